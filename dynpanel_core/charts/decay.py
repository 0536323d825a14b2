"""Charts of decay curves."""

import numpy as np

from dynpanel_core.charts.chart import Chart, evenly
from dynpanel_core.charts.common import null_distribution, with_band
from dynpanel_core.charts.naming import ArmStyle, arm_styles, column_title, measured
from dynpanel_core.estimators.decay.result import DecayResult
from dynpanel_core.inference.distributions import ratio
from dynpanel_core.wording import percent, plural_of

_TERM_NAMES = {
    "initial": "Starting level",
    "decay_rate": "Decay rate ρ",
    "fall_per_round": "Fall per round, 1 − ρ",
    "half_life": "Half-life in rounds",
    "total": "Total over {} rounds",
    "long_run_total": "Long-run total",
    "observed_mean": "Observed mean",
    "long_run_level": "Long-run level",
}
TESTED_TERMS = ("observed_mean", "total", "initial", "decay_rate")
_PATHS = 60


def term_name(result: DecayResult, term: str) -> str:
    return _TERM_NAMES[term].format(result.horizon)


def is_comparable(result: DecayResult, term: str, arm: str | None) -> bool:
    """A rate is the pace towards a curve's own level, so two rates need curves of one form."""
    forms = {fit.form for fit in result.fits if fit.arm.name in (arm, result.control)}
    return len(forms) == 1 or term not in ("decay_rate", "half_life")


def curves(result: DecayResult, rounds: int | None = None, log: bool = False) -> Chart:
    """Observed means with their bands, and the fitted curves out to `rounds`."""
    caption = (
        f"Points are observed means, with {percent(result.level)} bands across "
        f"{plural_of(_cluster_noun(result))}. Lines are the fitted curves."
    )
    fits = result.shown_fits
    phases = list(dict.fromkeys(fit.phase for fit in fits))
    x_title = _round_title(result) + (", phase after phase" if result.phase_fits else "")
    chart = Chart("Decay curves", x_title, _axis(result), caption, log_y=log, height=380)
    table, styles, offset = result.curves(rounds), _styles(result), 0
    table[["mean", "conf_low", "conf_high", "fitted"]] *= _to_own_units(result)
    for phase in phases:
        part = table[table["phase"] == phase] if phase else table
        if phase:
            chart.guide("x", offset + 0.5, phase)
        for fit in (fit for fit in fits if fit.phase == phase):
            (name, colour), played = styles[fit.arm.name], fit.arm.n_rounds
            rows = part[part["arm"] == fit.arm.name]
            x, fitted = rows["round"].to_numpy() + offset, rows["fitted"].to_numpy()
            low = np.maximum(rows["conf_low"], rows["mean"] / 10) if log else rows["conf_low"]
            high = rows["conf_high"]
            if result.endowment is not None:
                low, high = np.maximum(low, 0), high.clip(upper=_to_own_units(result))
            chart.add("band", x, rows["mean"], name, colour, low=low, high=high)
            chart.add("line", x[:played], fitted[:played], name, colour)
            if len(x) > played:
                chart.add("dotted", x[played - 1 :], fitted[played - 1 :], name, colour)
            chart.add("points", x, rows["mean"], name, colour)
        offset += int(part["round"].max())
    if any(mark.kind == "dotted" for mark in chart.marks):
        chart.caption += " They are dotted past the rounds played."
    return chart


def cumulative_effect(result: DecayResult, rounds: int | None = None) -> Chart:
    """The paper's Figure 2, by default out to twice the horizon."""
    table = result.cumulative_effects(rounds or min(2 * result.horizon, 100_000))
    styles, y_title = _styles(result), _in_units(result, "Difference in total", "in endowments")
    total = _in_units(result, "total", "in endowments")
    caption = (
        f"The fitted total minus that of {styles[result.control].name}, had the game lasted so "
        f"many rounds, with a {percent(result.level)} band."
    )
    chart = Chart("Cumulative effect", "Rounds", y_title, caption, height=300)
    chart.guide("y", 0)
    chart.guide("x", max(fit.arm.n_rounds for fit in result.fits), "Last played")
    for arm, (name, colour) in styles.items():
        rows = table[table["arm"] == arm] if len(table) else table
        if not len(rows):
            continue
        horizons, signs = rows["horizon"].to_numpy(int), np.sign(rows["estimate"].to_numpy())
        rows = rows[["estimate", "conf_low", "conf_high"]] * _to_own_units(result)
        with_band(chart, horizons, rows, name, colour)
        if len(styles) == 2:  # One series gets no legend.
            chart.y_title = f"{name} − {styles[result.control].name}: {total}"
        for flip in horizons[1:][signs[1:] * signs[:-1] < 0]:
            chart.guide("x", int(flip), f"Changes sign at {flip}", colour)
    return chart


