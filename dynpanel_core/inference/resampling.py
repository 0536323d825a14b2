"""Randomization p-values, and the blocks in which draws are made."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dynpanel_core.aliases import Bools, Floats, Progress
from dynpanel_core.progress import report

TIE_TOLERANCE = 1e-9

# glibc hands freed memory back to the system unless it has seen a larger allocation come and go.
# Without this one, each block of draws faults in fresh pages, which can triple the time.
np.empty(2**24, dtype=np.uint8)


@dataclass(frozen=True, eq=False)
class NullDistribution:
    """A statistic under every assignment (`exact`) or under a random sample of them.

    `weights` are the assignments' probabilities where these differ.
    """

    observed: float
    draws: Floats
    exact: bool
    weights: Floats | None = None
    tolerance: float = TIE_TOLERANCE

    @property
    def extreme(self) -> Bools:
        """The draws at least as far from zero as the observed value; a tie counts."""
        sizes, size = np.abs(self.draws), abs(self.observed)
        # Ties are judged against the usual draw where that is larger, so zero can tie too.
        is_small = 2 * np.count_nonzero(sizes > size) >= len(sizes)
        slack = self.tolerance * (max(size, float(np.median(sizes))) if is_small else size)
        return ~(sizes < size - (0.0 if math.isinf(slack) else slack))

    @cached_property
    def p_value(self) -> float:
        if math.isnan(self.observed):
            return math.nan
        if self.exact:
            return min(float(np.average(self.extreme, weights=self.weights)), 1.0)
        return (1 + int(self.extreme.sum())) / (1 + len(self.draws))

    @property
    def simulation_error(self) -> float:
        return 0.0 if self.exact else rate_error(self.p_value, len(self.draws))


def rate_error(rate: float, draws: int) -> float:
    """The standard error of a share of independent draws."""
    return math.sqrt(rate * (1 - rate) / draws) if draws else math.nan


def blocks(total: int, size: int, progress: Progress = None) -> Iterator[slice]:
    """Cut `total` draws into blocks, which bounds memory, and report after each."""
    size = max(size, 1)
    for start in range(0, total, size):
        stop = min(start + size, total)
        yield slice(start, stop)
        report(progress, stop / total)


def all_subsets(n: int, size: int) -> Bools:
    """Every way to pick `size` of `n`, as rows of a mask."""
    picks = np.array(list(itertools.combinations(range(n), size)), dtype=np.int64)
    masks = np.zeros((len(picks), n), dtype=bool)
    np.put_along_axis(masks, picks, True, axis=1)
    return masks


def random_subsets(n: int, size: int, draws: int, rng: np.random.Generator) -> Bools:
    keys = rng.random((draws, n))
    return np.asarray(keys <= np.partition(keys, size - 1, axis=1)[:, size - 1 : size])
