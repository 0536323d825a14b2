"""Panels whose outcome depends on its own past."""

import numpy as np

from dynpanel_core import settings
from dynpanel_core.data.panel import Panel
from dynpanel_core.simulation.generators.common import Seed, Simulated, start

_BURN_IN = 50


def ardl(
    units: int = 1000,
    periods: int = 15,
    *,
    persistence: float = 0.5,
    effect: float = 1.0,
    lagged_effect: float = 0.0,
    x_persistence: float = 0.5,
    heterogeneity: float = 0.0,
    simultaneity: float = 0.0,
    extra_effect: float = 0.0,
    effect_spread: float = 1.0,
    seed: Seed = 0,
) -> Simulated:
    """Bontempi & Ditzen's (9), after a burn-in of 50 periods. Shocks are standard normal.

        y_t = ρ·y_{t−1} + β₁·x_t + β₂·x_{t−1} + (1 + γ₃)·μ_i + ε_t
        x_t = γ₁·μ_i + θ·x_{t−1} + γ₂·ε_t + ξ_t

    γ₁ is `heterogeneity`, γ₂ is `simultaneity` and γ₃ is `extra_effect`. μ_i has the standard
    deviation `effect_spread`.
    """
    rng = start(seed, units=units, periods=periods)
    rho = settings.real("persistence", persistence, -1, 1, strict=True)
    theta = settings.real("x_persistence", x_persistence, -1, 1, strict=True)
    given = {"effect": effect, "lagged_effect": lagged_effect, "heterogeneity": heterogeneity}
    for name, value in (
        given | {"simultaneity": simultaneity, "extra_effect": extra_effect}
    ).items():
        settings.real(name, value, -100, 100)
    mu = rng.normal(0, settings.real("effect_spread", effect_spread, 0), units)

    x = heterogeneity * mu / (1 - theta)
    y = ((effect + lagged_effect) * x + (1 + extra_effect) * mu) / (1 - rho)
    kept = np.empty((2, periods, units))
    for t in range(-_BURN_IN, periods):
        shock, own = rng.standard_normal((2, units))
        x, before = heterogeneity * mu + theta * x + simultaneity * shock + own, x
        y = rho * y + effect * x + lagged_effect * before + (1 + extra_effect) * mu + shock
        kept[:, max(t, 0)] = y, x
    panel = Panel._from_matrices("unit", "period", {"y": kept[0].T, "x": kept[1].T})
    return Simulated(panel, {"persistence": rho, "effect": effect, "lagged_effect": lagged_effect})
