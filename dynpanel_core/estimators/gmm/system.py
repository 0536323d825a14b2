"""Lay out a model's equations: outcome, regressors and instruments, period by period."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dynpanel_core.aliases import Bools, Floats, Ints
from dynpanel_core.errors import DataError
from dynpanel_core.estimators.gmm.blocks import Block, Blocks, Part, with_means_pending
from dynpanel_core.estimators.gmm.dummies import Dummy, Series
from dynpanel_core.estimators.gmm.instruments import Instrument, instrument_blocks
from dynpanel_core.estimators.gmm.model import Confined, LaggedSet, Model
from dynpanel_core.estimators.gmm.sizing import check_deviations, check_period_effects, check_series
from dynpanel_core.estimators.gmm.stack import Stack, stacked
from dynpanel_core.estimators.gmm.transforms import (
    Demeaning,
    Row,
    demean,
    demeaning_of,
    deviation_rows,
    difference_rows,
    level_rows,
)
from dynpanel_core.estimators.naming import noun, titled_names
from dynpanel_core.inference.matrices import independent_columns
from dynpanel_core.wording import Caution, agree, count, label, listing, names

PERIOD_EFFECTS = "constant and period effects"


@dataclass(frozen=True)
class Layout:
    """`between_share` is σ²_μ/(σ²_μ + σ²_e), for the partial demeaning of random effects.

    At 1 it gives the within transformation of fixed effects, in place of `transform`.
    """

    equation: str
    transform: str = "fd"
    time_effects: bool = False
    constant: bool = True
    between_share: float = 0

    @property
    def is_within(self) -> bool:
        return self.between_share == 1

    def reach(self, model: Model) -> Bools:
        """The cells that enter some row: those fitted, and those they are differenced from."""
        is_differenced = self.equation != "level" and self.transform == "fd" and not self.is_within
        if model.sample is None or not is_differenced:
            return model.complete
        reach = model.complete.copy()
        reach[:-1] |= model.complete[1:] & model.known[:-1]
        return reach


@dataclass(frozen=True, eq=False)
class System:
    """`x` and `z` have independent columns, named by `terms` and `instruments`.

    The first `n_effects` terms are the constant and the period effects. `levels` stacks the
    outcome and the model's regressors, of which those at `level_places` are the other terms.
    `centres` are taken from the outcome and those terms; in `levels`, not yet from the dummies.
    """

    model: Model
    rows: list[Row]
    reach: Bools
    differenced: bool
    y: Floats
    x: Blocks
    z: Blocks
    terms: list[str]
    n_effects: int
    effect_periods: list[int]
    instruments: list[Instrument]
    z_gram: Floats
    levels: Stack
    level_places: Ints
    centres: Floats
    notes: list[str]

    def level_residuals(self, coefficients: Floats) -> Floats:
        """(periods, units), meaningful within `reach`."""
        periods, effects = np.array(self.effect_periods, dtype=int), coefficients[: self.n_effects]
        by_period = np.full(len(self.reach), effects[periods < 0].sum())
        by_period[periods[periods >= 0]] += effects[periods >= 0]
        slopes, weights = coefficients[self.n_effects :], np.zeros(self.levels.size)
        weights[0], weights[self.level_places] = 1, -slopes
        by_period -= (slopes * self.centres[1:])[self.levels.is_dummy[self.level_places]].sum()
        return np.asarray(self.levels.combined(weights) - by_period[:, None])

    def uncentred(self, coefficients: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """The same fit for the data as they were given. Only the constant differs."""
        change, shift = np.eye(len(coefficients)), np.zeros(len(coefficients))
        change[0, self.n_effects :] -= self.centres[1:]
        shift[0] = self.centres[0]
        return change @ coefficients + shift, change @ covariance @ change.T

    def against_effects(self, by_period: Floats) -> Floats:
        """Each effect's sum of a series over the periods. The constant has −1 for its period."""
        return np.asarray(np.append(by_period, by_period.sum())[self.effect_periods])


