"""The equation in levels, as (periods, units) arrays, and the instruments asked for."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dynpanel_core.aliases import Bools, Columns, Floats
from dynpanel_core.errors import SettingError
from dynpanel_core.estimators.formula.parsing import check_size, parse_formula
from dynpanel_core.estimators.formula.terms import Term
from dynpanel_core.estimators.formula.variables import (
    Regressor,
    Variable,
    count_regressors,
    earlier,
    product_of,
    read_variable,
    regressors_of,
)
from dynpanel_core.estimators.gmm import dummies
from dynpanel_core.estimators.gmm.dummies import Category, Dummy, Series, dense, read_category
from dynpanel_core.estimators.gmm.sizing import check_series
from dynpanel_core.estimators.naming import noun, titled_names
from dynpanel_core.panel.categories import Groups
from dynpanel_core.panel.groups import clusters_of, outcome_matrix
from dynpanel_core.panel.panel import Panel


@dataclass(frozen=True, eq=False)
class LaggedSet:
    """GMM-style instruments: `values` at each lag, in a column for each period unless collapsed."""

    name: str
    group: str
    values: Floats
    first: int
    last: int | None
    in_levels: bool
    collapse: bool
    shift: int = 0
    """Puts a period's values in a later period's column, for a moment that spans the two."""


@dataclass(frozen=True, eq=False)
class Confined:
    """A standard instrument of the level equation only, or of the transformed equation only."""

    name: str
    values: Series
    in_levels: bool


@dataclass(frozen=True, eq=False)
class Model:
    """`terms` has the formula's term behind each of the `regressors` that came from one.

    The equation holds from period `start` of the timeline on, and in the cells of `sample`. Other
    cells still give lags and instruments. `others` are the columns that sum up what the others in
    a unit's group chose.
    """

    panel: Panel
    outcome: str
    y: Floats
    regressors: Mapping[str, Series]
    terms: Mapping[str, Term]
    clusters: Groups
    notes: tuple[str, ...]
    start: int = 0
    _columns: dict[str, Floats] = field(default_factory=dict)
    _variables: dict[Term, Variable] = field(default_factory=dict)
    sample: Bools | None = None
    others: tuple[str, ...] = ()
    _categories: dict[tuple[Regressor, ...], Category] = field(default_factory=dict)

    @cached_property
    def known(self) -> Bools:
        """Where the outcome and every regressor have a value, from `start` on."""
        known = ~np.isnan(self.y)
        categories = set()
        for values in self.regressors.values():
            if isinstance(values, Dummy):
                categories.add(values.category)
            else:
                known &= ~np.isnan(values)
        for category in categories:
            known &= ~category.missing
        known[: self.start] = False
        return known

    @cached_property
    def complete(self) -> Bools:
        """The cells that are fitted."""
        return self.known if self.sample is None else self.known & self.sample

    @cached_property
    def n_clusters(self) -> int:
        return len(np.unique(self.clusters.codes[self.complete.any(axis=0)]))

    @property
    def n_periods(self) -> int:
        """Those in which some cell is fitted."""
        return int(self.complete.any(axis=1).sum())

    @property
    def own_lags(self) -> list[str]:
        return [name for name, term in self.terms.items() if term.involves(self.outcome)]

    @property
    def variables(self) -> list[Term]:
        """The plain terms, and the factors of the interactions."""
        return list(dict.fromkeys(each for term in self.terms.values() for each in term.variables))

    @cached_property
    def varying(self) -> list[str]:
        """The terms that change within some unit."""
        return [name for name in self.terms if not self.is_fixed(name)]

    def numbers(self, column: str) -> Floats:
        """Of one of the panel's columns, or of an interaction by its name."""
        if column in self.terms and self.terms[column].factors:
            return dense(self.regressors[column])
        if column not in self._columns:
            self._columns[column] = np.ascontiguousarray(self.panel.matrix(column).T)
        return self._columns[column]

    def values_of(self, terms: Iterable[Term]) -> dict[str, tuple[Term, Floats]]:
        """`series_of` as plain arrays, for a panel of few periods."""
        return {name: (term, dense(each)) for name, (term, each) in self.series_of(terms).items()}

    def series_of(self, terms: Iterable[Term]) -> dict[str, tuple[Term, Series]]:
        """Each term's columns by name. A category gives one for each value but its base."""
        found: dict[str, tuple[Term, Series]] = {}
        for term in terms:
            for each in term.variables:
                if each not in self._variables:
                    self._variables[each] = read_variable(self.panel, each)
            check_size(len(found) + count_regressors(term, self._variables))
            found |= {name: (term, values) for name, values in self._columns_of(term)}
            check_series(sum(not isinstance(v, Dummy) for _, v in found.values()), *self.y.shape)
        return found

    def _columns_of(self, term: Term) -> Iterator[tuple[str, Series]]:
        regressors = tuple(regressors_of(term, self._variables))
        is_sparse = len(regressors) > dummies.MOST_DENSE
        if is_sparse and regressors not in self._categories:
            made = read_category(self.panel, term, regressors, self._variables)
            self._categories[regressors] = made
        category = self._categories.get(regressors)
        is_changed = bool(term.factors) and term.differenced
        for place, regressor in enumerate(regressors):
            name = f"D.({regressor.name})" if is_changed else regressor.name
            if category:
                yield name, Dummy(category, place)
                continue
            rows = product_of(regressor.parts, self._variables)
            if is_changed:
                rows = rows - earlier(self.panel, rows, 1)
            yield name, np.ascontiguousarray(self.panel.spread(rows, np.nan).T)

    def is_fixed(self, name: str) -> bool:
        """Whether a regressor never changes within a unit."""
        return dummies.is_fixed(self.regressors[name])

    def never_changes(self, term: Term) -> bool:
        """The same for any term, in the model or not."""
        return all(dummies.is_fixed(values) for _, values in self.series_of([term]).values())

    def without_fixed(self, cause: str) -> "Model":
        """Less the regressors that never change, unless they are all there is."""
        kept = {name: v for name, v in self.regressors.items() if not self.is_fixed(name)}
        if not 0 < len(kept) < len(self.regressors):
            return self
        gone = titled_names(self.panel, (name for name in self.regressors if name not in kept))
        note = f"{cause} what never changes within any {noun(self.panel)}: {gone}."
        terms = {name: term for name, term in self.terms.items() if name in kept}
        return replace(self, regressors=kept, terms=terms, notes=(*self.notes, note))


