"""What the reader must be told about a short-panel fit."""

import numpy as np

from dynpanel_core.aliases import Floats
from dynpanel_core.estimators.short_panel.estimators import Estimates
from dynpanel_core.estimators.short_panel.sample import Sample
from dynpanel_core.inference.distributions import chi_square_tail
from dynpanel_core.wording import Caution, count, interval, names, p_value


def model_notes(
    sample: Sample,
    point: Estimates,
    moments: Floats,
    variance_ratio: float | None,
    time_effects: bool,
) -> list[str]:
    t, n = sample.periods, len(sample.raw)
    notes: list[str] = []
    if t == 2:
        how = (
            "Give a variance ratio for a point."
            if variance_ratio is None
            else "The point rests wholly on the variance ratio that was given."
        )
        notes.append(Caution(f"Two periods only bound α. {how}"))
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
    if t > 2 and point.ml:
        for variance, name in (
            (point.ml.effect, "unit effects"),
            (point.ml.initial, "start's deviation from them"),
        ):
            if variance[0] <= 1e-12:
                notes.append(
                    Caution(
                        f"The variance of the {name} is estimated at zero. That is common near a "
                        "unit root, where the two cannot be told apart. The bootstrap is rough."
                    )
                )
        sign, log_determinant = np.linalg.slogdet(moments)
        misfit = float(point.ml.deviance[0] - log_determinant - t)
        p = chi_square_tail(n * misfit, t * (t + 1) // 2 - 4)
        if sign > 0 and n > 5 * t and p < 0.001:
            notes.append(
                Caution(
                    f"A first-order model with equal variances does not fit the covariances "
                    f"({p_value(p)}). Measurement error or a second lag may be at work, so read α "
                    "as a summary, and its interval as too narrow."
                )
            )
    means = sample.data[:, :t].mean(axis=0)
    if not time_effects and np.ptp(means) > 6 * np.diff(sample.data[:, :t]).std() * np.sqrt(t / n):
        notes.append(Caution("The mean changes over periods, which biases α. Remove period means."))
    if sample.regressors:
        notes.append(
            f"The coefficients of {names(sample.regressors)} rest on an assumed covariance with "
            "the unit effect. Zero is right for a randomised arm; the data cannot check it."
        )
    return notes


def inference_notes(sample: Sample, point: Estimates, bootstrapped: bool) -> list[str]:
    notes: list[str] = []
    t, n_clusters = sample.periods, len(np.unique(sample.clusters.codes))
    if bootstrapped and t > 2:
        text = (
            "Below α = 1, the paper's bootstrap intervals for CSMLE and BCPLSE cover too rarely in "
            "small samples. Prefer ML's interval."
        )
        notes.append(Caution(text) if n_clusters < 500 and point.alphas["ml"][0] < 1 else text)
    if sample.clusters.columns and t > 2:
        notes.append(
            "The likelihood takes units as independent, so the ML interval is widened to hold the "
            "cluster bootstrap's."
            if bootstrapped
            else Caution("Without a bootstrap over clusters, the ML interval ignores them.")
        )
    if n_clusters < 30:
        notes.append(
            Caution(
                f"With only {count(n_clusters, 'independent cluster')}, intervals may be narrow."
            )
        )
    return notes
