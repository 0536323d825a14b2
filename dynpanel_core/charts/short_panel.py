"""Charts of persistence in a short panel."""

import numpy as np

from dynpanel_core.charts.chart import Chart
from dynpanel_core.charts.common import forest, histogram, with_band
from dynpanel_core.charts.naming import column_title, measured
from dynpanel_core.charts.theme import BLUE, GREY, ORANGE
from dynpanel_core.estimators.naming import nouns
from dynpanel_core.estimators.short_panel.models import MODELS
from dynpanel_core.estimators.short_panel.result import ESTIMATORS, ShortPanel
from dynpanel_core.inference.distributions import critical_value
from dynpanel_core.wording import count, interval, moment, number, percent

_DEPTH = 12
MODEL_NAMES = MODELS | {"neither": "Choi (2017)"}
"""In the user's own paper, "the paper's model" would be theirs."""


def assumptions(result: ShortPanel) -> Chart:
    rows, lead = result.assumptions(), result.glance()["model"]
    colours = [ORANGE if name == lead else BLUE for name in rows["model"]]
    names = [MODEL_NAMES[name] for name in rows["model"]]
    chart = forest("How far α moves with the assumptions", "Persistence α", rows, names, colours)
    chart.height += 60
    chart.caption = (
        f"Maximum likelihood, with {percent(result.level)} intervals. The answer's estimate is "
        f"“{MODEL_NAMES[lead]}”."
    )
    chart.guide("x", 1, "Unit root")
    return chart


def estimators(result: ShortPanel) -> Chart:
    rows = result.tidy().dropna(subset="estimate")
    shades = {"ml": ORANGE, "pooled": GREY, "within": GREY}
    colours = [shades.get(name, BLUE) for name in rows["estimator"]]
    chart = forest(
        "α by estimator", "Persistence α", rows, [ESTIMATORS[n] for n in rows["estimator"]], colours
    )
    chart.caption = f"With {percent(result.level)} intervals. {result.advice()}"
    chart.guide("x", 1, "Unit root")
    return chart


def likelihoods(result: ShortPanel) -> Chart:
    found, centre = result.glance(), result.row("ml")["estimate"]
    if np.isnan(centre):
        centre = result.row("pooled")["estimate"]
    ends = np.clip([found["alpha_low"], found["alpha_high"]], centre - 1.5, centre + 1.5)
    low, high = np.nanmin([ends[0], centre, found["alpha"]]) - 0.15, max(ends[1], centre, 1) + 0.15
    near = centre + np.linspace(-1, 1, 101) ** 3 * 0.15
    table = result.profiles(np.unique([*np.linspace(low, high, 301), *near, *ends]))
    flat = interval(found["alpha_low"], found["alpha_high"])
    caption = f"The first and last periods fit every α from {flat} equally well."
    if "all_periods" in table:
        caption += " The periods between make the peak."
    chart = Chart(
        "Profile likelihoods", "Persistence α", "Log-likelihood minus its maximum", caption
    )
    chart.y_range = (-_DEPTH, 1.0)
    chart.add("line", table["alpha"], table["first_and_last"], "First and last periods", BLUE)
    if "all_periods" in table:
        chart.add("line", table["alpha"], table["all_periods"], "All periods", ORANGE)
    if found["model"] in table:
        chart.add(
            "dotted", table["alpha"], table[found["model"]], MODEL_NAMES[found["model"]], ORANGE
        )
    chart.guide(
        "y", -(float(critical_value(result.level)) ** 2) / 2, f"{percent(result.level)} limit"
    )
    return chart


def bootstrap(result: ShortPanel, estimator: str = "ml") -> Chart:
    draws = result.draws()[estimator].to_numpy()
    noun = "clusters" if result.sample.clusters.columns else nouns(result.panel)
    caption = f"{ESTIMATORS[estimator]}, in {count(len(draws), 'draw')} of {noun} with replacement."
    chart = Chart("Bootstrap distribution", "Persistence α", "Share of draws", caption)
    histogram(chart, draws)
    estimate = float(result.row(estimator)["estimate"])
    chart.guide("x", estimate, f"Estimate {number(estimate)}", ORANGE)
    return chart


def last_against_first(result: ShortPanel) -> Chart:
    name, timeline = column_title(result.panel, result.outcome), result.panel.timeline
    first, last = result.sample.raw[:, [0, -1]].T
    slope = float(np.cov(first, last)[0, 1] / first.var(ddof=1))
    caption = (
        f"The slope, {number(slope)}, mixes persistence with lasting differences between "
        f"{nouns(result.panel)}."
    )
    chart = Chart(
        "Last against first",
        measured(f"{name} in {moment(timeline[0], timeline)}", result.panel, result.outcome),
        measured(f"In {moment(timeline[-1], timeline)}", result.panel, result.outcome),
        caption,
    )
    chart.add("dots", first, last)
    ends = np.array([first.min(), first.max()])
    chart.add("dotted", ends, last.mean() + slope * (ends - first.mean()), colour=GREY)
    return chart


def sensitivity(result: ShortPanel, term: str) -> Chart:
    caption = "The data cannot reveal this covariance. Zero is right for a randomised arm."
    x_title = "Assumed covariance with the unit effect"
    chart = Chart(
        f"How the coefficient of {result.panel.term_title(term)} moves",
        x_title,
        "Coefficient",
        caption,
        height=300,
    )
    rows = result.sensitivity(term)
    chart.guide("y", 0)
    chart.guide("x", float(rows["covariance"].median()), "Assumed", ORANGE)
    with_band(chart, rows["covariance"], rows)
    return chart