def read_model(panel: Panel, formula: str, cluster: Columns | None) -> Model:
    outcome, terms = parse_formula(formula, panel)
    if not terms:
        raise SettingError("The formula needs a regressor, as in “y ~ L1.y”.")
    outcome, values, notes = outcome_matrix(panel, outcome)
    clusters = clusters_of(panel, cluster, np.asarray(~np.isnan(values).all(axis=1)))
    y = np.ascontiguousarray(values.T)
    model = Model(panel, outcome, y, {}, {}, clusters, (*notes, *clusters.notes), 0, {outcome: y})
    found = model.series_of(terms)
    if "const" in found:
        raise SettingError("“const” is the name of the constant. Rename that column.")
    regressors = {name: values for name, (_, values) in found.items()}
    holes = {
        each.column: None
        for term in terms
        for each in term.variables
        if each.column != outcome and panel.frame[each.column].hasnans
    }
    used = (each.column for term in terms for each in term.variables)
    notes += [note for note in panel.facts.cautions_on(used) if note not in notes]
    if holes:
        lacking = titled_names(panel, holes, "or")
        notes.append(f"Rows that lack {lacking}, or a lag of it, were left out.")
    return replace(
        model,
        regressors=regressors,
        terms={name: term for name, (term, _) in found.items()},
        notes=(*notes, *clusters.notes),
    )


def lagged(values: Floats, lag: int) -> Floats:
    if not lag:
        return values
    moved = np.full_like(values, np.nan)
    moved[lag:] = values[:-lag]
    return moved
