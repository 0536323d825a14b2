"""Charts of convergence."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dynpanel_core.charts.chart import Chart, Grid, evenly
from dynpanel_core.charts.naming import ArmStyle, arm_styles, axis_title, measured, time_title
from dynpanel_core.charts.theme import BLUE, DIVERGING, GREY, RED, colour
from dynpanel_core.estimators.convergence.beta import BetaConvergence
from dynpanel_core.estimators.convergence.clubs import Clubs
from dynpanel_core.estimators.convergence.rolling import RollingConvergence
from dynpanel_core.estimators.convergence.sigma import SigmaConvergence
from dynpanel_core.estimators.naming import noun, nouns
from dynpanel_core.panel.panel import Panel
from dynpanel_core.wording import label, number, percent, period_names

_CLIP, _MOST_DATES, _MOST_SHADES = 3, 6, 60
_MOST_CLUBS, _PATHS_A_CLUB = 14, 25
_REGIMES = {"converging": BLUE, "diverging": RED}


def mean(result: SigmaConvergence) -> Chart:
    y_title = axis_title(result.panel, result.outcome)
    chart = Chart(
        f"Mean across {nouns(result.panel)}", time_title(result.panel), y_title, height=290
    )
    for style, rows in _by_arm(result):
        x = _along(chart, result.panel, rows["period"])
        chart.add("line", x, rows["mean"], *style)
    return chart


def variance(result: SigmaConvergence) -> Chart:
    net = ", net of factors" if result.glance()["factors"] else ""
    caption = "The dotted line is the fitted trend."
    chart = Chart(
        f"Variance across {nouns(result.panel)}{net}",
        time_title(result.panel),
        "Variance",
        caption,
        height=290,
    )
    for style, rows in _by_arm(result):
        x = _along(chart, result.panel, rows["period"])
        chart.add("line", x, rows["variance"], *style)
        chart.add("dotted", x, rows["fitted"], *style)
    return chart


def rolling(result: RollingConvergence, arm: str | None = None, clipped: bool = False) -> Chart:
    """The paper's Figure 7, for one arm. Shading and dates follow the first width."""
    table = result.tidy()
    arms = tuple(table["arm"].unique())
    arm = arm or arms[0]
    critical = table.loc[table["arm"] == arm, "band"].iloc[0]
    caption = _rolling_caption(result, critical)
    limit = max(_CLIP, np.ceil(np.nan_to_num(critical)) + 1)
    if clipped:
        caption += f" Values are clipped to ±{limit:g}."
    title = f"{'Expanding' if result.expanding else 'Rolling'} t-ratio"
    own = arm_styles(result.panel, result.arm, arms)[arm]
    if result.arm:
        title += f": {own.name}"
    y_title = "Cluster t-ratio" if result.test == "band" else "Newey–West t-ratio"
    chart = Chart(title, "End of the window", y_title, caption, height=370)
    for index, width in reversed(list(enumerate(result.windows))):
        rows = table[(table["arm"] == arm) & (table["window"] == width)]
        ratios = rows["tested"].clip(-limit, limit) if clipped else rows["tested"]
        x = _along(chart, result.panel, rows["end"])
        shade = (own.colour, GREY, colour(2), colour(3))[index % 4]
        chart.add("line" if len(rows) > 1 else "points", x, ratios, f"Window of {width}", shade)
    if result.test == "band":
        chart.guide("y", -critical, end=critical)
    for bound in (-critical, critical):
        chart.guide("y", bound)
    chart.y_range = _range_around(chart, critical)
    _mark_regimes(chart, result, arm)
    return chart


def _rolling_caption(result: RollingConvergence, critical: float) -> str:
    caption = f"Windows of {result.windows[0]} periods{' and more' if result.expanding else ''}. "
    if np.isnan(critical):
        caption += "There are too few independent clusters for a band."
    elif result.test == "band":
        caption += (
            f"With a steady variance, all of them stay inside the grey band (±{number(critical)}) "
            f"{percent(result.level)} of the time. Blue marks convergence and orange divergence."
        )
    else:
        caption += (
            f"Blue marks convergence and orange divergence, beyond ±{number(critical)}. These are "
            "many overlapping tests, so some cross by chance."
        )
    return caption


