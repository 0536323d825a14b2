"""The rows of a likelihood, in coordinates that make every model one of a single index.

The terms are rotated to be orthonormal, so no result depends on a column's scale. A model with an
error variance takes Olsen's parameters, γ = β/σ and τ = 1/σ. Its index is then Xγ − τy, and the
pooled tobit likelihood is concave. Parameters run γ, τ, and then each random effect's standard
deviation over σ. The sign of that is free, which makes a variance of zero an ordinary point.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from dynpanel_core.aliases import Bools, Floats, Ints
from dynpanel_core.inference.factored import Factored, as_array, row_blocks


@dataclass(frozen=True)
class Sample:
    """Rows in order of cluster, group and unit, with codes that rise in that order.

    `columns` is (rows, terms), with the outcome's column last if `has_sigma`. It is factored if
    many terms are dummies. `sides` is 1 where the latent outcome is only known to lie above a
    point, −1 below one, and 0 where it is seen.
    """

    columns: Floats | Factored
    sides: Floats
    has_sigma: bool
    clusters: Ints
    groups: Ints
    units: Ints
    slope: Floats

    def __len__(self) -> int:
        return len(self.sides)

    @property
    def n_terms(self) -> int:
        return self.width - self.has_sigma

    @property
    def width(self) -> int:
        """The number of parameters before those of the random effects."""
        return int(self.columns.shape[1])

    @cached_property
    def unit_starts(self) -> Ints:
        return run_starts(self.units)

    def sums(self, weights: Floats, codes: Ints) -> Floats:
        """weights′columns within each run of `codes`, as (runs, width)."""
        if isinstance(self.columns, Factored):
            return self.columns.group_sums(weights, run_numbers(codes))
        return run_sums(self.columns * weights[:, None], codes)

    def products(self, codes: Ints, weights: Floats | None = None) -> Floats:
        """columns′·diag(weights)·columns within each run of `codes`, as (runs, width, width)."""

        def within(rows: slice) -> Floats:
            columns = as_array(self.columns[rows])
            left = columns if weights is None else columns * weights[rows, None]
            return run_products(left, columns, codes[rows])

        if not isinstance(self.columns, Factored):
            return within(slice(None))
        # A product of the sparse factors would lose the digits by which separation is found.
        numbers = run_numbers(codes)
        found = np.zeros((numbers[-1] + 1, self.width, self.width))
        for rows in row_blocks(len(self), self.width):
            found[numbers[rows][0] : numbers[rows][-1] + 1] += within(rows)
        return found

    def take(self, rows: Bools | slice) -> "Sample":
        return Sample(
            self.columns[rows],
            self.sides[rows],
            self.has_sigma,
            self.clusters[rows],
            self.groups[rows],
            self.units[rows],
            self.slope[rows],
        )

    def pieces(self, starts: Ints) -> Iterator["Sample"]:
        """The rows from each of `starts` to the next."""
        for start, end in pairwise([*starts, len(self)]):
            yield self.take(slice(start, end))


@dataclass(frozen=True)
class Coordinates:
    """The way back to the user's units: β = origin + rotation·γσ, with σ = scale/τ, or else 1."""

    rotation: Floats
    origin: Floats
    scale: float | None
    effect_scales: Floats

    def natural(self, theta: Floats) -> Floats:
        """Coefficients, σ if there is one, and standard deviations, along the last axis."""
        k = len(self.origin)
        sigma = self._sigma(theta)
        coefficients = self.origin + sigma * theta[..., :k] @ self.rotation.T
        ratios = theta[..., theta.shape[-1] - len(self.effect_scales) :]
        deviations = np.abs(ratios) * sigma / self.effect_scales
        middle = [] if self.scale is None else [sigma]
        return np.concatenate([coefficients, *middle, deviations], axis=-1)

    def jacobian(self, theta: Floats) -> Floats:
        """The derivative of `natural`, where no standard deviation is negative."""
        k, sigma = len(self.origin), self._sigma(theta)
        jacobian = np.zeros((len(theta), len(theta)))
        jacobian[:k, :k] = sigma * self.rotation
        effects = np.arange(len(theta) - len(self.effect_scales), len(theta))
        jacobian[effects, effects] = sigma / self.effect_scales
        if self.scale is not None:
            jacobian[:, k] = -self.natural(theta) / theta[k]
            jacobian[:k, k] += self.origin / theta[k]
        return jacobian

    def _sigma(self, theta: Floats) -> Floats:
        if self.scale is None:
            return np.ones_like(theta[..., :1])
        return self.scale / theta[..., len(self.origin), None]


def run_starts(codes: Ints) -> Ints:
    """The first position of each run of equal codes, which are not negative."""
    return np.flatnonzero(np.diff(codes, prepend=-1))


def run_numbers(codes: Ints) -> Ints:
    """0 for the first run of equal codes, 1 for the next, and so on."""
    return np.cumsum(np.diff(codes, prepend=codes[0]) != 0)


def run_sums(values: Floats, codes: Ints) -> Floats:
    """(rows, ...) to (runs, ...)."""
    return np.add.reduceat(values, run_starts(codes), axis=0)


def run_products(left: Floats, right: Floats, codes: Ints) -> Floats:
    """left′right within each run: (rows, a) and (rows, b) to (runs, a, b)."""
    starts = run_starts(codes)
    if len(left) * left.shape[1] * right.shape[1] < 500 * len(starts):  # Too short to loop over.
        return np.add.reduceat(left[:, :, None] * right[:, None, :], starts, axis=0)
    return np.array([left[a:b].T @ right[a:b] for a, b in pairwise([*starts, len(left)])])
