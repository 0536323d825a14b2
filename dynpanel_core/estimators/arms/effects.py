"""One comparison of one outcome, and the adjustment of many."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dynpanel_core.aliases import Floats, Ints, Progress
from dynpanel_core.errors import DataError, SettingError
from dynpanel_core.estimators.arms.cells import Cells, cells_of
from dynpanel_core.estimators.arms.classical import Classical, classical_tests
from dynpanel_core.estimators.arms.comparisons import Comparison
from dynpanel_core.estimators.arms.sample import Sample
from dynpanel_core.inference.permutation import UNEQUAL
from dynpanel_core.inference.resampling import NullDistribution
from dynpanel_core.inference.step_down import by_largest_statistic, by_smallest_p
from dynpanel_core.progress import stage
from dynpanel_core.wording import quoted

_MAX_TESTS = 600
_NO_VARIATION = 1e-9


@dataclass(frozen=True)
class Options:
    level: float
    draws: int
    seed: int

    @property
    def alpha(self) -> float:
        """The largest p-value that is a finding, clear of rounding error."""
        return 1 - self.level + 1e-12


@dataclass(frozen=True, eq=False)
class Effect:
    """One row of the table. Without two clusters behind each mean, it has no `test`.

    `smallest_p` is the least that the design and the number of draws allow. `scores` are the
    cells' shares of the estimate's error.
    """

    outcome: str
    rounds: str
    comparison: Comparison
    cells: Cells | None = None
    estimate: float = math.nan
    std_error: float = math.nan
    low: float = math.nan
    high: float = math.nan
    test: NullDistribution | None = None
    p_adjusted: float = math.nan
    smallest_p: float = math.nan
    scores: Floats = field(default_factory=lambda: np.empty(0))
    classical: Classical = field(default_factory=Classical)

    @property
    def p_value(self) -> float:
        return self.test.p_value if self.test else math.nan

    def is_finding(self, alpha: float) -> bool:
        return self.p_adjusted <= alpha and not self.is_disputed(alpha)

    def is_disputed(self, alpha: float) -> bool:
        """Whether Welch's test of the same difference denies what unequal arms' permutations find.

        It knows of no strata or covariates, so it has no say where there are any.
        """
        cells = self.cells
        if cells is None or cells.spent or cells.contrast.assignment.n_pairs:
            return False
        return self.comparison.kind == "difference" and self.lacks_welch(alpha)

    def lacks_welch(self, alpha: float) -> bool:
        """Whether the sides have unequal numbers of clusters, and only the permutations reject."""
        if self.cells is None:
            return False
        few, many = sorted(self.cells.contrast.assignment.sizes)
        return many >= UNEQUAL * few and self.p_adjusted <= alpha < self.classical.p_t


def effects_of(
    sample: Sample,
    comparisons: Sequence[Comparison],
    arms: Ints,
    covariates: Floats,
    options: Options,
    progress: Progress = None,
) -> tuple[Effect, ...]:
    """Every outcome, window and comparison, adjusted as one family. `arms` has a code a row."""
    family = list(itertools.product(sample.outcomes, sample.windows, comparisons))
    if len(family) > _MAX_TESTS:
        raise SettingError(
            f"That makes {len(family):,} tests, and the limit is {_MAX_TESTS}. Choose fewer "
            "outcomes, longer blocks, or comparisons with a control only."
        )
    effects = []
    for index, (outcome, window, comparison) in enumerate(family):
        codes = np.where(sample.seen(outcome, window), arms, -1)
        cells = cells_of(sample, comparison, sample.outcomes[outcome], codes, covariates)
        step = stage(progress, index / len(family), 1 / len(family))
        effects.append(_tested(Effect(outcome, window.name, comparison, cells), options, step))
    tested = [effect for effect in effects if effect.test]
    adjusted = dict(zip(tested, _adjusted(tested, options.seed).tolist(), strict=True))
    return tuple(replace(each, p_adjusted=adjusted.get(each, math.nan)) for each in effects)


def _tested(effect: Effect, options: Options, progress: Progress) -> Effect:
    if (cells := effect.cells) is None:
        return effect
    contrast, assignment = cells.contrast, cells.contrast.assignment
    (difference, response), scores = (p[:, 0] for p in contrast.evaluate(assignment.actual[None]))
    if abs(response) < _NO_VARIATION:
        raise DataError(
            f"The covariates or strata tell the arms of {quoted(effect.comparison.term)} apart, so "
            "their effects cannot be separated from the treatment's. Use fewer of them."
        )
    estimate = 0.0 if abs(difference) < 1e-13 else float(difference / response)
    effect = replace(effect, estimate=estimate * cells.scale)
    if np.isnan(scores).any():
        return effect

    shift = contrast.test(options.draws, np.random.default_rng(options.seed), progress)
    if not shift.permuted.size:
        return effect
    v0, v1, v2 = shift.actual[2:, 0]
    variance = max(v0 - 2 * estimate * v1 + estimate**2 * v2, 0) * _correction(cells)
    varies = variance > _NO_VARIATION**2
    low, high = shift.interval(1 - options.level) if varies else (math.nan, math.nan)
    is_plain = effect.comparison.kind != "interaction"
    return replace(
        effect,
        std_error=math.sqrt(variance) * cells.scale if varies else math.nan,
        low=low * cells.scale,
        high=high * cells.scale,
        test=shift.null(),
        smallest_p=assignment.smallest_p if shift.exact else 1 / (options.draws + 1),
        scores=(scores[0] - estimate * scores[1]) * varies,
        classical=classical_tests(cells) if is_plain else Classical(),
    )


def _correction(cells: Cells) -> float:
    """Residuals understate the variance by the degrees of freedom that were spent on them."""
    free = max(len(cells.clusters) - 2, 1)
    return free / (free - cells.spent) if free - cells.spent > 0.5 else math.nan


def _adjusted(effects: Sequence[Effect], seed: int) -> Floats:
    p_values = np.array([effect.p_value for effect in effects])
    if len(effects) < 2:
        return p_values
    if all(_share_permutations(effects[0], other) for other in effects):
        tests = [effect.test for effect in effects if effect.test]
        return np.asarray(np.maximum(by_largest_statistic(tests), p_values))
    clusters = [effect.cells.clusters for effect in effects if effect.cells]
    size = max(codes.max() for codes in clusters) + 1
    scores = [np.bincount(c, e.scores, size) for c, e in zip(clusters, effects, strict=True)]
    return by_smallest_p(p_values, np.array(scores), np.random.default_rng(seed))


def _share_permutations(one: Effect, other: Effect) -> bool:
    """The same seed gives the same permutations to the same cells, unless some are unusable."""
    if not (one.cells and other.cells and one.test and other.test):
        return False
    return (
        one.comparison is other.comparison
        and one.cells.contrast.assignment.sizes == other.cells.contrast.assignment.sizes
        and np.array_equal(one.cells.clusters, other.cells.clusters)
        and np.array_equal(one.cells.contrast.counts > 0, other.cells.contrast.counts > 0)
    )