def lay_out(
    model: Model,
    layout: Layout,
    lagged: Sequence[LaggedSet],
    standard: Mapping[str, Series],
    confined: Sequence[Confined] = (),
) -> System:
    complete = layout.reach(model)
    check_layout(model, layout)
    rows = _rows(model, layout)
    demeaning = demeaning_of(rows, layout.between_share) if layout.between_share else None
    in_levels = layout.equation != "difference"
    if not in_levels:
        _refuse_fixed_regressors(model)
    periods = np.flatnonzero(complete.any(axis=1)).tolist()
    has_constant = in_levels and layout.constant
    dated = periods[0 if in_levels and not has_constant else 1 :] if layout.time_effects else []
    levels, centres = _centred_levels(model, complete, has_constant=has_constant)
    effect_periods = [-1, *dated] if has_constant else dated
    terms = ["const"] * has_constant + _period_effect_names(model, dated)
    effect_of = np.full(len(complete), -1)
    effect_of[dated] = np.arange(has_constant, len(terms))
    n_effects = len(terms)

    effects = [_effects(row, effect_of, has_constant=has_constant) for row in rows]
    y, regressors = _equations(rows, effects, n_effects, levels, centres, demeaning)
    # A system's period effects are instruments in levels only, which implies the rest.
    effects = [
        each if row.in_levels == in_levels else Part(each.columns[:0], each.values[:0])
        for row, each in zip(rows, effects, strict=True)
    ]
    equation = "level" if in_levels else "transformed"
    instruments = [Instrument(name, PERIOD_EFFECTS, equation) for name in terms]
    z = instrument_blocks(
        model,
        rows,
        effects,
        instruments,
        lagged,
        standard,
        confined,
        centre=has_constant,
        demeaning=demeaning,
    )

    terms += model.regressors
    kept = _estimable(regressors, levels, centres, int(complete.sum()))
    if not kept[n_effects:].any():
        raise DataError(
            f"Nothing is left to estimate: {names(model.regressors)} cannot be told from the "
            "constant, the period effects or zero in the rows used."
        )

    z_gram = z.gram()
    useful = independent_columns(z_gram)
    return System(
        model=model,
        rows=rows,
        reach=complete,
        differenced=layout.transform == "fd" and not layout.is_within,
        y=y,
        x=regressors.keeping(kept),
        z=z.keeping(useful),
        terms=[name for name, keep in zip(terms, kept, strict=True) if keep],
        n_effects=int(kept[:n_effects].sum()),
        effect_periods=[t for t, keep in zip(effect_periods, kept, strict=False) if keep],
        instruments=[each for each, keep in zip(instruments, useful, strict=True) if keep],
        z_gram=z_gram[np.ix_(useful, useful)],
        levels=levels,
        level_places=1 + np.flatnonzero(kept[n_effects:]),
        centres=centres[np.append(True, kept[n_effects:])],
        notes=[
            *_dropped_term_notes(model, terms, kept),
            *_dropped_instrument_notes(instruments, lagged, useful, z_gram),
        ],
    )


def _period_effect_names(model: Model, periods: list[int]) -> list[str]:
    """Such as year_1980. A fit finds its terms by name, so none may be a regressor's too."""
    stem, timeline = "_".join(model.panel.time), model.panel.timeline
    labels = [label(timeline[t]) for t in periods]
    while any(f"{stem}_{each}" in model.regressors for each in labels):
        stem += "_"
    return [f"{stem}_{each}" for each in labels]


def _refuse_fixed_regressors(model: Model) -> None:
    if fixed := [name for name in model.regressors if model.is_fixed(name)]:
        raise DataError(
            f"{names(fixed)} never {agree(len(fixed), 'changes', 'change')} within any "
            f"{noun(model.panel)}, and whatever is fixed goes with the unit effects. Use the "
            "system or level equation, or CRE-GMM, or change the formula."
        )


def _centred_levels(model: Model, complete: Bools, *, has_constant: bool) -> tuple[Stack, Floats]:
    """Beside a constant, large means would cost most of the digits. The constant gets them back."""
    levels = stacked([model.y, *model.regressors.values()], complete.shape)
    np.copyto(levels.numbers, 0, where=~complete)
    centres = levels.against(complete * 1.0) / complete.sum() * has_constant
    if has_constant:
        np.subtract(
            levels.numbers, centres[levels.places, None, None], out=levels.numbers, where=complete
        )
    return levels, centres


def _estimable(regressors: Blocks, levels: Stack, centres: Floats, n_cells: int) -> Bools:
    """The terms that vary, and are no combination of those before them."""
    gram = regressors.gram()
    n_effects = len(gram) - (levels.size - 1)
    # What a transformation leaves of a constant is rounding error, not variation.
    squares = n_cells * centres**2
    squares[levels.places] += np.einsum("ktn,ktn->k", levels.numbers, levels.numbers)
    gone = np.diag(gram)[n_effects:] <= 1e-26 * squares[1:]
    alive: Floats = np.append(np.ones(n_effects), ~gone)
    return independent_columns(gram * alive * alive[:, None])


