"""Deal whole clusters between two arms, and refit both curves each time."""

import math

import numpy as np

from dynpanel_core.aliases import Bools, Floats, Progress
from dynpanel_core.estimators.decay.arms import MEAN, Arm, smooth_terms, term_gradients
from dynpanel_core.estimators.decay.curves import fit_curves, sensitivity
from dynpanel_core.inference.distributions import ratio
from dynpanel_core.inference.resampling import (
    NullDistribution,
    all_subsets,
    blocks,
    random_subsets,
)

_CELLS_A_BLOCK = 150_000
_TOLERANCE = 1e-7


def permutation_test(
    arms: tuple[Arm, Arm],
    forms: tuple[str, str],
    method: str,
    horizon: int,
    draws: int,
    rng: np.random.Generator,
    progress: Progress = None,
) -> list[NullDistribution]:
    """The studentized difference, first arm less second, for each of TERMS.

    Only the rounds that both arms played take part: a cluster's length would give its arm away.
    A form of "auto" is chosen afresh in every deal, as it was for the real one.
    """
    rounds = min(arm.n_rounds for arm in arms)
    sums = np.vstack([arm.sums[:, :rounds] for arm in arms])
    counts = np.vstack([arm.counts[:, :rounds] for arm in arms])
    n, size = len(sums), len(arms[0].sums)

    def statistics(dealt: Bools) -> Floats:
        first, first_variance = _terms(dealt, sums, counts, forms[0], method, horizon)
        second, second_variance = _terms(~dealt, sums, counts, forms[1], method, horizon)
        difference = np.where(np.abs(first - second) < 1e-12, 0, first - second)
        return difference / np.sqrt(np.maximum(first_variance + second_variance, 1e-24))

    exact = math.comb(n, size) <= draws
    every_deal = all_subsets(n, size) if exact else None
    total = draws if every_deal is None else len(every_deal)
    parts = [
        statistics(
            random_subsets(n, size, block.stop - block.start, rng)
            if every_deal is None
            else every_deal[block]
        )
        for block in blocks(total, _CELLS_A_BLOCK // (n + 8 * rounds), progress)
    ]
    observed = statistics(np.arange(n)[None] < size)[0]
    return [
        NullDistribution(float(value), column, exact, tolerance=_TOLERANCE)
        for value, column in zip(observed, np.vstack(parts).T, strict=True)
    ]


def _terms(
    dealt: Bools, sums: Floats, counts: Floats, form: str, method: str, horizon: int
) -> tuple[Floats, Floats]:
    """The terms of the arm made of the `dealt` clusters, and their variances: (deals, TERMS).

    The variance is the cluster sandwich, which the jackknife approaches at a fraction of its cost.
    """
    members = dealt.astype(float)
    arm_sums, arm_counts = members @ sums, members @ counts
    means = ratio(arm_sums, arm_counts)
    curves = fit_curves(means, form, method)
    terms = smooth_terms(curves.parameters, horizon)

    # A cluster moves a parameter by Σ_t weight_t · (its sum − its count · the mean).
    weights = sensitivity(curves, means) / np.maximum(arm_counts, 1)[:, None]
    both = np.concatenate([weights, -weights * np.nan_to_num(means)[:, None]], axis=2)
    scores = both.reshape(-1, both.shape[2]) @ np.hstack([sums, counts]).T
    scores = scores.reshape(len(dealt), -1, len(sums)) * members[:, None]
    gradients = term_gradients(curves, horizon)
    variances = np.vecdot(gradients @ (scores @ scores.transpose(0, 2, 1)), gradients)

    cells = arm_counts.sum(axis=1)
    terms[:, MEAN] = ratio(arm_sums.sum(axis=1), cells)
    surprises = (sums.sum(axis=1) - terms[:, [MEAN]] * counts.sum(axis=1)) * members
    variances[:, MEAN] = ratio(np.vecdot(surprises, surprises), cells**2)
    size = members[0].sum()
    return terms, variances * size / (size - 1)