def _range_around(chart: Chart, critical: float) -> tuple[float, float]:
    """Of the lines and the band, which Plotly would leave out."""
    drawn = np.concatenate([[-1, 1, -critical, critical], *(mark.y for mark in chart.marks)])
    drawn = drawn[np.isfinite(drawn)]
    low, high = drawn.min(), drawn.max()
    return low - (high - low) / 15, high + (high - low) / 15


def _mark_regimes(chart: Chart, result: RollingConvergence, arm: str) -> None:
    """Shade each spell and date its start, unless they are too many to read."""
    regimes = result.regimes()
    runs = regimes[(regimes["arm"] == arm) & (regimes["window"] == result.windows[0])]
    edges = _along(chart, result.panel, pd.Series([*runs["first"], runs["last"].iloc[-1]]))
    dates = period_names(runs["first"], result.panel.timeline)
    for index, (verdict, name) in enumerate(zip(runs["verdict"], dates, strict=True)):
        if verdict in _REGIMES and len(runs) <= _MOST_SHADES:
            chart.guide("x", edges[index], colour=_REGIMES[verdict], end=edges[index + 1])
        if index and len(runs) <= _MOST_DATES + 1:
            chart.guide("x", edges[index], name, _REGIMES.get(verdict, GREY))


def by_start(result: SigmaConvergence, arm: str | None = None) -> Chart:
    table = result.by_start()
    arm = arm or str(table["arm"].iloc[0])
    rows = table[table["arm"] == arm]
    starts, lags = rows["start"].drop_duplicates(), rows["lags"].unique()
    caption = "Newey–West t-ratios, from each start to the last period. Blue is convergence."
    name = arm_styles(result.panel, result.arm, tuple(table["arm"].unique()))[arm].name
    title = "Robustness to the start and the lag" + (f": {name}" if result.arm else "")
    chart = Chart(title, "Lag", "Start", caption, height=110 + 26 * len(starts))
    values = rows["statistic"].to_numpy().reshape(len(starts), len(lags))
    names = period_names(starts, result.panel.timeline)
    chart.grid = Grid(values, names, [*map(label, lags)], DIVERGING, -4, 4, numbered=True)
    return chart


def transition_paths(result: Clubs) -> Chart:
    caption = f"Each {noun(result.panel)} over the mean of all, with each club's mean in bold."
    chart = Chart(
        "Transition paths", time_title(result.panel), "Relative to the mean", caption, height=380
    )
    kind = "Club" if result.glance()["finding"] or result.paths.converge() else "Unconfirmed club"
    x, paths = chart.time_axis(result.panel.timeline), result.transition_paths().to_numpy()
    clubs = result.members()["merged_club"].to_numpy()
    in_order = sorted(set(clubs), key=lambda club: club or np.inf)
    if np.bincount(clubs).max() > _PATHS_A_CLUB:
        chart.caption += f" A club shows up to {_PATHS_A_CLUB} of its members."
    if len(in_order) > _MOST_CLUBS:
        chart.caption += f" Only the first {_MOST_CLUBS} clubs are drawn."
    for club in in_order[:_MOST_CLUBS]:
        name, shade = (f"{kind} {club}", colour(club - 1)) if club else ("No club", GREY)
        rows = paths[clubs == club]
        chart.paths(x, rows[evenly(len(rows), _PATHS_A_CLUB)], name, shade)
        if club:
            chart.add("line", x, rows.mean(axis=0), name, shade)
    return chart


def catching_up(result: BetaConvergence) -> Chart:
    first, growth = result.initial, result.growth
    x_title = axis_title(result.panel, result.outcome, "first period")
    y_title = measured("Mean change per period", result.panel, result.outcome)
    chart = Chart("β-convergence", x_title, y_title, result.answer())
    chart.add("dots", first, growth)
    ends = np.array([first.min(), first.max()])
    slope = result.tidy()["estimate"].iloc[0]
    chart.add("dotted", ends, growth.mean() + slope * (ends - first.mean()), colour=GREY)
    return chart


def _along(chart: Chart, panel: Panel, periods: "pd.Series[Any]") -> Any:
    return chart.time_axis(panel.timeline)[panel.timeline.get_indexer(pd.Index(periods))]


def _by_arm(result: SigmaConvergence) -> Iterator[tuple[ArmStyle, pd.DataFrame]]:
    table = result.series()
    for arm, style in arm_styles(result.panel, result.arm, tuple(table["arm"].unique())).items():
        yield style, table[table["arm"] == arm]
