"""The yardstick for the dashboard: one control and three charts."""

import numpy as np
import plotly.express as px
import streamlit as st

seed = st.number_input("Seed", 0)
rng = np.random.default_rng(seed)
for _ in range(3):
    st.plotly_chart(px.line(y=rng.normal(size=20).cumsum()))
