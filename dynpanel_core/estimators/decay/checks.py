"""What the reader must be told about the curves."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from dynpanel_core.estimators.convergence.trend import deciding_method
from dynpanel_core.estimators.decay.arms import INITIAL, LEVEL, RATE, Arm, ArmFit
from dynpanel_core.estimators.decay.curves import FASTEST, fit_curves
from dynpanel_core.inference.clusters import column_means, leave_one_out_means
from dynpanel_core.inference.distributions import critical_value
from dynpanel_core.wording import Caution, listing, names, number, quoted

_MODEL_FREE = "The observed mean needs no model."
_FALSE_ALARMS = 0.02
"""Of each check, shared among the curves."""


class _Remark(NamedTuple):
    """What is true of some `fits`, whose names go where the `text` has {}."""

    fits: list[ArmFit]
    text: str
    kind: type[str] = Caution

    def note(self, *, is_alone: bool) -> str:
        subject = "the sample" if is_alone else listing(quoted(fit.name) for fit in self.fits)
        return self.kind(self.text.replace("{}", subject, 1))


def model_notes(
    fits: list[ArmFit], asked: Mapping[str, str], clustered: bool, bounded: bool, scale: float
) -> list[str]:
    """`asked` has the forms as given. `bounded` says that there is an endowment."""
    size = _FALSE_ALARMS / len(fits)
    remarks = [
        *_on_the_fit(fits, clustered, size, scale),
        *_on_the_level(fits, asked, bounded),
        *_on_the_rate(fits, bounded),
        *_on_the_errors(fits),
    ]
    return [remark.note(is_alone=len(fits) == 1) for remark in remarks if remark.fits]


def _on_the_fit(
    fits: list[ArmFit], clustered: bool, size: float, scale: float
) -> Iterator[_Remark]:
    floored = [fit for fit in fits if fit.floor > 0]
    yield _Remark(
        floored,
        f"The mean of {{}} levels off at a floor (about "
        f"{listing(number(fit.floor * scale) for fit in floored)}), so a curve that falls to zero "
        "misses its start and its future, and no long-run total is finite. Use the flexible "
        "form, which estimates the long-run level.",
    )
    yield _Remark(
        [fit for fit in fits if fit.may_have_floor],
        "The data cannot rule out the same floor in {}, so no long-run total is given there.",
        str,
    )
    misfits = [fit for fit in fits if fit not in floored and _misfits(fit, size)]
    misses = listing(number(np.nanmax(np.abs(fit.residuals)) * scale) for fit in misfits)
    yield _Remark(
        misfits,
        f"The curve fits {{}} badly: it misses a round's mean by as much as {misses}. Do not rely "
        f"on its rate or totals. {_MODEL_FREE}",
    )
    yield _Remark(
        [fit for fit in fits if _diverges(fit, clustered, size)],
        "Subjects grow apart in {}, where one common curve assumes that they become alike (the "
        f"pre-test). Read the curve as an average, and do not extend it far. {_MODEL_FREE}",
    )


def _on_the_level(fits: list[ArmFit], asked: Mapping[str, str], bounded: bool) -> Iterator[_Remark]:
    loose = [fit for fit in fits if fit.form == "free" and _level_is_loose(fit, bounded)]
    text = "The rounds cannot pin down the long-run level of {}, nor with it the decay rate. "
    yield _Remark(
        [fit for fit in loose if asked.get(fit.arm.name) == "free"],
        text + "Use the falling or rising form, or the total over the rounds played.",
    )
    yield _Remark(
        [fit for fit in loose if asked.get(fit.arm.name) != "free"],
        text + "The total over the rounds played does not depend on them.",
        str,
    )
    yield _Remark(
        [fit for fit in fits if fit.form == "rising"],
        "Contributions rise in {}, so the curve approaches the whole endowment: its decay rate "
        "is that of the amount kept, and it has no finite long-run total.",
        str,
    )
    yield _Remark(
        [fit for fit in fits if fit.form == "free"],
        "A free long-run level leaves no finite long-run total for {}.",
        str,
    )


def _on_the_rate(fits: list[ArmFit], bounded: bool) -> Iterator[_Remark]:
    yield _Remark(
        [fit for fit in fits if fit.estimates[RATE] >= 1 - 1e-12],
        "The decay rate ρ is at or above 1 in {}: nothing decays, so there is no half-life and no "
        "long-run total. "
        + ("Try the other form." if bounded else "Give the endowment to fit the rising form."),
    )
    yield _Remark(
        [fit for fit in fits if np.isnan(fit.estimates[RATE])],
        "The mean of {} never leaves its long-run level, so it has no decay rate.",
    )
    yield _Remark(
        [fit for fit in fits if fit.estimates[RATE] < 1 <= fit.high[RATE]],
        "The interval for the decay rate of {} reaches 1, so the half-life and any long-run total "
        "have no upper bound.",
        str,
    )


def _on_the_errors(fits: list[ArmFit]) -> Iterator[_Remark]:
    yield _Remark(
        [fit for fit in fits if fit.errors[INITIAL] == 0],
        "Every cluster in {} has the same means, as with bots or test runs. Its standard errors "
        "are zero, and say nothing about real subjects.",
    )
    yield _Remark(
        [fit for fit in fits if fit.replicates and np.isnan(fit.errors[RATE])],
        "Without one of its clusters, no curve can be fitted to {}, so some of its standard "
        "errors are missing.",
    )
    yield _Remark(
        [f for f in fits if f.replicates and f.curve.by_logs[0] and not f.replicates.by_logs.all()],
        "Without one of its clusters, {} has a round with no logarithm. That jackknife replicate "
        "uses nonlinear least squares, which can widen the intervals.",
        str,
    )


def _diverges(fit: ArmFit, clustered: bool, size: float) -> bool:
    trend = fit.pretest()
    return trend.verdict(deciding_method(trend, clustered), 1 - size) == "diverging"


def _misfits(fit: ArmFit, size: float) -> bool:
    """Whether the curve misses, throughout or in one round, by much and by more than chance."""
    arm, squares = fit.arm, fit.residuals**2
    mean = float(column_means(np.abs(arm.means)))
    miss, df = float(column_means(squares)), len(arm.sums) - 1
    if miss <= (0.03 * mean) ** 2 or not df:
        return miss > (0.25 * mean) ** 2
    means = leave_one_out_means(arm.sums, arm.counts)
    method = "log" if fit.curve.by_logs[0] else "nonlinear"
    curves = fit.replicates or fit_curves(means, fit.form, method)
    residuals = means - curves.at(np.arange(float(arm.n_rounds)))
    noise = df * column_means((residuals - column_means(residuals)) ** 2)
    # Residuals move together from round to round, so they count as two degrees of freedom.
    throughout = miss > special.fdtri(2, df, 1 - size) * column_means(noise)
    beyond_chance = squares > critical_value(1 - size / arm.n_rounds, df) ** 2 * noise
    in_one_round = (beyond_chance & (squares > (0.2 * mean) ** 2)).any()
    return bool((throughout and miss > (0.05 * mean) ** 2) or in_one_round)


def _level_is_loose(fit: ArmFit, bounded: bool) -> bool:
    _, log_rate, level = fit.curve.parameters[0]
    # Unless the curve has come half way, its far end is a matter of curvature alone.
    barely_started = not FASTEST < log_rate < np.log(0.5) / (fit.arm.n_rounds - 1)
    width = fit.high[LEVEL] - fit.low[LEVEL]
    too_wide = not width < (0.5 if bounded else np.nanmax(np.abs(fit.arm.means)))
    return bool(barely_started or too_wide or (bounded and not -0.05 <= level <= 1.05))


def form_notes(fits: list[ArmFit], control: Arm) -> list[str]:
    base = next(fit for fit in fits if fit.arm is control)
    if unlike := [fit.arm.name for fit in fits if fit.form != base.form]:
        return [
            f"The curve of {names(unlike)} approaches another level than the control's, so its "
            "decay rate and half-life measure something else, and get no test. "
            "Compare the totals or the observed means."
        ]
    return []
