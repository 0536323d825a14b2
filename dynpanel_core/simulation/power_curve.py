"""The smooth curve through the simulated power of a few designs."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from dynpanel_core.aliases import Floats


@dataclass(frozen=True, eq=False)
class Probit:
    """power = Φ(a + b·x), where x grows like the test's mean: √size, or the effect."""

    coefficients: Floats
    covariance: Floats

    @classmethod
    def fit(cls, x: Floats, rates: Floats, replications: int) -> "Probit | None":
        """By maximum likelihood. None unless the rates climb through the middle of their range."""
        kept = (rates > 0.1) & (x > 0)
        if len(np.unique(x[kept])) < 2 or rates[kept].min() > 0.97:
            return None
        design, rates = np.column_stack([np.ones(kept.sum()), x[kept]]), rates[kept]
        index = special.ndtri(np.clip(rates, 0.02, 0.98))
        for _ in range(25):
            fitted, density = special.ndtr(index), np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi)
            weighted = design.T * replications * density**2 / (fitted * (1 - fitted))
            covariance = np.linalg.inv(weighted @ design)
            coefficients = covariance @ weighted @ (index + (rates - fitted) / density)
            index = np.clip(design @ coefficients, -4, 4)
        return cls(coefficients, covariance) if coefficients[1] > 0 else None

    def at(self, x: float) -> tuple[float, float]:
        """The power, and its simulation error."""
        point = np.array([1, x])
        index = point @ self.coefficients
        density = np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi)
        return float(special.ndtr(index)), float(density * np.sqrt(point @ self.covariance @ point))

    def reaching(self, power: float) -> float:
        return float((special.ndtri(power) - self.coefficients[0]) / self.coefficients[1])

    def relative_error(self, power: float) -> float:
        """The simulation error of `reaching`, as a share of it."""
        point = np.array([1, self.reaching(power)])
        return float(np.sqrt(point @ self.covariance @ point) / (self.coefficients[1] * point[1]))