def permutation(result: DecayResult, term: str = "total", arm: str | None = None) -> Chart:
    arm = arm or next(iter(result.tests), None)
    name = term_name(result, term)
    title = f"Permutation test: {name[0].lower()}{name[1:]}"
    test = result.permutation(term, arm)
    chart = null_distribution(test, title, "Difference ÷ its standard error", "permutation")
    if not is_comparable(result, term, arm):
        reason = "The two curves approach different levels, so this measure is not tested."
        return Chart(title, chart.x_title, chart.y_title, reason, height=chart.height)
    styles = _styles(result)
    pair = f"{styles[str(arm)].name} and {styles[result.control].name}"
    moves = (
        f"Each cluster may swap {pair}"
        if result.is_within
        else f"Whole clusters move between {pair}"
    )
    chart.caption = f"{moves}. {chart.caption}"
    return chart


def cluster_paths(result: DecayResult) -> Chart:
    each = max(_PATHS // len(result.arms), 3)
    noun = _cluster_noun(result)
    caption = f"One line for each {noun}, up to {each} per arm; the arm's mean is in bold."
    chart = Chart(
        f"Paths of single {plural_of(noun)}", _round_title(result), _axis(result), caption
    )
    scale = result.scale * _to_own_units(result)
    for fit, style in zip(result.fits, _styles(result).values(), strict=True):
        arm, x = fit.arm, np.arange(1, fit.arm.n_rounds + 1)
        shown = evenly(len(arm.sums), each)
        chart.paths(x, ratio(arm.sums[shown], arm.counts[shown]) * scale, *style)
        chart.add("line", x, arm.means * scale, *style)
    return chart


def residuals(result: DecayResult) -> Chart:
    caption = "A run on one side of zero means that the data bend away from the curve."
    y_title = _in_units(result, "Observed mean minus fitted")
    chart = Chart("Residuals", _round_title(result), y_title, caption)
    chart.guide("y", 0)
    styles, scale = _styles(result), result.scale * _to_own_units(result)
    for fit in result.shown_fits:
        x, y = np.arange(1, fit.arm.n_rounds + 1), fit.residuals * scale
        name, colour = styles[fit.arm.name]
        name = fit.name.replace(fit.arm.name, name, 1)
        chart.add("line", x, y, name, colour)
        chart.add("points", x, y, name, colour)
    return chart


def _round_title(result: DecayResult) -> str:
    """Curves count rounds from 1, so the time column's label fits only if that does too."""
    panel = result.panel
    if panel is None:
        return "Round"
    column = panel.time[-1]
    if panel.frame[column].dtype.kind not in "iuf" or panel.frame[column].min() != 1:
        return "Round, counted from the first analysed"
    return "Round" if panel.title_of(column) == column else panel.title_of(column)


def _cluster_noun(result: DecayResult) -> str:
    if result.cluster:
        return "cluster"
    return result.panel.noun if result.panel else "subject"


def _to_own_units(result: DecayResult) -> float:
    """Takes a result's shares of a common endowment back to the units of its answer."""
    return 1.0 if result.endowment is None else result.unit or 1.0


def _in_units(result: DecayResult, title: str, shares: str = "share of endowment") -> str:
    """Where endowments differ, only shares can be compared."""
    if result.unit is None:
        return f"{title}, {shares}"
    return measured(title, result.panel, result.outcome)


def _axis(result: DecayResult) -> str:
    return _in_units(result, column_title(result.panel, result.outcome))


def _styles(result: DecayResult) -> dict[str, ArmStyle]:
    return arm_styles(result.panel, result.arm, result.arms)
