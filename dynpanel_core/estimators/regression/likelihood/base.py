"""What the search and the jackknife need of a likelihood."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dynpanel_core.aliases import Floats, Ints
from dynpanel_core.estimators.regression.likelihood.newton import TOLERANCE, Derivatives, maximise
from dynpanel_core.estimators.regression.likelihood.sample import Sample, run_sums


@dataclass(frozen=True)
class Likelihood(ABC):
    sample: Sample

    @property
    @abstractmethod
    def effort(self) -> float:
        """The work of one refit, roughly in rows evaluated."""

    @abstractmethod
    def kernel(self, theta: Floats, bins: Ints) -> Derivatives:
        """Derivatives for each run of `bins`, without the density's factor τ/√(2π)."""

    def on(self, sample: Sample) -> Self:
        return replace(self, sample=sample)

    def by_cluster(self, theta: Floats) -> Derivatives:
        return self._derivatives(theta, self.sample.clusters)

    def total(self, theta: Floats) -> Derivatives:
        parts = self._derivatives(theta, np.zeros_like(self.sample.clusters))
        return Derivatives(*(part[0] for part in parts))

    def climb(
        self, start: Floats, held: Floats | float = 0, tolerance: float = TOLERANCE
    ) -> Floats:
        """The maximum. `held` is curvature for directions without slope, which then stay put."""

        def evaluate(theta: Floats) -> Derivatives:
            found = self.total(theta)
            return found._replace(information=found.information + held)

        return maximise(evaluate, start, tolerance)

    @abstractmethod
    def refit(self, start: Floats, held: Floats) -> Floats:
        """The maximum from a start close to it, as precisely as a jackknife needs."""

    def _derivatives(self, theta: Floats, bins: Ints) -> Derivatives:
        value, score, information = self.kernel(theta, bins)
        if self.sample.has_sigma:
            k = self.sample.n_terms
            seen = run_sums((self.sample.sides == 0).astype(float), bins)
            value += seen * np.log(theta[k] / np.sqrt(2 * np.pi))
            score[:, k] += seen / theta[k]
            information[:, k, k] += seen / theta[k] ** 2
        return Derivatives(value, score, information)
