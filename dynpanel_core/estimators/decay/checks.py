"""What the reader must be told about a fitted arm."""

import numpy as np

from dynpanel_core.estimators.convergence.trend import deciding_method
from dynpanel_core.estimators.decay.arms import INITIAL, LEVEL, RATE, ArmFit
from dynpanel_core.estimators.decay.curves import FASTEST, fit_curves
from dynpanel_core.inference.clusters import column_means, leave_one_out_means
from dynpanel_core.wording import Caution, interval, names, number

_MODEL_FREE = "The observed mean needs no model."


def model_notes(fits: list[ArmFit], clustered: bool, bounded: bool, scale: float) -> list[str]:
    """`bounded` says that the outcome is a share of an endowment."""
    notes: list[str] = []

    def note(which: list[ArmFit], text: str, kind: type[str] = Caution) -> None:
        if which:
            subject = names(fit.arm.name for fit in which) if fits[1:] else "the sample"
            notes.append(kind(text.replace("{}", subject, 1)))

    trends = [fit.pretest() for fit in fits]
    verdicts = [trend.verdict(deciding_method(trend, clustered)) for trend in trends]
    note(
        [fit for fit, verdict in zip(fits, verdicts, strict=True) if verdict != "converging"],
        "The pre-test fails in {}: subjects do not clearly become more alike, as one common curve "
        f"assumes. Read the curve as a description, and do not extend it far. {_MODEL_FREE}",
    )
    for fit in fits:
        if misfit := _misfit(fit, scale):
            note([fit], f"The curve fits {{}} badly: {misfit}. {_MODEL_FREE}")
        if fit.form == "free" and _level_is_loose(fit, bounded):
            span = interval(fit.low[LEVEL] * scale, fit.high[LEVEL] * scale)
            note(
                [fit],
                "The rounds cannot pin down the long-run level of {} (estimate "
                f"{number(fit.estimates[LEVEL] * scale)}, interval {span}), nor with it the decay "
                "rate. Use the falling or rising form, or the total over the rounds played.",
            )

    note(
        [fit for fit in fits if fit.form == "rising"],
        "Contributions rise in {}, so the curve approaches the whole endowment: its decay rate "
        "is that of the amount kept, and it has no finite long-run total.",
        str,
    )
    note(
        [fit for fit in fits if fit.form == "free"],
        "A free long-run level leaves no finite long-run total for {}.",
        str,
    )
    note(
        [fit for fit in fits if fit.estimates[RATE] >= 1 - 1e-12],
        "The decay rate ρ is at or above 1 in {}: nothing decays, so there is no half-life and no "
        "long-run total. "
        + ("Try the other form." if bounded else "Give the endowment to fit the rising form."),
    )
    note(
        [fit for fit in fits if np.isnan(fit.estimates[RATE])],
        "The mean of {} never leaves its long-run level, so it has no decay rate.",
    )
    note(
        [fit for fit in fits if fit.estimates[RATE] < 1 <= fit.high[RATE]],
        "The interval for the decay rate of {} reaches 1, so the half-life and any long-run total "
        "have no upper bound.",
        str,
    )
    note(
        [fit for fit in fits if fit.errors[INITIAL] == 0],
        "Every cluster in {} has the same means, as with bots or test runs. Its standard errors "
        "are zero, and say nothing about real subjects.",
    )
    note(
        [fit for fit in fits if fit.replicates and np.isnan(fit.errors[RATE])],
        "Without one of its clusters, no curve can be fitted to {}, so some of its standard "
        "errors are missing.",
    )
    note(
        [f for f in fits if f.replicates and f.curve.by_logs[0] and not f.replicates.by_logs.all()],
        "Without one of its clusters, {} has a round with no logarithm. That jackknife replicate "
        "uses nonlinear least squares, which can widen the intervals.",
        str,
    )
    return notes


def _misfit(fit: ArmFit, scale: float) -> str | None:
    """Why the curve is a poor summary, if it is. Sizes are relative to the arm's mean."""
    arm, steps = fit.arm, np.arange(float(fit.arm.n_rounds))
    size = float(column_means(np.abs(arm.means)))
    if fit.curve.by_logs[0]:
        other = fit_curves(arm.means[None], fit.form, "nonlinear")
        if np.abs(other.at(steps) - fit.curve.at(steps)).max() > 0.2 * size:
            return (
                f"the log regression starts it at {number(fit.curve.parameters[0, 0] * scale)} and "
                f"nonlinear least squares at {number(other.parameters[0, 0] * scale)}, so the two "
                "fits disagree"
            )
    miss = float(np.sqrt(column_means(fit.residuals**2)))
    beyond_noise = False
    if fit.replicates:
        residuals = leave_one_out_means(arm.sums, arm.counts) - fit.replicates.at(steps)
        noise = fit.df * column_means(((residuals - column_means(residuals)) ** 2).ravel())
        beyond_noise = bool(miss**2 > 4 * noise)
    if miss > (0.05 if beyond_noise else 0.25) * size:
        return f"it misses the round means by {number(miss * scale)} on average"
    return None


def _level_is_loose(fit: ArmFit, bounded: bool) -> bool:
    _, log_rate, level = fit.curve.parameters[0]
    # Unless the curve has come half way, its far end is a matter of curvature alone.
    barely_started = not FASTEST < log_rate < np.log(0.5) / (fit.arm.n_rounds - 1)
    width = fit.high[LEVEL] - fit.low[LEVEL]
    too_wide = not width < (0.5 if bounded else np.nanmax(np.abs(fit.arm.means)))
    return bool(barely_started or too_wide or (bounded and not -0.05 <= level <= 1.05))
