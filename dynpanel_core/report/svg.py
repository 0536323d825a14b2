"""A Chart as SVG, drawn by Matplotlib, which needs no browser."""

import io
import threading
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from dynpanel_core.charts.chart import Chart, Grid, Guide, Mark, evenly
from dynpanel_core.wording import number

_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "dynpanel",
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_STYLE_IN_USE = threading.Lock()  # Matplotlib's settings are global, and visitors are threads.


def to_svg(chart: Chart) -> str:
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    with _STYLE_IN_USE, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Glyphs that its font lacks are drawn by the viewer's.
        figure = Figure(figsize=(7, chart.height / 95), layout="constrained")
        axes = figure.add_subplot(xlabel=chart.x_title, ylabel=chart.y_title)
        x_names, y_names = chart.x_names, chart.y_names
        if chart.grid:
            _heat_map(axes, chart.grid)
            x_names, y_names = chart.grid.columns, chart.grid.rows
        handles = {mark.name: _mark(axes, mark) for mark in chart.marks}
        handles.pop("", None)
        if len(handles) > 1:
            figure.legend(
                handles.values(), handles, loc="outside upper left", ncols=4, frameon=False
            )
        for guide in chart.guides:
            _guide(axes, guide)
        if chart.log_y:
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axes.yaxis.set_minor_formatter(lambda y, _: f"{y:g}" if f"{y:e}"[0] in "25" else "")
        if chart.marks and chart.marks[0].x.dtype.kind in "iu":
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        _name_ticks(axes.xaxis, x_names, 10)
        _name_ticks(axes.yaxis, y_names, 16)
        if len(y_names) or chart.y_range:
            axes.set_ylim(chart.y_range or (len(y_names) - 0.5, -0.5))
        text = io.StringIO()
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    return text.getvalue()[text.getvalue().index("<svg") :]


def _name_ticks(axis: Any, names: Sequence[str], most: int) -> None:
    if len(names):
        shown = evenly(len(names), most)
        axis.set_ticks(shown, [names[i] for i in shown])


def _mark(axes: Any, mark: Mark) -> Any:
    x, y, colour = mark.x, np.where(np.isfinite(mark.y), mark.y, np.nan), mark.colour
    if mark.kind == "band":
        return axes.fill_between(x, mark.low, mark.high, color=colour, alpha=0.16, linewidth=0)
    if mark.kind == "bars":
        return axes.bar(x, y, 0.95 * np.diff(x).min() if len(x) > 1 else 0.8, color=colour)
    if mark.low is not None:
        if mark.kind == "forest":
            axes.hlines(y, mark.low, mark.high, color=colour)
        else:
            axes.vlines(x, mark.low, mark.high, color=colour)
    styles: dict[str, dict[str, Any]] = {
        "line": {},
        "dashed": {"linestyle": "--"},
        "faint": {"linewidth": 0.6, "alpha": 0.35},
        "dots": {"linestyle": "", "marker": ".", "alpha": 0.45, "markeredgewidth": 0},
    }
    style = styles.get(mark.kind, {"linestyle": "", "marker": "o", "markersize": 4})
    return axes.plot(x, y, color=colour, **style)[0]


def _guide(axes: Any, guide: Guide) -> None:
    upright = guide.axis == "x"
    if guide.end is None:
        line = axes.axvline if upright else axes.axhline
        line(guide.start, color=guide.colour, linestyle=":", linewidth=1)
    else:
        strip = axes.axvspan if upright else axes.axhspan
        strip(guide.start, guide.end, color=guide.colour, alpha=0.13, linewidth=0)
    style = {"color": guide.colour, "fontsize": 8, "ha": "right"}
    if upright:
        where = {"xy": (guide.start, 1), "xycoords": ("data", "axes fraction")}
        axes.annotate(guide.text, rotation=90, va="top", **where, **style)
    else:
        axes.annotate(
            guide.text, (1, guide.start), xycoords=("axes fraction", "data"), va="bottom", **style
        )


def _heat_map(axes: Any, grid: Grid) -> None:
    from matplotlib.colors import LinearSegmentedColormap

    colours = LinearSegmentedColormap.from_list("scale", grid.scale())
    image = axes.imshow(
        grid.values, colours, vmin=grid.low, vmax=grid.high, aspect="auto", interpolation="none"
    )
    bar = axes.figure.colorbar(image, aspect=30)
    if grid.key:
        bar.set_ticks(list(grid.key), labels=list(grid.key.values()))
    for (row, column), value in np.ndenumerate(grid.values) if grid.numbered else ():
        axes.text(column, row, number(float(value)), ha="center", va="center", fontsize=8)
