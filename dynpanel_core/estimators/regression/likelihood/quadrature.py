"""Probit, logit and tobit with a normal effect for each unit, by adaptive quadrature.

A unit's likelihood is ∫ Π_t f(index_t + s·z) φ(z) dz. Gauss–Hermite nodes are centred on the
integrand's mode and scaled by its curvature. With the nodes' shares of the integral as a posterior
for z, the score is the mean of the nodes' scores, and the information is the mean of their
information less the variance of their scores (Louis's identity).
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np
from scipy import special

from dynpanel_core.aliases import Floats, Ints
from dynpanel_core.estimators.regression.likelihood.base import Likelihood
from dynpanel_core.estimators.regression.likelihood.newton import Derivatives, NoMaximumError
from dynpanel_core.estimators.regression.likelihood.pooled import Pooled, row_terms
from dynpanel_core.estimators.regression.likelihood.sample import (
    Sample,
    run_numbers,
    run_products,
    run_starts,
    run_sums,
)
from dynpanel_core.inference.factored import as_array

_POINTS = (25, 50, 100, 200, 400)
_CELLS = 100_000
# How many standard errors twice the points may move an estimate: as a rule, and at the last try.
_SETTLED, _TOLERABLE = 0.0005, 0.1


@dataclass(frozen=True)
class RandomEffects(Likelihood):
    is_logit: bool
    points: int = _POINTS[0]

    @property
    def effort(self) -> float:
        return 20_000 + len(self.sample) * self.points * (1 + self.sample.width / 40)

    def kernel(self, theta: Floats, bins: Ints) -> Derivatives:
        sample, p = self.sample, len(theta)
        numbers = run_numbers(bins)
        n = numbers[-1] + 1
        sums = Derivatives(np.zeros(n), np.zeros((n, p)), np.zeros((n, p, p)))
        # Whole units, a few at a time, keep the (rows, nodes) arrays small.
        starts = sample.unit_starts[run_starts(sample.unit_starts * self.points // _CELLS)]
        for start, piece in zip(starts, sample.pieces(starts), strict=True):
            own = numbers[start : start + len(piece)]
            for whole, part in zip(sums, self._integrate(piece, theta, own), strict=True):
                whole[own[0] : own[-1] + 1] += part
        return sums

    def refit(self, start: Floats, held: Floats) -> Floats:
        # What separates the pooled model separates this one, and is far cheaper to find there.
        shrunk = start[:-1] / np.hypot(1, start[-1])
        Pooled(self.sample, self.is_logit).refit(shrunk, held[:-1, :-1])
        return self.climb(start, held, tolerance=1e-3)

    def _integrate(self, sample: Sample, theta: Floats, bins: Ints) -> Derivatives:
        starts, unit = sample.unit_starts, run_numbers(sample.units)
        columns = as_array(sample.columns)
        index, sd = columns @ theta[:-1], theta[-1]
        mode, width = self._modes(sample, index, sd)
        nodes, log_weights = _rule(self.points)
        z = mode[:, None] + width[:, None] * nodes
        row_z = z[unit]
        rows = row_terms(index[:, None] + sd * row_z, sample.sides, self.is_logit)

        logs = np.add.reduceat(rows.value, starts) + log_weights - 0.5 * z**2
        peak = logs.max(axis=1)
        posterior = np.exp(logs - peak[:, None])
        mass = posterior.sum(axis=1)
        posterior /= mass[:, None]

        by_sd = z * np.add.reduceat(rows.slope, starts)
        node_scores = np.dstack([_unit_products(rows.slope, columns, starts), by_sd])
        scores = (posterior[:, None, :] @ node_scores)[:, 0]
        spread = (node_scores - scores[:, None]) * np.sqrt(posterior)[:, :, None]
        spread = spread.reshape(-1, len(theta))
        information = -run_products(spread, spread, np.repeat(bins[starts], len(nodes)))

        weights = posterior[unit] * rows.curvature
        crossed = run_sums(columns * np.einsum("rq,rq->r", weights, row_z)[:, None], bins)
        information[:, :-1, :-1] += run_products(columns * weights.sum(1)[:, None], columns, bins)
        information[:, :-1, -1] += crossed
        information[:, -1, :-1] += crossed
        information[:, -1, -1] += run_sums(np.einsum("rq,rq,rq->r", weights, row_z, row_z), bins)
        values = peak + np.log(mass * width)
        return Derivatives(
            run_sums(values, bins[starts]), run_sums(scores, bins[starts]), information
        )

    def _modes(self, sample: Sample, index: Floats, sd: float) -> tuple[Floats, Floats]:
        """Each integrand's mode and width. A step that overshoots halves the later ones' reach."""
        starts, unit = sample.unit_starts, run_numbers(sample.units)
        mode, step = np.zeros((2, len(starts)))
        reach = np.full(len(starts), 2.0)
        for _ in range(60):
            rows = row_terms(index + sd * mode[unit], sample.sides, self.is_logit)
            curvature = 1 + sd**2 * np.add.reduceat(rows.curvature, starts)
            wanted = (sd * np.add.reduceat(rows.slope, starts) - mode) / curvature
            reach = np.where(wanted * step < 0, np.abs(step) / 2, 1.5 * reach)
            step = np.clip(wanted, -reach, reach)
            mode = mode + step
            if not (wanted**2 * curvature > 1e-6).any():
                break
        return mode, curvature**-0.5


def with_enough_points(likelihood: RandomEffects, start: Floats) -> tuple[RandomEffects, Floats]:
    """The likelihood and its maximum, with the points doubled until that changes nothing."""
    for points, more in pairwise(_POINTS):
        likelihood = replace(likelihood, points=points)
        try:
            start = likelihood.climb(start)
        except NoMaximumError:
            continue
        finer = replace(likelihood, points=more).total(start)
        shift = np.sqrt(abs(finer.score @ np.linalg.pinv(finer.information) @ finer.score))
        if shift < (_TOLERABLE if more == _POINTS[-1] else _SETTLED):
            return likelihood, start
    raise NoMaximumError


@cache
def _rule(points: int) -> tuple[Floats, Floats]:
    """Nodes, and the logs of weights over the normal density. Nodes of no weight are left out."""
    nodes, weights = special.roots_hermitenorm(points)
    kept = weights > 1e-100
    return nodes[kept], np.log(weights[kept] / np.sqrt(2 * np.pi)) + 0.5 * nodes[kept] ** 2


def _unit_products(slopes: Floats, columns: Floats, starts: Ints) -> Floats:
    """slopes′columns for each unit, as (units, nodes, columns). Units of one length go together."""
    lengths = np.diff(starts, append=len(slopes))
    products = np.empty((len(starts), slopes.shape[1], columns.shape[1]))
    for length in np.unique(lengths):
        rows = starts[lengths == length, None] + np.arange(length)
        products[lengths == length] = slopes[rows].transpose(0, 2, 1) @ columns[rows]
    return products
