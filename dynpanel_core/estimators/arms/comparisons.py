"""What is compared with what: arms, the factors that make them, or an arm and a number."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dynpanel_core import settings
from dynpanel_core.aliases import Floats, Ints
from dynpanel_core.errors import DataError, SettingError
from dynpanel_core.estimators.arms.sample import Sample
from dynpanel_core.estimators.draw_order import draw_order
from dynpanel_core.panel import keys
from dynpanel_core.panel.categories import Groups
from dynpanel_core.panel.groups import default_control, row_labels
from dynpanel_core.wording import label, listing, names, quoted


@dataclass(frozen=True, eq=False)
class Comparison:
    """Σₕ `weights`ₕ·(the mean of side 0 in context h − that of side 1).

    `sides` and `contexts` have an entry for each arm, and a side of −1 takes no part. A permutation
    moves clusters between sides. Which side is 0 does not depend on the control, whose choice
    changes only the sign of the weights.

    `kind` is "difference", "main effect", "interaction" or "number". A `number` stands for side 1.
    """

    term: str
    kind: str
    arm: str
    control: str
    sides: Ints
    contexts: Ints
    weights: Floats
    number: float | None = None


@dataclass(frozen=True, eq=False)
class Factor:
    """`codes` gives each arm's level."""

    name: str
    codes: Ints
    levels: tuple[str, ...]
    base: int
    is_between: bool


def find_arm(arms: Sequence[str], name: Any) -> int:
    wanted = keys.folded(tuple(name) if isinstance(name, list) else name)
    for code, known in enumerate(arms):
        if keys.folded(known) == wanted:
            return code
    raise SettingError(f"There is no arm {quoted(name)}. There are {names(arms, most=12)}.")


def between_arms(arms: Sequence[str], control: int, all_pairs: bool) -> list[Comparison]:
    order = [control, *(code for code in range(len(arms)) if code != control)]
    found = []
    for base, other in itertools.combinations(order, 2):
        if all_pairs or base == control:
            sides, sign = _sides(np.arange(len(arms)), other, base)
            term = f"{arms[other]} − {arms[base]}"
            one = np.zeros_like(sides)
            weights = np.array([sign])
            found.append(
                Comparison(term, "difference", arms[other], arms[base], sides, one, weights)
            )
    return found


def with_numbers(arms: Sequence[str], against: float | Mapping[Any, float]) -> list[Comparison]:
    asked = against if isinstance(against, Mapping) else dict.fromkeys(arms, against)
    if not asked:
        raise SettingError("against must be a number, or a dict that gives some arms a number.")
    found = []
    for name, value in asked.items():
        code, number = find_arm(arms, name), settings.real("against", value)
        sides = np.where(np.arange(len(arms)) == code, 0, -1)
        term = f"{arms[code]} {'+' if number < 0 else '−'} {label(abs(number))}"
        one, weights = np.zeros_like(sides), np.ones(1)
        found.append(
            Comparison(term, "number", arms[code], label(number), sides, one, weights, number)
        )
    return found


def factors_of(sample: Sample, control: int | None) -> list[Factor]:
    """The arm's columns that vary. A `control` arm gives each its base level."""
    found, used = [], sample.used
    for column in sample.arms.columns:
        rows = row_labels(sample.panel, column)
        present = np.unique(rows.codes[used])
        if len(present) < 2:
            continue
        codes = np.full(len(sample.arms.labels), -1)
        codes[sample.arms.codes[used]] = np.searchsorted(present, rows.codes[used])
        levels = tuple(rows.labels[code] for code in present)
        usual = default_control(sample.panel, column, levels)
        base = levels.index(usual) if control is None else max(codes[control], 0)
        is_between = keys.is_constant_within(rows.codes[used], sample.clusters.codes[used])
        found.append(Factor(column, codes, levels, int(base), is_between))
    return found


