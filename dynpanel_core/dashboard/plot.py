"""Charts that stay on the page while their numbers change.

`st.plotly_chart` discards a chart whenever its figure changes, and then draws the new one twice,
the second time for the theme. This component hands the figure to the plot that is already there.
"""

from functools import cache
from pathlib import Path

import streamlit as st
from streamlit.components.v2.types import ComponentRenderer

from dynpanel_core.charts.chart import Chart
from dynpanel_core.charts.figure import to_figure
from dynpanel_core.dashboard.server import PLOTLY_JS


def draw(chart: Chart, key: str) -> None:
    """A chart takes over the plot that had its `key` in the last run."""
    data = {
        "title": chart.title,
        "caption": chart.caption,
        "height": chart.height,
        "figure": to_figure(chart).to_json(),
        "library": PLOTLY_JS,
    }
    _component()(key=key, data=data)


@cache
def _component() -> ComponentRenderer:
    script = Path(__file__).with_name("plot.js").read_text(encoding="utf-8")
    return st.components.v2.component("dynpanel_plot", js=script, isolate_styles=False)
