"""Probit, logit and tobit with independent rows.

A row whose outcome is 0/1 or at a limit adds log F(side × index). A row between the limits adds
log τ + log φ(index).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from dynpanel_core.aliases import Floats, Ints
from dynpanel_core.estimators.regression.likelihood.base import Likelihood
from dynpanel_core.estimators.regression.likelihood.newton import Derivatives, NoMaximumError
from dynpanel_core.estimators.regression.likelihood.sample import run_sums

_CERTAIN = 1e-7


class SeparationError(NoMaximumError):
    """The likelihood rises for ever along `directions`, which are columns."""

    def __init__(self, directions: Floats) -> None:
        super().__init__()
        self.directions = directions


class RowTerms(NamedTuple):
    """Each row's log likelihood, its derivative in the index, and minus its second derivative."""

    value: Floats
    slope: Floats
    curvature: Floats


def row_terms(index: Floats, sides: Floats, is_logit: bool) -> RowTerms:
    """`index` is (rows,) or (rows, nodes)."""
    signs = sides if index.ndim == 1 else sides[:, None]
    if is_logit:
        miss = special.expit(-signs * index)
        return RowTerms(special.log_expit(signs * index), signs * miss, miss * (1 - miss))
    if sides.all():
        return _normal_tail(index, signs)
    terms = RowTerms(-0.5 * index**2, -index, np.ones_like(index))
    censored = np.flatnonzero(sides)
    for whole, part in zip(terms, _normal_tail(index[censored], signs[censored]), strict=True):
        whole[censored] = part
    return terms


def _normal_tail(index: Floats, signs: Floats) -> RowTerms:
    margin = signs * index
    value = special.log_ndtr(margin)
    mills = np.exp(-0.5 * margin**2 - value) / np.sqrt(2 * np.pi)
    return RowTerms(value, signs * mills, mills * (mills + margin))


@dataclass(frozen=True)
class Pooled(Likelihood):
    is_logit: bool

    @property
    def effort(self) -> float:
        return 5000 + len(self.sample) * (2 + self.sample.width / 4)

    def kernel(self, theta: Floats, bins: Ints) -> Derivatives:
        sample = self.sample
        rows = row_terms(sample.columns @ theta, sample.sides, self.is_logit)
        return Derivatives(
            run_sums(rows.value, bins),
            sample.sums(rows.slope, bins),
            sample.products(bins, rows.curvature),
        )

    def refit(self, start: Floats, held: Floats) -> Floats:
        theta = self.climb(start, held)
        self._refuse_separation(theta, held)
        return theta

    def _refuse_separation(self, theta: Floats, held: Floats) -> None:
        """Under separation the search stops once the separated rows are predicted for certain.

        The rows still in doubt then leave some combination of the terms undetermined.
        """
        sample = self.sample
        slopes = row_terms(sample.columns @ theta, sample.sides, self.is_logit).slope
        in_doubt = (sample.sides == 0) | (np.abs(slopes) > _CERTAIN)
        if in_doubt.all():
            return
        (gram,), k = sample.products(np.zeros_like(sample.clusters), 1.0 * in_doubt), sample.n_terms
        sizes, axes = np.linalg.eigh((gram + held)[:k, :k])
        if (is_free := sizes < 1e-11 * len(sample)).any():
            raise SeparationError(axes[:, is_free])