def _dropped_term_notes(model: Model, terms: list[str], kept: Bools) -> Iterator[str]:
    n_effects = len(terms) - len(model.regressors)
    if dropped := [terms[j] for j in np.flatnonzero(~kept) if j >= n_effects]:
        collinear = titled_names(model.panel, dropped)
        yield Caution(f"Dropped, as collinear with other terms: {collinear}.")
    if dropped := [terms[j] for j in np.flatnonzero(~kept[:n_effects])]:
        yield f"These period effects cannot be told from the others: {names(dropped)}."


def _dropped_instrument_notes(
    instruments: list[Instrument], lagged: Sequence[LaggedSet], useful: Bools, gram: Floats
) -> Iterator[str]:
    made = {each.group for each, keep in zip(instruments, useful, strict=True) if keep}
    if idle := list(dict.fromkeys(each.group for each in lagged if each.group not in made)):
        yield Caution(f"The {listing(idle)} give no instrument in these periods.")
    if repeats := int((~useful & (np.diag(gram) > 0)).sum()):
        yield f"Left out {count(repeats, 'instrument')} that the others imply."


def check_layout(model: Model, layout: Layout, n_fits: int = 1) -> None:
    """Refuses a model that is too large to be laid out this way, so many times."""
    if layout.time_effects:
        check_period_effects(model.n_periods, n_fits)
    if layout.transform == "fod" and layout.equation != "level":
        is_repeated = layout.time_effects or layout.equation == "system"
        check_deviations(*model.y.shape, is_repeated=is_repeated)
    check_series(sum(not isinstance(v, Dummy) for v in model.regressors.values()), *model.y.shape)


def _effects(row: Row, effect_of: Ints, *, has_constant: bool) -> Part:
    """The constant and the period effects in one row. `effect_of` has each period's, or −1."""
    columns, values = effect_of[row.periods], row.weights
    if row.in_levels and has_constant:
        own = [0, columns[0]] if columns[0] >= 0 else [0]
        return Part(np.array(own), values.repeat(len(own), axis=0))
    return Part(columns[columns >= 0], values[columns >= 0])


def _equations(
    rows: list[Row],
    effects: list[Part],
    n_effects: int,
    levels: Stack,
    centres: Floats,
    demeaning: Demeaning | None,
) -> tuple[Floats, Blocks]:
    """The outcome as (rows, units), and the regressors. The outcome is the first of `levels`."""
    numbers = levels.numbers
    if demeaning:
        numbers = numbers.copy()
        demean(numbers, rows, demeaning)
    own = n_effects - 1 + levels.places[1:]
    y = np.empty((len(rows), len(rows[0].used)))
    x: list[Block] = []
    for row, (columns, values), target in zip(rows, effects, y, strict=True):
        both = row.of(numbers)
        target[:] = both[0]
        parts = [Part(np.concatenate([columns, own]), np.concatenate([values, both[1:]]))]
        parts += [Part(n_effects - 1 + d.places, row.of_dummies(d.matrix)) for d in levels.dummies]
        x.append(parts)
    dummy_centres = np.append(np.zeros(n_effects), (centres * levels.is_dummy)[1:])
    pending = np.append(np.ones(n_effects, dtype=bool), levels.is_dummy[1:])
    return y, with_means_pending(x, dummy_centres, demeaning, pending)


def _rows(model: Model, layout: Layout) -> list[Row]:
    complete = model.complete
    if layout.equation == "level":
        rows = []
    elif layout.is_within:
        rows = level_rows(complete & (complete.sum(axis=0) > 1), in_levels=False)
    elif layout.transform == "fd":
        rows = difference_rows(complete, model.known)
    else:
        rows = deviation_rows(complete)
    if not complete.any() or (not rows and layout.equation != "level"):
        when = " after the pre-sample" if model.start else ""
        raise DataError(
            f"No {noun(model.panel)} has enough periods in a row with the outcome, the regressors "
            f"and their lags{when}. Use fewer lags, or more periods."
        )
    if layout.equation != "difference":
        rows += level_rows(complete)
    return rows
