"""The effect that needs no curve: each arm's observed mean minus the control's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dynpanel_core.estimators.decay.arms import Arm, paired_correlation
from dynpanel_core.estimators.decay.permutation import Cells
from dynpanel_core.inference.clusters import leave_one_out_means, mean_errors, welch_df
from dynpanel_core.inference.distributions import critical_value, holm, ratio, two_sided
from dynpanel_core.inference.permutation import UNEQUAL, ShiftTest, mean_test


@dataclass(frozen=True, eq=False)
class Contrast:
    """An arm minus the control, over the `rounds` that both played. Pairs list the arm first."""

    arm: str
    rounds: int
    means: tuple[float, float]
    error: float
    df: float
    sizes: tuple[int, int]
    n_pairs: int
    smallest_p: float
    test: ShiftTest | None
    is_mirrored: bool

    @property
    def estimate(self) -> float:
        return self.means[0] - self.means[1]

    @property
    def needs_t_test(self) -> bool:
        return self.test is None or max(self.sizes) >= UNEQUAL * min(self.sizes)

    @property
    def p_permutation(self) -> float:
        return self.test.null().p_value if self.test else np.nan

    @property
    def p_value(self) -> float:
        """The permutation test's. With unequal numbers of clusters, Welch's if that is larger."""
        welch = two_sided(ratio(self.estimate, self.error), self.df)
        return float(np.fmax(self.p_permutation, welch if self.needs_t_test else np.nan))

    def interval(self, alpha: float) -> tuple[float, float]:
        """The effects whose `p_value` would exceed `alpha`."""
        low = high = np.nan
        if self.test:
            low, high = self.test.interval(alpha)
            low, high = (-high, -low) if self.is_mirrored else (low, high)
        if self.needs_t_test:
            margin = float(critical_value(1 - alpha, self.df)) * self.error
            low, high = np.fmin(low, self.estimate - margin), np.fmax(high, self.estimate + margin)
        return float(low), float(high)


@dataclass(frozen=True, eq=False)
class Effect:
    """A contrast judged with the others: its interval holds zero just when it is no finding."""

    contrast: Contrast
    p_holm: float
    low: float
    high: float
    is_finding: bool
    is_within_reach: bool


def in_fixed_order(arm: Arm, control: Arm, order: Sequence[str]) -> tuple[Arm, Arm]:
    """The pair as it is permuted, by `draw_order`."""
    return (arm, control) if order.index(arm.name) < order.index(control.name) else (control, arm)


def contrast(arm: Arm, control: Arm, test: ShiftTest | None, is_mirrored: bool) -> Contrast:
    cells = Cells.of((arm, control))
    assignment = cells.assignment
    sums, counts = cells.sums.sum(axis=1), cells.counts.sum(axis=1)
    sides = [(sums[side], counts[side]) for side in (assignment.actual, ~assignment.actual)]
    own, base = (float(ratio(total.sum(), n.sum())) for total, n in sides)
    errors, dfs = np.hstack([mean_errors(total[:, None], n[:, None]) for total, n in sides])
    variance, df = errors @ errors, welch_df(errors**2, dfs)
    if assignment.n_pairs:
        first, second = (leave_one_out_means(*side) for side in sides)
        variance -= 2 * errors.prod() * paired_correlation((arm, control), first, second)
        df = dfs.min()
    return Contrast(
        arm.name,
        cells.sums.shape[1],
        (own, base),
        float(np.sqrt(np.maximum(variance, 0))),
        float(df),
        assignment.sizes,
        assignment.n_pairs,
        max(assignment.smallest_p, 1 / (1 + test.permuted.shape[1])) if test else 0.0,
        test,
        is_mirrored,
    )


def tested_contrast(
    arm: Arm, control: Arm, order: Sequence[str], draws: int, seed: int
) -> Contrast:
    """With a permutation test of its own, for clusters to which no curves are fitted."""
    pair, test = in_fixed_order(arm, control, order), None
    cells = Cells.of(pair)
    if draws and min(cells.assignment.sizes) > 1:
        totals = cells.sums.sum(axis=1), cells.counts.sum(axis=1)
        test = mean_test(cells.assignment, *totals, draws, np.random.default_rng(seed))
    return contrast(arm, control, test, pair[0] is control)


def judge(contrasts: Sequence[Contrast], level: float) -> Mapping[str, Effect]:
    """Holm's procedure, with each interval at the level of the step that settled its arm."""
    p = np.array([each.p_value for each in contrasts])
    adjusted = holm(p)
    found = adjusted <= 1 - level + 1e-12
    n_open = int((~np.isnan(p) & ~found).sum())
    effects = {}
    for each, own, p_holm, is_finding in zip(contrasts, p, adjusted, found, strict=True):
        alpha = (1 - level) / max(int((p >= own).sum()) if is_finding else n_open, 1)
        in_reach = bool(is_finding or (own >= 0 and each.smallest_p <= alpha + 1e-12))
        low, high = each.interval(alpha) if in_reach else (np.nan, np.nan)
        effects[each.arm] = Effect(each, float(p_holm), low, high, bool(is_finding), in_reach)
    return effects


def trend_p_value(arm: Arm) -> float:
    """Of the straight line through an arm's round means, by the jackknife over clusters."""
    means = np.vstack([arm.means, leave_one_out_means(arm.sums, arm.counts)])
    steps = np.where(np.isnan(means), np.nan, np.arange(arm.n_rounds))
    steps -= ratio(np.nansum(steps, axis=1), (~np.isnan(steps)).sum(axis=1))[:, None]
    slopes = ratio(np.nansum(steps * means, axis=1), np.nansum(steps**2, axis=1))
    df = len(arm.sums) - 1
    error = np.sqrt(df * slopes[1:].var())
    return float(two_sided(slopes[0] / np.maximum(error, 1e-12), df)) if df else np.nan