def factorial(factors: Sequence[Factor]) -> list[Comparison]:
    """Main effects, which weight the other factors' levels equally, and then interactions."""
    _require_every_cell(factors)
    found = []
    for order in range(1, len(factors) + 1):
        for involved in itertools.combinations(factors, order):
            others = ([k for k in range(len(f.levels)) if k != f.base] for f in involved)
            for levels in itertools.product(*others):
                found.append(_factorial_term(factors, dict(zip(involved, levels, strict=True))))
    return found


def by_moderator(comparison: Comparison, moderator: Groups) -> list[Comparison]:
    """The comparison at each level, and then each level's less the first's.

    Their `sides` and `contexts` are indexed by arm × the number of levels + level.
    """
    n = len(moderator.labels)
    crossed = replace(
        comparison,
        sides=comparison.sides.repeat(n),
        contexts=(comparison.contexts[:, None] * n + np.arange(n)).ravel(),
    )
    at_level = [
        replace(crossed, term=f"{comparison.term}, {name}", weights=np.kron(crossed.weights, row))
        for name, row in zip(moderator.labels, np.eye(n), strict=True)
    ]
    gaps = [
        replace(
            crossed,
            term=f"{comparison.term}, ({name}) − ({moderator.labels[0]})",
            kind="interaction",
            weights=each.weights - at_level[0].weights,
        )
        for name, each in zip(moderator.labels[1:], at_level[1:], strict=True)
    ]
    return at_level + gaps


def in_draw_order(sample: Sample, comparison: Comparison) -> Comparison:
    """With the arm that a permutation draws as side 0."""
    labels = sample.arms.labels
    sides = (comparison.sides[labels.index(name)] for name in draw_order(sample.panel, sample.arms))
    if next(side for side in sides if side >= 0) == 0:
        return comparison
    swapped = np.where(comparison.sides < 0, -1, 1 - comparison.sides)
    return replace(comparison, sides=swapped, weights=-comparison.weights)


def _sides(codes: Ints, treated: int, base: int) -> tuple[Ints, float]:
    sides = np.select([codes == min(treated, base), codes == max(treated, base)], [0, 1], -1)
    return sides, 1.0 if treated < base else -1.0


def _factorial_term(factors: Sequence[Factor], levels: Mapping[Factor, int]) -> Comparison:
    # Moving whole clusters leaves the effects within them intact, and so is exact where it can be.
    moved = min(levels, key=lambda factor: (not factor.is_between, factor.name))
    sides, sign = _sides(moved.codes, levels[moved], moved.base)
    contexts, weights = np.zeros_like(sides), np.array([sign])
    for factor in factors:
        if factor is not moved:
            unit = np.eye(len(factor.levels))
            own = unit[levels[factor]] - unit[factor.base] if factor in levels else unit.mean(0)
            contexts, weights = contexts * len(unit) + factor.codes, np.kron(weights, own)
    parts = [f"{f.name}: {f.levels[k]} − {f.levels[f.base]}" for f, k in levels.items()]
    if len(parts) > 1:
        term = " × ".join(f"({part})" for part in parts)
        return Comparison(term, "interaction", "", "", sides, contexts, weights)
    arm, control = (f"{moved.name} = {moved.levels[k]}" for k in (levels[moved], moved.base))
    return Comparison(parts[0], "main effect", arm, control, sides, contexts, weights)


def _require_every_cell(factors: Sequence[Factor]) -> None:
    present = set(zip(*(factor.codes.tolist() for factor in factors), strict=True))
    for cell in itertools.product(*(range(len(factor.levels)) for factor in factors)):
        if cell not in present:
            place = listing(
                f"{quoted(factor.name)} is {quoted(factor.levels[level])}"
                for factor, level in zip(factors, cell, strict=True)
            )
            raise DataError(
                f"The factorial has an empty cell: there is no outcome where {place}. Main effects "
                "and interactions need every cell. Compare the arms with a control, or in pairs "
                "(comparisons='control' or 'pairs')."
            )
