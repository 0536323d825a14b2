"""Long-run variances of time series. Time is the last axis; other axes are separate series."""

import numpy as np

from dynpanel_core.aliases import Floats
from dynpanel_core.inference.distributions import ratio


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


def quadratic_spectral_variance(series: Floats) -> Floats:
    """The long-run variance with Andrews' kernel, and his bandwidth from an AR(1) fit.

    As in Phillips & Sul's programs, whose published figures this reproduces, the lagged
    products leave out the last observation, and the divisor is n − 1.
    """
    early, n = series[..., :-1], series.shape[-1]
    rho = np.nan_to_num(ratio(np.vecdot(early, series[..., 1:]), np.vecdot(early, early)))
    bandwidth = 1.3221 * (4 * rho**2 / np.maximum((1 - rho) ** 4, 1e-30) * n) ** 0.2
    z = 1.2 * np.pi * np.arange(1, n - 1) / np.maximum(bandwidth, 1e-9)[..., None]
    kernel = np.where(z < 1e-3, 1, 3 * (np.sin(z) / z - np.cos(z)) / z**2)
    products = np.fft.irfft(np.abs(np.fft.rfft(early, 2 * n)) ** 2)[..., : n - 1]
    return np.asarray(
        (np.vecdot(series, series) + 2 * np.vecdot(kernel, products[..., 1:])) / (n - 1)
    )
