"""The rows that a regression fits, and its outcome and regressors in those rows."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dynpanel_core import settings
from dynpanel_core.aliases import Bools, Columns, Floats, Ints
from dynpanel_core.errors import DataError, SettingError
from dynpanel_core.estimators.formula.parsing import check_size, parse_formula
from dynpanel_core.estimators.formula.terms import Term
from dynpanel_core.estimators.formula.variables import (
    Regressor,
    Variable,
    by_row,
    count_regressors,
    level_named,
    product_of,
    regressors_of,
)
from dynpanel_core.estimators.gmm.others import is_about_others
from dynpanel_core.estimators.naming import titled_names
from dynpanel_core.estimators.regression.history import History
from dynpanel_core.panel import keys
from dynpanel_core.panel.categories import Groups
from dynpanel_core.panel.groups import clusters_of, outcome_matrix
from dynpanel_core.panel.panel import Panel
from dynpanel_core.wording import Caution, count, label, names, quoted

CONSTANT = Regressor("const", Term("const"), ())
MAX_CELLS = 100_000_000
"""Of X, which then takes 800 MB."""


@dataclass(frozen=True, eq=False)
class Design:
    """Every array has an entry for each of the `rows` of `panel.frame` that are fitted.

    `X` has a column for each of the `regressors`, the constant first. `units` and `clusters`
    count from zero without holes; `unit_clusters` has a code for every unit of the panel.
    """

    panel: Panel
    outcome: str
    terms: tuple[Term, ...]
    variables: Mapping[Term, Variable]
    regressors: tuple[Regressor, ...]
    rows: Ints
    y: Floats
    units: Ints
    clusters: Ints
    unit_clusters: Groups
    notes: tuple[str, ...]
    sample: Mapping[str, Any]
    dropped: tuple[Regressor, ...] = ()

    @cached_property
    def X(self) -> Floats:
        """Made on first use: a fit with many dummies does without it."""
        x = np.empty((len(self.y), len(self.regressors)), order="F")
        for place, each in enumerate(self.regressors):
            x[:, place] = product_of(each.parts, self.variables)
        return x

    def sparse(self) -> Any:
        """X as a SciPy array stored by columns."""
        columns = (product_of(each.parts, self.variables) for each in self.regressors)
        return by_columns(columns, len(self.y))

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.regressors]

    @property
    def n_units(self) -> int:
        return int(self.units[-1]) + 1

    @property
    def n_clusters(self) -> int:
        return int(self.clusters.max()) + 1

    def changed(self, changes: Mapping[str, Any]) -> "Design":
        """With some variables set to a value, or to one for each row. Interactions follow.

        A key is a variable's name, such as "arm" or "L1.others". A column that enters only
        through its lags stands for all of them. A category is given by its label.
        """
        variables = dict(self.variables)
        for name, value in changes.items():
            for term in self.terms_named(name):
                variables[term] = self._set(variables[term], value)
        return replace(self, variables=variables)

    def terms_named(self, name: str) -> list[Term]:
        """The keys of `variables` that a name stands for."""
        found = [term for term in self.variables if term.name == name]
        found = found or [term for term in self.variables if term.column == name]
        if not found:
            known = names(term.name for term in self.variables) or "only a constant"
            raise SettingError(f"{quoted(name)} is not in the model, which has {known}.")
        return found

    def keeping(self, kept: Bools) -> "Design":
        """Without the regressors that cannot be estimated."""
        if kept.all():
            return self
        return replace(
            self,
            regressors=tuple(itertools.compress(self.regressors, kept)),
            dropped=(*self.dropped, *itertools.compress(self.regressors, ~kept)),
        )

    def by_row(self, groups: Groups) -> Ints:
        """Each fitted row's group, counted from zero, from one code for each unit of the panel."""
        return keys.compact(groups.codes[self.panel.unit_codes[self.rows]])

    def _set(self, variable: Variable, value: Any) -> Variable:
        if variable.labels:
            column = variable.term.column
            distinct, places = np.unique(np.ravel(value), return_inverse=True)
            codes = self.panel.facts.codes.get(column)
            levels = [level_named(column, variable.labels, each, codes) for each in distinct]
            value = np.array(levels)[places]
        try:
            values = np.broadcast_to(np.asarray(value, dtype=float), self.y.shape)
        except (TypeError, ValueError):
            raise SettingError(
                f"Give {quoted(variable.term.name)} one number, or one for each row fitted."
            ) from None
        return replace(variable, values=values)


