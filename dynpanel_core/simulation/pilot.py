"""A pilot as the planner sees it: its clusters' sums, and how well they tell the noise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynpanel_core.aliases import Floats
from dynpanel_core.inference.distributions import ratio

FEWEST_CLUSTERS = 4


class NoiseError(NamedTuple):
    """The standard error of the log of a pilot's variance, and its degrees of freedom."""

    error: float
    df: int


@dataclass(frozen=True, eq=False)
class Pilot:
    """`sums` and `counts` are (clusters, rounds). `n_means` arms were scaled to one mean."""

    sums: Floats
    counts: Floats
    subjects: int
    n_means: int

    @property
    def n_clusters(self) -> int:
        return len(self.sums)

    @property
    def fewest_rounds(self) -> int:
        """The rounds that it takes for enough clusters to have been seen."""
        first_seen = np.sort((self.counts > 0).argmax(axis=1))
        return int(first_seen[FEWEST_CLUSTERS - 1]) + 1

    def totals(self, rounds: int) -> tuple[Floats, Floats]:
        """The sum and count of each cluster seen in the first `rounds`, scaled to a mean of 1.

        Clusters lie closer to their own arms' means than to the true ones, so their deviations are
        widened by √(n/(n − means)), as in a sample variance. None goes below zero, where an effect
        would move what were all zeros, and so tell the arms apart.
        """
        sums, counts = self.sums[:, :rounds].sum(axis=1), self.counts[:, :rounds].sum(axis=1)
        sums, counts = sums[counts > 0], counts[counts > 0]
        if not sums.any():
            return sums, counts
        deviations = sums * counts.sum() / sums.sum() - counts
        widened = counts + deviations * np.sqrt(len(sums) / self._df(len(sums)))
        return np.maximum(widened, 0), counts

    def noise_error(self, rounds: int) -> NoiseError:
        """The sample needed is proportional to the clusters' variance over their squared mean.

        Its error comes from leaving out each cluster in turn. A small pilot that drew no extreme
        cluster looks surer than it is, so the error is at least that of normal data, √(2/df).
        """
        sums, counts = self.totals(rounds)
        n, df = len(sums), self._df(len(sums))
        rest = sums.sum() - sums
        means = ratio(rest, counts.sum() - counts)
        squares = (
            (sums @ sums - sums**2)
            - 2 * means * (sums @ counts - sums * counts)
            + means**2 * (counts @ counts - counts**2)
        )
        variances = ratio(squares, rest**2)
        logs = np.log(variances[variances > 1e-14])
        jackknife = (n - 1) * logs.var() if len(logs) else 0.0
        return NoiseError(float(np.sqrt(max(jackknife, 2 / df))), df)

    def _df(self, n: int) -> int:
        return max(n - self.n_means, 1)


def effect_at(effect: float, factor: float) -> float:
    """The effect that is as easy to find as `effect`, were the variance `factor` times as large.

    The treatment scales the noise too, so the test's mean goes with e/√(1 + (1 + e)²).
    """
    needed = factor * effect**2 / (1 + (1 + effect) ** 2)
    if needed >= 1:
        return np.inf if effect > 0 else -1.0
    return float((needed + np.sign(effect) * np.sqrt(needed * (2 - needed))) / (1 - needed))
