"""The paper's likelihood, of the first and last periods alone.

They have three moments, V₁, C and V_T, and the model has four parameters for them. So a whole set
of α fits perfectly: those with α^(T−1) between C/V₁ and (V_T − C)/(C − V₁).
"""

from dataclasses import dataclass

import numpy as np

from dynpanel_core.aliases import Floats
from dynpanel_core.estimators.short_panel.likelihood import TINY, Fit, Likelihood
from dynpanel_core.estimators.short_panel.moments import Moments
from dynpanel_core.inference.search import bisect, zoom

_FARTHEST = 10.0


@dataclass(frozen=True, eq=False)
class Endpoints:
    """`moments` is (draws, periods, periods), about the mean that this likelihood prefers."""

    moments: Floats

    @classmethod
    def of(cls, moments: Moments) -> "Endpoints":
        if not moments.has_regressors:
            return cls(moments.matrix)
        t = moments.periods
        free = moments.matrix[:, :t, :t] - moments.matrix[:, :t, t:] @ moments.slopes()
        weights = np.zeros((len(free), t))
        weights[:, 0], weights[:, -1] = (
            free[:, -1, -1] - free[:, 0, -1],
            free[:, 0, 0] - free[:, 0, -1],
        )
        return cls(moments.less(weights + TINY))

    @property
    def n(self) -> int:
        return int(self.moments.shape[1]) - 1

    @property
    def _three(self) -> tuple[Floats, Floats, Floats]:
        first = np.maximum(self.moments[:, 0, :1], TINY)
        return first, self.moments[:, 0, -1:], self.moments[:, -1, -1:]

    def bounds(self) -> tuple[Floats, Floats]:
        """The ends of the set, (draws, 1) each. With T − 1 even, of its half from zero up."""
        first, cross, last = self._three
        level = np.abs(cross - first) <= 1e-12 * first  # Then σ²_x = 0 fits at every α.
        ends = np.sort([cross / first, (last - cross) / np.where(level, 1, cross - first)], axis=0)
        low, high = self._root(np.where(level, np.array([-np.inf, np.inf])[:, None, None], ends))
        return low, high

    def on_set(self, alpha: Floats) -> tuple[Floats, Floats, Floats]:
        """σ²_m, σ²_x and σ²_u that match the three moments at an α in the set."""
        first, cross, last = self._three
        # α^n and Σ α^2s, by multiplication: general powers are much slower.
        power, lasting, square = alpha, np.ones_like(alpha), alpha**2
        for _ in range(self.n - 1):
            power, lasting = power * alpha, 1 + square * lasting
        initial = np.clip((first - cross) / np.where(power == 1, 1e-300, 1 - power), 0, first)
        return first - initial, initial, (last - first + (1 - power**2) * initial) / lasting

    def csmle(self) -> Fit:
        """The point of the set with the highest likelihood over all periods."""
        whole = Likelihood.of(self.moments)
        first, cross, _ = self._three
        low, high = self.bounds()
        start = self._root(cross / first)
        low, high = np.clip(
            [low, high], np.minimum(start, -_FARTHEST), np.maximum(start, _FARTHEST)
        )
        # Near α = 1 all of σ²_m's range is crowded at one end, so that end gets points of its own.
        crowded = self._root(1 - (1 - cross / first) / np.linspace(1, 0.02, 20))
        grid = np.sort(
            np.hstack([low + (high - low) * np.linspace(0, 1, 50), np.clip(crowded, low, high)])
        )
        grid = np.stack([grid] if self.n % 2 else [grid, -grid], axis=1)

        def deviance(alpha: Floats) -> Floats:
            return whole.deviance(alpha, *self.on_set(alpha))

        best = deviance(grid.reshape(len(grid), -1)).reshape(grid.shape).argmin(axis=2)[..., None]
        at = np.take_along_axis(grid, best, 2)
        # Points repeat where they were clipped, so neighbours are found by value.
        below, above = (
            np.where(grid < at, grid, -np.inf).max(2),
            np.where(grid > at, grid, np.inf).min(2),
        )
        at = at[..., 0]
        refined = zoom(deviance, *(np.where(np.isinf(end), at, end) for end in (below, above)))
        alpha = np.hstack([at, refined])
        return Fit(alpha, *self.on_set(alpha), deviance(alpha)).best()

    def with_ratio(self, variance_ratio: float) -> Fit:
        """For two periods, the one point of the set at which σ²_m/σ²_u is as given."""
        first, cross, _ = self._three
        ends = np.clip(self.bounds(), -1e6, 1e6)

        def is_beyond(alpha: Floats) -> np.ndarray:
            effect, _, shock = self.on_set(alpha)
            return effect > variance_ratio * shock

        alpha = bisect(is_beyond, cross / first, np.where(cross < first, *ends), 60)
        return Fit(alpha, *self.on_set(alpha), 0 * alpha).best()

    def profile(self, alpha: Floats) -> Floats:
        """The least deviance at each α. Outside the set, one of the three variances is zero."""
        first, cross, last = self._three
        power, change = alpha**self.n, first - 2 * cross + last
        unexplained = last - 2 * power * cross + power**2 * first
        edges = [first * unexplained, first * change + 0 * power]
        edges.append(unexplained * change / np.maximum((1 - power) ** 2, TINY))
        low, high = self.bounds()
        size = alpha if self.n % 2 else np.abs(alpha)
        fits = (size >= low) & (size <= high) & ((cross >= 0) | bool(self.n % 2))
        determinant = np.where(fits, first * last - cross**2, np.min(edges, axis=0))
        return np.log(np.maximum(determinant, TINY**2)) + 2

    def _root(self, power: Floats) -> Floats:
        power = power if self.n % 2 else np.maximum(power, 0)
        return np.asarray(np.sign(power) * np.abs(power) ** (1 / self.n))
