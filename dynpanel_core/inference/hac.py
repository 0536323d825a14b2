"""Long-run variances of time series. Time is the last axis; other axes are separate series."""

import numpy as np

from dynpanel_core.aliases import Floats


def default_lags(periods: int) -> int:
    """⌊T^(1/3)⌋, in whole numbers: in floating point 64 ** (1/3) falls just short of 4."""
    root = round(periods ** (1 / 3))
    return int(root - (root**3 > periods))


def bartlett_sum(series: Floats, lags: int) -> Floats:
    """Σ u_t² + 2 Σ_ℓ (1 − ℓ/(L+1)) Σ u_t u_{t+ℓ}. A gap in a series is a zero."""
    total = np.einsum("...t,...t->...", series, series)
    for lag in range(1, lags + 1):
        products = np.einsum("...t,...t->...", series[..., lag:], series[..., :-lag])
        total = total + 2 * (1 - lag / (lags + 1)) * products
    return np.asarray(np.maximum(total, 0))
