"""Whether units start around their own long-run levels, as a level equation assumes."""

import numpy as np

from dynpanel_core.aliases import Floats
from dynpanel_core.estimators.gmm.diagnostics import Test
from dynpanel_core.estimators.gmm.dummies import unit_values
from dynpanel_core.estimators.gmm.model import Model, lagged
from dynpanel_core.estimators.naming import nouns
from dynpanel_core.inference.clusters import cluster_sums, column_means
from dynpanel_core.inference.distributions import two_sided
from dynpanel_core.inference.matrices import inverse_root

STEADY_START = "steady_start"


def steady_start(model: Model) -> Test:
    """A t test that cov(y_t, y_{t−2}) is the same at each unit's first and last fitted period.

    That covariance is mostly the variance of the units' own levels, so it drifts while units are
    still on their way there. The level equation's difference in Hansen tests the same assumption
    with less power. This test can also reject where only the variance of the shocks drifts.
    """
    y = _about_period_means(model)
    lag = 2 if model.complete.any(axis=1).sum() > 3 else 1
    products = y * lagged(y, lag)
    seen = model.complete & ~np.isnan(products)
    if (room := model.panel.lag_room) is not None:
        seen &= lag <= room.T
    units = np.flatnonzero(seen.sum(axis=0) > 1)
    first, last = seen[:, units].argmax(axis=0), len(y) - 1 - seen[::-1, units].argmax(axis=0)
    changes, clusters = products[last, units] - products[first, units], model.clusters.codes[units]
    n_clusters = len(np.unique(clusters))
    if n_clusters < 3:
        return Test(STEADY_START, reason="there are too few clusters or periods")
    scores = cluster_sums(changes - changes.mean(), clusters)
    error = np.sqrt(scores @ scores * n_clusters / (n_clusters - 1))
    if not error > 1e-9 * np.abs(products[seen]).sum():
        return Test(STEADY_START, reason=f"the {nouns(model.panel)} do not differ")
    statistic = float(changes.sum() / error)
    p_value = float(two_sided(statistic, n_clusters - 1))
    return Test(STEADY_START, "", statistic, n_clusters - 1, p_value)


def _about_period_means(model: Model) -> Floats:
    """The outcome less, in each period, its mean and what the fixed regressors explain."""
    outcome = model.numbers(model.outcome)
    y = outcome - column_means(outcome.T)[:, None]
    fixed = [model.regressors[name] for name in model.terms if name not in model.varying]
    if not fixed:
        return y
    x = np.array([unit_values(values) for values in fixed])
    y[:, np.isnan(x).any(axis=0)] = np.nan
    alike: dict[bytes, list[int]] = {}
    for period, values in enumerate(y):
        alike.setdefault(np.isnan(values).tobytes(), []).append(period)
    # Periods with the same units share one decomposition.
    for periods in alike.values():
        if (seen := ~np.isnan(y[periods[0]])).any():
            centred, cells = (
                x.compress(seen, axis=1),
                np.ix_(np.array(periods), np.flatnonzero(seen)),
            )
            centred -= centred.mean(axis=1, keepdims=True)
            root = inverse_root(centred @ centred.T)
            y[cells] -= y[cells] @ centred.T @ root.T @ root @ centred
    return y