def read_design(
    panel: Panel, formula: str, cluster: Columns | None, sample: Mapping[str, Any] | None = None
) -> Design:
    outcome, terms = parse_formula(formula, panel)
    outcome, grid, notes = outcome_matrix(panel, outcome)
    y, history = by_row(panel, grid), History(panel)
    variables = {
        each: history.read(each)
        for each in dict.fromkeys(each for term in terms for each in term.variables)
    }
    notes += [n for n in panel.facts.cautions_on(t.column for t in variables) if n not in notes]
    wanted = ~np.isnan(y)
    sample = settings.mapping("sample", sample, '{"round": slice(6, None)}')
    if sample:
        chosen = panel.rows_where(sample)
        notes.append(
            f"The sample, chosen by {titled_names(panel, sample)}, has {chosen.sum():,} of "
            f"{count(len(chosen), 'row')}."
        )
        wanted &= chosen
    if any(history.reaches_back(term) or (sample and term.operators) for term in variables):
        notes.append("Rows outside the filter still serve as lags.")
    rows = _complete_rows(panel, wanted, variables, notes)
    if len(rows) < len(y):
        y, variables = y[rows], {term: each.take(rows) for term, each in variables.items()}
    if y.min() == y.max():
        raise DataError(
            f"{quoted(outcome)} is {label(y[0])} in every row that can be fitted. Widen the "
            "filter, or choose another outcome."
        )
    variables = {term: each.without_unused_levels() for term, each in variables.items()}
    notes += [
        f"{titled_names(panel, [term.name])} is {quoted(each.labels[0])} in every row fitted, and "
        "was dropped."
        for term, each in variables.items()
        if len(each.labels) == 1
    ]
    regressors = _regressors(terms, variables, len(rows))
    units = panel.unit_codes[rows]
    clusters = clusters_of(panel, cluster, np.bincount(units, minlength=panel.n_units) > 0)
    return Design(
        panel=panel,
        outcome=outcome,
        terms=tuple(terms),
        variables=variables,
        regressors=regressors,
        rows=rows,
        y=y,
        units=keys.compact(units),
        clusters=keys.compact(clusters.codes[units]),
        unit_clusters=clusters,
        notes=(*_same_round_others(panel, outcome, variables, clusters), *notes, *clusters.notes),
        sample=sample,
    )


def _same_round_others(
    panel: Panel, outcome: str, variables: Mapping[Term, Variable], clusters: Groups
) -> list[str]:
    """Manski's reflection problem: each member's outcome is in the others' regressor."""
    current = [term.column for term, each in variables.items() if not term.lag and not each.labels]
    others = [name for name in dict.fromkeys(current) if is_about_others(panel, name, outcome)]
    if not others:
        return []
    advice = "" if clusters.columns else " Cluster by the matching group."
    return [
        Caution(
            f"A shock common to a group looks like a response to {titled_names(panel, others)} "
            "in the same round. Enter it lagged, and even then read its coefficient as an "
            f"association, unless groups were rematched at random.{advice}"
        )
    ]


def _complete_rows(
    panel: Panel, wanted: Bools, variables: Mapping[Term, Variable], notes: list[str]
) -> Ints:
    complete, lacking = wanted.copy(), []
    for term, variable in variables.items():
        known = variable.known
        if (wanted & ~known).any():
            complete &= known
            lacking.append(term.name)
    if not complete.any():
        raise DataError(
            f"No row has the outcome{' together with ' if lacking else ''}{names(lacking)}. Use "
            "fewer terms or shorter lags, or widen the filter."
        )
    if lacking:
        lost = count(wanted.sum() - complete.sum(), "row")
        notes.append(f"Left out {lost} with no {titled_names(panel, lacking, 'or')}.")
    return np.flatnonzero(complete)


def _regressors(
    terms: list[Term], variables: Mapping[Term, Variable], n_rows: int
) -> tuple[Regressor, ...]:
    n_terms = sum(count_regressors(term, variables) for term in terms)
    check_size(n_terms)
    if n_terms * n_rows > MAX_CELLS:
        raise DataError(
            f"{count(n_terms, 'term')} in {count(n_rows, 'row')} make more than the limit of "
            f"{MAX_CELLS:,} cells. Use at most {count(MAX_CELLS // n_rows, 'term')}, or filter "
            f"to {MAX_CELLS // n_terms:,} rows."
        )
    found = (CONSTANT, *(each for term in terms for each in regressors_of(term, variables)))
    seen = set()
    for each in found:
        if each.name in seen:
            raise SettingError(f"Two terms would be called {quoted(each.name)}. Rename a column.")
        seen.add(each.name)
    return found


def by_columns(columns: Iterable[Floats | None], n_rows: int) -> Any:
    """A sparse array of columns that come one at a time. None is a column of zeros."""
    from scipy import sparse

    rows: list[Ints] = [np.empty(0, np.int64)]
    values: list[Floats] = [np.empty(0)]
    ends = [0]
    for column in columns:
        whole = np.empty(0) if column is None else np.broadcast_to(column, n_rows)
        rows.append(np.flatnonzero(whole != 0))
        values.append(whole[rows[-1]])
        ends.append(ends[-1] + len(rows[-1]))
    parts = np.concatenate(values), np.concatenate(rows), ends
    return sparse.csc_array(parts, shape=(n_rows, len(ends) - 1))
