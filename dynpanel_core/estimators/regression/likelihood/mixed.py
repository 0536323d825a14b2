"""The linear mixed model: y = Xβ + group effect + unit effect + unit slope × x + error.

The effects are normal and independent of each other, as in Stata's `mixed`. A group's rows have
covariance σ²Ω. Woodbury's identity, applied to each unit and then to the group, gives Ω⁻¹ and its
determinant from sums over units, so no matrix has a side as long as the rows.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dynpanel_core.aliases import Floats, Ints
from dynpanel_core.estimators.regression.likelihood.base import Likelihood
from dynpanel_core.estimators.regression.likelihood.newton import Derivatives
from dynpanel_core.estimators.regression.likelihood.sample import (
    run_numbers,
    run_products,
    run_starts,
    run_sums,
)

EFFECTS = ("sd_group", "sd_unit", "sd_slope")
_IMAGINARY = 1e-20


class _Effects(NamedTuple):
    """What the random effects add to each group's log likelihood and score, beyond least squares.

    They take Σ unit_left′unit_right + Σ group_left′group_right from the information on γ and τ.
    """

    value: Floats
    score: Floats
    unit_left: Floats
    unit_right: Floats
    group_left: Floats
    group_right: Floats


@dataclass(frozen=True)
class Mixed(Likelihood):
    """`effects` are those of `EFFECTS` that the model has, in that order."""

    effects: tuple[str, ...]

    @property
    def effort(self) -> float:
        units, width = len(self.sample.unit_starts), self.sample.width
        return 20_000 + len(self.sample) + units * (40 + 4 * width)

    def refit(self, start: Floats, held: Floats) -> Floats:
        return self.climb(start, held, tolerance=1e-5)

    def kernel(self, theta: Floats, bins: Ints) -> Derivatives:
        k = self.sample.width
        unit_bins, group_bins = bins[self.sample.unit_starts], bins[run_starts(self.sample.groups)]
        gram, effects = self.sample.products(bins), self._effects(theta)
        score = run_sums(effects.score, group_bins)
        score[:, :k] -= gram @ theta[:k]
        information = np.zeros((len(gram), len(theta), len(theta)))
        information[:, :k, :k] = (
            gram
            - run_products(effects.unit_left, effects.unit_right, np.repeat(unit_bins, 2))
            - run_products(effects.group_left, effects.group_right, group_bins)
        )
        for j in range(k, len(theta)):
            # An imaginary step differentiates the score with no subtraction, and so no rounding.
            moved = self._effects(theta + 1j * _IMAGINARY * np.eye(len(theta))[j])
            change = run_sums(moved.score.imag, group_bins) / _IMAGINARY
            information[:, j, :] = information[:, :, j] = -change
        value = run_sums(effects.value, group_bins) - 0.5 * gram @ theta[:k] @ theta[:k]
        return Derivatives(value, score, information)

    @cached_property
    def _moments(self) -> Floats:
        """Z′[Z, columns] for each unit, where Z is a constant and the slope's column."""
        sample = self.sample
        z = np.column_stack([np.ones(len(sample)), sample.slope])
        crossed = np.stack([sample.sums(column, sample.units) for column in z.T], axis=1)
        return np.concatenate([run_products(z, z, sample.units), crossed], axis=2)

    def _effects(self, theta: Floats) -> _Effects:
        k, groups = self.sample.width, self.sample.groups[self.sample.unit_starts]
        fitted = [EFFECTS.index(name) for name in self.effects]
        ratios = np.zeros(len(EFFECTS), dtype=theta.dtype)
        ratios[fitted] = theta[k:]
        zz, zw = self._moments[:, :, :2], self._moments[:, :, 2:]

        # With the units' effects alone, Ω⁻¹ = I − Z·shrink·Z′.
        outer = np.outer(ratios[1:], ratios[1:])
        (a, b), (_, d) = (np.eye(2) + outer * zz).transpose(1, 2, 0)
        determinant = a * d - b * b
        shrink = outer * (np.array([[d, -b], [-b, a]]) / determinant).transpose(2, 0, 1)
        shrunk = _times(shrink, self._moments)
        left = self._moments - _times(zz, shrunk)
        zz_left, zw_left = left[:, :, :2], left[:, :, 2:]

        # The group's effect then takes pull·(Ω⁻¹1)(Ω⁻¹1)′ from that.
        size, totals = run_sums(zz_left[:, 0, 0], groups), run_sums(zw_left[:, 0], groups)
        inflation = 1 + ratios[0] ** 2 * size
        pull, total = ratios[0] ** 2 / inflation, (totals * theta[:k]).sum(axis=1)

        explained = (shrunk[:, :, 2:] * (zw @ theta[:k].real)[:, :, None]).sum(axis=1)
        by_index = run_sums(explained, groups) + (pull * total)[:, None] * totals
        log_determinant = run_sums(np.log(determinant), groups) + np.log(inflation)

        # For an effect with column z and ratio r, the score is r·((z′Ω⁻¹e)² − z′Ω⁻¹z).
        own, shared = run_numbers(groups), zz_left[:, 0]
        ze = (zw_left * theta[:k]).sum(axis=2) - shared * (pull * total)[own, None]
        zoz = np.diagonal(zz_left, axis1=1, axis2=2) - shared**2 * pull[own, None]
        by_group = (total / inflation) ** 2 - size / inflation
        by_ratio = ratios * np.column_stack([by_group, run_sums(ze**2 - zoz, groups)])
        return _Effects(
            0.5 * ((by_index * theta[:k]).sum(axis=1) - log_determinant),
            np.hstack([by_index, by_ratio[:, fitted]]),
            zw.reshape(-1, k),
            shrunk[:, :, 2:].reshape(-1, k),
            pull[:, None] * totals,
            totals,
        )


def _times(left: Floats, right: Floats) -> Floats:
    """left @ right for a stack of 2 × 2 matrices, without a call to BLAS for each."""
    return left[:, :, :1] * right[:, :1] + left[:, :, 1:] * right[:, 1:]
