"""Every estimator that is a function of the moments, for many bootstrap draws at once."""

from dataclasses import dataclass

import numpy as np

from dynpanel_core.aliases import Floats
from dynpanel_core.estimators.short_panel.endpoints import Endpoints
from dynpanel_core.estimators.short_panel.likelihood import Fit, Likelihood, mean_weights
from dynpanel_core.estimators.short_panel.moments import Moments
from dynpanel_core.inference.distributions import ratio

_MEAN_UPDATES = 3


@dataclass(frozen=True, eq=False)
class Estimates:
    """`alphas` lacks an estimator that needs more periods. `weights` gave the ML fit its mean."""

    alphas: dict[str, Floats]
    ml: Fit | None
    csmle: Fit | None
    weights: Floats
    endpoints: Endpoints


def from_moments(moments: Moments, variance_ratio: float | None) -> Estimates:
    t, plain, endpoints = moments.periods, moments.less(), Endpoints.of(moments)
    alphas = {"pooled": _slope(plain, np.eye(t)[:-1], np.eye(t)[1:])}
    ml = csmle = None
    weights: Floats = np.ones((len(plain), t))
    if t > 2:
        csmle, ml = endpoints.csmle(), Likelihood.of(plain).maximum()
        for _ in range(_MEAN_UPDATES * moments.has_regressors):
            weights = mean_weights(ml, t)
            ml = Likelihood.of(moments.less(weights)).maximum()
        alphas |= _by_differences(plain)
    elif variance_ratio is not None:
        ml = csmle = endpoints.with_ratio(variance_ratio)
    if ml and csmle:
        alphas |= {"csmle": csmle.alpha, "ml": ml.alpha}
        # Pooling overstates α by (1 − α)·σ²_m over the mean square of the lagged outcome.
        leak = ratio(csmle.effect * (t - 1), np.trace(plain[:, :-1, :-1], axis1=1, axis2=2))
        alphas["bcplse1"] = alphas["pooled"] - (1 - csmle.alpha) * leak
        alphas["bcplse2"] = alphas["pooled"] - (1 - alphas["bcplse1"]) * leak
    return Estimates(alphas, ml, csmle, weights, endpoints)


def _by_differences(moments: Floats) -> dict[str, Floats]:
    t = moments.shape[1]
    pick, steps = np.eye(t), np.diff(np.eye(t), axis=0)
    alphas = {
        "within": _slope(moments, pick[:-1] - pick[:-1].mean(axis=0), pick[1:]),
        "fdlse": _slope(moments, steps[:-1], 2 * steps[1:] + steps[:-1]),
    }
    if t > 3:
        early, late = np.triu_indices(t, 3)
        alphas["pfae"] = _slope(moments, pick[late - 1] - pick[early + 1], pick[late] - pick[early])
    return alphas


def _slope(moments: Floats, x: Floats, y: Floats) -> Floats:
    """Pooled least squares, where each row of x and y is a combination of the periods."""
    top, bottom = (np.tensordot(moments, x.T @ side, 2) for side in (y, x))
    return ratio(top, np.where(bottom > 1e-13, bottom, 0))
