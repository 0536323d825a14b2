"""Tail areas and intervals. `scipy.special` imports six times faster than `scipy.stats`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from dynpanel_core.aliases import Floats


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> Floats:
    """Elementwise division that gives NaN, quietly, where the denominator is zero."""
    top, bottom = np.asarray(numerator, dtype=float), np.asarray(denominator, dtype=float)
    return np.asarray(top / np.where(bottom == 0, np.nan, bottom))


def critical_value(level: float, df: ArrayLike = np.inf) -> Floats:
    """The multiple of a standard error that gives a two-sided interval."""
    return np.asarray(special.stdtrit(df, 0.5 + level / 2), dtype=float)


def two_sided(statistic: ArrayLike, df: ArrayLike = np.inf) -> Floats:
    below = -np.abs(statistic)
    is_normal = np.ndim(df) == 0 and df == np.inf
    return np.asarray(2 * (special.ndtr(below) if is_normal else special.stdtr(df, below)), float)


def chi_square_tail(statistic: float, df: int) -> float:
    return float(special.chdtrc(df, max(statistic, 0.0))) if df > 0 else np.nan


def wald_columns(
    estimate: ArrayLike, std_error: ArrayLike, level: float, df: ArrayLike = np.inf
) -> dict[str, Any]:
    """The standard columns of `tidy()`, for a test against zero."""
    centre, spread = np.asarray(estimate, dtype=float), np.asarray(std_error, dtype=float)
    statistic = ratio(centre, spread)
    margin = critical_value(level, df) * spread
    return {
        "estimate": centre,
        "std_error": spread,
        "statistic": statistic,
        "p_value": two_sided(statistic, df),
        "conf_low": centre - margin,
        "conf_high": centre + margin,
    }


def holm(p_values: Floats) -> Floats:
    """Holm's step-down adjustment. Missing p-values stay missing and are not counted."""
    known = np.flatnonzero(~np.isnan(p_values))
    order = known[np.argsort(p_values[known])]
    adjusted = np.full(len(p_values), np.nan)
    steps = p_values[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(steps), 1)
    return adjusted
