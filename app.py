"""The entry point: `streamlit run app.py`."""

import streamlit as st

from dynpanel_core.dashboard.server import SHELL, prepare, routes

prepare()
app = st.App(SHELL, routes=routes())
