"""A Chart as a Plotly figure. Text colours are left to the page, so light and dark both work."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np

from dynpanel_core.charts.chart import Chart, Grid, Guide, Mark
from dynpanel_core.charts.theme import translucent
from dynpanel_core.wording import number


def to_figure(chart: Chart) -> Any:
    import plotly.graph_objects as go

    traces = [_heat_map(chart.grid)] if chart.grid else []
    # The most solid mark of each name stands for it in the legend.
    solidity = {"faint": 0, "band": 0, "dashed": 1}
    ranked = sorted(chart.marks, key=lambda mark: solidity.get(mark.kind, 2))
    in_legend = {mark.name: mark for mark in ranked if mark.name}
    for mark in chart.marks:
        shared = {"name": _text(mark.name), "legendgroup": mark.name}
        traces.append(_trace(mark) | shared | {"showlegend": in_legend.get(mark.name) is mark})

    x_names, y_names = chart.x_names, chart.y_names
    if chart.grid:
        x_names, y_names = chart.grid.columns, chart.grid.rows
    x_axis, y_axis = _axis(chart.x_title, x_names, 8), _axis(chart.y_title, y_names, 14)
    steps = [mark.x for mark in chart.marks if mark.x.size and mark.x.dtype.kind in "iu"]
    if steps and not len(x_names):
        x_axis |= {"tickformat": "d"}
        if np.ptp(whole := np.hstack(steps)) < 9:
            x_axis |= {"tickvals": list(range(int(whole.min()), int(whole.max()) + 1))}
    if len(y_names):
        y_axis |= {"range": [len(y_names) - 0.5, -0.5]}
    if chart.y_range:
        y_axis |= {"range": list(chart.y_range)}
    if chart.log_y:
        y_axis |= {"type": "log"}
    layout = {
        "template": {"layout": {}},
        "height": chart.height,
        # Room for usual labels. Plotly draws a chart twice when it has to widen a margin.
        "margin": {"l": 68, "r": 8, "t": 30, "b": 56, "pad": 5},
        "xaxis": x_axis | {"showgrid": False},
        "yaxis": y_axis | {"showgrid": not chart.grid},
        "showlegend": len(in_legend) > 1,
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.02,
            "yanchor": "bottom",
            "traceorder": "normal",
        },
        "barmode": "overlay",
        "bargap": 0.04,
        "dragmode": False,
        "shapes": [_shape(guide) for guide in chart.guides],
        "annotations": [
            _annotation(guide, chart, len(in_legend) > 1) for guide in chart.guides if guide.text
        ],
    }
    # Plotly's validation would cost more than most estimates do.
    return go.Figure({"data": traces, "layout": layout}, _validate=False)


def _text(text: str) -> str:
    """Plotly reads tags and entities in any label."""
    return html.escape(text, quote=False).replace("$", "&#36;")


def _axis(title: str, names: Sequence[str], most: int) -> dict[str, Any]:
    axis: dict[str, Any] = {"title": {"text": _text(title)}, "automargin": True, "zeroline": False}
    if not len(names):
        return axis | {"hoverformat": ""}
    shown = (
        list(range(0, len(names), -(-len(names) // most))) if len(names) > 14 else range(len(names))
    )
    return axis | {"tickvals": list(shown), "ticktext": [_text(names[i]) for i in shown]}


def _finite(values: Any) -> Any:
    return np.where(np.isfinite(values), values, np.nan)


def _trace(mark: Mark) -> dict[str, Any]:
    x = mark.x.astype("datetime64[s]").astype(str).tolist() if mark.x.dtype.kind == "M" else mark.x
    trace = {"type": "scatter", "x": x, "y": _finite(mark.y)}
    trace["hovertemplate"] = "%{x}, %{y:.3~g}" + ("" if mark.name else "<extra></extra>")
    if mark.kind == "bars":
        return trace | {"type": "bar", "marker": {"color": mark.colour, "line": {"width": 0}}}
    if mark.kind == "band":
        assert mark.low is not None and mark.high is not None
        known = np.flatnonzero(np.isfinite(mark.low) & np.isfinite(mark.high))
        outline = [x[i] for i in (*known, *known[::-1])]
        trace |= {"x": outline, "y": np.concatenate([mark.low[known], mark.high[known][::-1]])}
        fill = {"fill": "toself", "fillcolor": translucent(mark.colour, 0.16), "hoverinfo": "skip"}
        return trace | fill | {"mode": "lines", "line": {"width": 0}, "hovertemplate": None}
    if mark.kind in ("line", "dashed", "faint"):
        line = {
            "color": mark.colour,
            "width": 2.2,
            "dash": "dash" if mark.kind == "dashed" else None,
        }
        if mark.kind == "faint":
            line |= {"color": translucent(mark.colour, 0.35), "width": 1}
        return trace | {"mode": "lines", "line": line}
    marker = {"color": mark.colour, "size": 8 if len(mark.y) < 40 else 4}
    if mark.kind == "dots":
        marker |= {"color": translucent(mark.colour, 0.6), "size": 5}
    if mark.low is not None and mark.high is not None:
        centre = mark.x if mark.kind == "forest" else mark.y
        bars = {"array": _finite(mark.high - centre), "arrayminus": _finite(centre - mark.low)}
        style = {"symmetric": False, "color": mark.colour, "thickness": 2, "width": 0}
        trace["error_x" if mark.kind == "forest" else "error_y"] = bars | style
    if mark.kind == "forest":
        trace["hovertemplate"] = "%{x:.3~g}<extra></extra>"
    return trace | {"mode": "markers", "marker": marker}


def _heat_map(grid: Grid) -> dict[str, Any]:
    trace: dict[str, Any] = {
        "type": "heatmap",
        "z": grid.values.astype(np.float32),
        "zmin": grid.low,
        "zmax": grid.high,
        "colorscale": grid.scale(),
        "colorbar": {"thickness": 10, "outlinewidth": 0},
        "hovertemplate": "%{z:.3~g}<extra></extra>",
        "hoverongaps": False,
    }
    if grid.key:
        trace["colorbar"] |= {
            "tickvals": list(grid.key),
            "ticktext": [*map(_text, grid.key.values())],
        }
    if grid.numbered:
        trace["text"] = [[number(value) for value in row] for row in grid.values]
        trace |= {"texttemplate": "%{text}", "textfont": {"color": "#111"}, "xgap": 2, "ygap": 2}
    return trace


def _position(value: Any) -> Any:
    return str(value) if isinstance(value, np.datetime64) else value


def _shape(guide: Guide) -> dict[str, Any]:
    along, across = guide.axis, "y" if guide.axis == "x" else "x"
    end = guide.start if guide.end is None else guide.end
    place = {f"{along}ref": along, f"{along}0": _position(guide.start), f"{along}1": _position(end)}
    place |= {f"{across}ref": "paper", f"{across}0": 0, f"{across}1": 1, "layer": "below"}
    if guide.end is None:
        return place | {
            "type": "line",
            "line": {"color": guide.colour, "width": 1.3, "dash": "dot"},
        }
    return place | {
        "type": "rect",
        "fillcolor": translucent(guide.colour, 0.13),
        "line": {"width": 0},
    }


def _annotation(guide: Guide, chart: Chart, has_legend: bool) -> dict[str, Any]:
    note = {
        "text": _text(guide.text),
        "showarrow": False,
        "font": {"size": 11, "color": guide.colour},
    }
    if guide.axis == "y":
        return note | {
            "xref": "paper",
            "x": 1,
            "y": guide.start,
            "xanchor": "right",
            "yanchor": "top",
        }
    # Labels of upright guides take turns at different heights, so that neighbours do not collide.
    # They stand clear of the data, above the plot, unless the legend is there.
    turn = [each for each in chart.guides if each.axis == "x" and each.text].index(guide)
    note |= {"yref": "paper", "y": 1, "x": _position(guide.start)}
    if has_legend:
        return note | {"xanchor": "left", "yanchor": "top", "yshift": -15 * (turn % 3)}
    return note | {"xanchor": "center", "yanchor": "bottom", "yshift": 13 * (turn % 2)}
