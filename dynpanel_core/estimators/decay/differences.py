"""One arm's curve minus another's, allowing for the clusters that played both."""

from typing import Any

import numpy as np

from dynpanel_core.aliases import Floats
from dynpanel_core.estimators.decay.arms import (
    HALF_LIFE,
    LEVEL,
    LONG_RUN,
    TERMS,
    Arm,
    ArmFit,
    paired_correlation,
)
from dynpanel_core.estimators.decay.curves import total
from dynpanel_core.inference.clusters import welch_df
from dynpanel_core.inference.distributions import wald_columns
from dynpanel_core.inference.ranks import mann_whitney
from dynpanel_core.inference.signed_ranks import signed_rank


def difference(fit: ArmFit, base: ArmFit, level: float) -> dict[str, Any]:
    """The columns of `tidy`, by TERMS."""
    estimates, errors = fit.estimates - base.estimates, np.stack([fit.errors, base.errors])
    if "free" in (fit.form, base.form):  # A level that the form fixes is known exactly.
        errors[[each.form != "free" for each in (fit, base)], LEVEL] = 0
    correlation: Floats = np.zeros(len(TERMS))
    if fit.replicate_terms is not None and base.replicate_terms is not None:
        arms = fit.arm, base.arm
        correlation = paired_correlation(arms, fit.replicate_terms, base.replicate_terms)
    error = _combined(errors[0], errors[1], correlation)
    columns = wald_columns(estimates, error, level, _df(fit, base, errors))
    # These two have lopsided intervals, whose margins are combined side by side.
    below = _combined(fit.estimates - fit.low, base.high - base.estimates, correlation)
    above = _combined(fit.high - fit.estimates, base.estimates - base.low, correlation)
    for term in (HALF_LIFE, LONG_RUN):
        columns["conf_low"][term] = estimates[term] - below[term]
        columns["conf_high"][term] = estimates[term] + above[term]
    return columns


def total_differences(fit: ArmFit, base: ArmFit, horizons: Floats) -> tuple[Floats, Floats, Floats]:
    """The difference in totals at each horizon, its jackknife error and degrees of freedom."""
    gap = total(fit.curve.parameters, horizons) - total(base.curve.parameters, horizons)
    if fit.replicates is None or base.replicates is None:
        return gap, gap * np.nan, gap * np.nan
    own, other = (total(r.parameters[:, None], horizons) for r in (fit.replicates, base.replicates))
    errors = np.sqrt([fit.df * own.var(axis=0), base.df * other.var(axis=0)])
    correlation = paired_correlation((fit.arm, base.arm), own, other)
    return gap, _combined(errors[0], errors[1], correlation), _df(fit, base, errors)


def rank_test(arm: Arm, base: Arm) -> tuple[float, float, bool]:
    """The statistic, its p-value and whether that is exact: signed ranks if clusters are shared."""
    _, own, other = np.intersect1d(arm.cluster_codes, base.cluster_codes, return_indices=True)
    if not own.size:
        u, p, exact = mann_whitney(arm.cluster_means, base.cluster_means)
        return u, p if min(len(arm.sums), len(base.sums)) > 1 else np.nan, exact
    gaps = np.round(arm.cluster_means[own] - base.cluster_means[other], 12)
    if len(gaps) < 2 or not gaps.any():
        return np.nan, np.nan, False
    return signed_rank(gaps)


def _combined(first: Floats, second: Floats, correlation: Floats) -> Floats:
    """The spread of a difference, from those of its two sides."""
    with np.errstate(invalid="ignore", over="ignore"):
        spread = np.sqrt(np.maximum(first**2 + second**2 - 2 * correlation * first * second, 0))
    return np.where(np.isinf(first) | np.isinf(second), np.inf, spread)


def _df(fit: ArmFit, base: ArmFit, errors: Floats) -> Floats:
    dfs = np.array([[fit.df], [base.df]])
    is_paired = np.intersect1d(fit.arm.cluster_codes, base.arm.cluster_codes).size
    return dfs.min(axis=0) if is_paired else welch_df(errors**2, dfs)
