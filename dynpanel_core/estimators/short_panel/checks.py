"""What the reader must be told about a short-panel fit."""

from collections.abc import Sequence

import numpy as np

from dynpanel_core.aliases import Floats
from dynpanel_core.estimators.naming import nouns, titled_names
from dynpanel_core.estimators.short_panel.estimators import Estimates
from dynpanel_core.estimators.short_panel.models import CAUSES, ModelFit, supported
from dynpanel_core.estimators.short_panel.sample import Sample
from dynpanel_core.estimators.short_panel.sandwich import Sandwich
from dynpanel_core.inference.distributions import chi_square_tail
from dynpanel_core.panel.panel import Panel
from dynpanel_core.wording import Caution, count, interval, number, p_value

_FEW_CLUSTERS, _MISFIT = 15, 0.001


def _misfit_p_value(model: ModelFit, moments: Floats, sandwich: Sandwich) -> float:
    """Of a model against free covariances. NaN with too few units to test it."""
    n, t = sandwich.units.shape
    sign, log_determinant = np.linalg.slogdet(moments)
    if sign <= 0 or n <= 5 * t:
        return np.nan
    statistic = n * (model.deviance - log_determinant - t) / sandwich.overall()
    return chi_square_tail(statistic, t * (t + 1) // 2 - 4 - (model.name != "neither"))


def fit_notes(
    models: Sequence[ModelFit], allow: str, moments: Floats, sandwich: Sandwich
) -> list[str]:
    """At most one caution, on the departure that the data show and on any misfit that is left."""
    best = supported(models)[0]
    chosen = next((model for model in models if model.name == allow), models[0])
    lead = best if allow == "either" else chosen
    parts, notes = [], []
    if best.name not in ("neither", allow):
        moved = (
            f"The data point to {CAUSES[best.name]} ({p_value(best.p_value)}), which moves α from "
            f"{number(chosen.alpha)} to {number(best.alpha)}."
        )
        if abs(best.alpha - chosen.alpha) <= (chosen.high - chosen.low) / 4:
            notes.append(moved)  # By less than about one standard error.
        elif allow == "either":
            parts.append(f"{moved} Report the second figure.")
            if best.name == "measurement_error":
                parts.append("The GMM page does not allow for it, and may give far less.")
        else:
            parts.append(f"{moved} Allow for that instead.")
    if (p := _misfit_p_value(best, moments, sandwich)) < _MISFIT:
        which = "A first-order model with equal variances" if not parts else "Even so, the model"
        cause = "Measurement error" if allow == "neither" else "A changing variance"
        parts.append(
            f"{which} does not fit the covariances ({p_value(p)}). {cause} or a second lag may be "
            "at work, so read α as a summary, and check it on a shorter span."
        )
    if lead.at_limit:
        parts.append(
            f"The fit with {CAUSES[lead.name]} is at the limit of what it allows, so α may lie "
            "beyond the interval. Check it on a later span."
        )
    for variance, name in ((lead.effect, "unit effects"), (lead.initial, "start's deviation")):
        if variance <= 1e-12:
            notes.append(
                f"The variance of the {name} is estimated at zero. That is common near a unit "
                "root, where the two cannot be told apart. The bootstrap is rough."
            )
    return [Caution(" ".join(parts)), *notes] if parts else notes


def model_notes(
    panel: Panel, sample: Sample, point: Estimates, variance_ratio: float | None, time_effects: bool
) -> list[str]:
    t, n = sample.periods, len(sample.raw)
    notes: list[str] = []
    if t == 2:
        how = (
            "Give a variance ratio for a point, or add a period."
            if variance_ratio is None
            else "The point rests wholly on the variance ratio that was given."
        )
        notes.append(
            Caution(
                "Two periods only bound α, and only without measurement error or a start related "
                f"to the unit effect. {how}"
            )
        )
        notes.append("The GMM, FDLSE and within estimators need three periods, and PFAE four.")
    if t == 3:
        notes.append("PFAE needs four periods.")
    if t > 2 and variance_ratio is not None:
        notes.append("The variance ratio is not needed with three periods, and is ignored.")
    low, high = (float(end[0, 0]) for end in point.endpoints.bounds())
    if t % 2 and low > 0:
        notes.append(
            f"With an odd number of periods the first and last cannot show α's sign: sizes of "
            f"{interval(low, high)} fit them equally either way. The periods between settle it."
        )
    means = sample.data[:, :t].mean(axis=0)
    if not time_effects and np.ptp(means) > 6 * np.diff(sample.data[:, :t]).std() * np.sqrt(t / n):
        notes.append(Caution("The mean changes over periods, which biases α. Remove period means."))
    if sample.regressors:
        notes.append(
            f"The coefficients of {titled_names(panel, sample.regressors)} rest on an assumed "
            "covariance with the unit effect. Zero is right for a randomised arm; the data cannot "
            "check it."
        )
    return notes


def inference_notes(panel: Panel, sample: Sample, allow: str, bootstrapped: bool) -> list[str]:
    notes: list[str] = []
    t, n_clusters = sample.periods, len(np.unique(sample.clusters.codes))
    if bootstrapped and t > 2:
        notes.append(
            "Below α = 1, the paper's bootstrap intervals for CSMLE and BCPLSE cover too rarely in "
            "small samples. Prefer ML's interval."
        )
    if sample.clusters.columns and t > 2 and allow == "neither":
        notes.append(
            f"The likelihood takes {nouns(panel)} as independent, so the ML interval is widened to "
            "hold the cluster bootstrap's."
            if bootstrapped
            else Caution("Without a bootstrap, the ML interval ignores the clusters. Add draws.")
        )
    if n_clusters < _FEW_CLUSTERS:
        notes.append(
            Caution(
                f"With only {count(n_clusters, 'independent cluster')}, intervals may be narrow. "
                "Read them as rough."
            )
        )
    return notes
