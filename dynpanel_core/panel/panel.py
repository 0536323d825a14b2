"""The Panel: a table whose rows are known to be one unit in one period."""

import copy
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from dynpanel_core import settings
from dynpanel_core.aliases import Bools, Columns, Floats, Ints
from dynpanel_core.errors import SettingError
from dynpanel_core.panel import derived, keys, titles, view
from dynpanel_core.panel.categories import groups_within_sessions
from dynpanel_core.panel.columns import check_single_values, finite_numbers
from dynpanel_core.panel.facts import Facts
from dynpanel_core.panel.filters import matching_rows
from dynpanel_core.panel.fingerprint import fingerprint_of
from dynpanel_core.panel.frames import ArrowTable, as_frame
from dynpanel_core.panel.labelled import place_in_time
from dynpanel_core.panel.periods import phase_notes, position_of, with_gaps_noted
from dynpanel_core.panel.phases import Phases
from dynpanel_core.panel.placing import balanced_rows, place_rows
from dynpanel_core.terminal import printable
from dynpanel_core.wording import count, label, period_names, quoted


class Panel:
    """Units observed over periods. Methods return a new Panel and leave this one as it is.

    The table is a DataFrame of pandas or Polars, or an Arrow table.
    `unit` and `time` each name a column, or several that work together: a session and a subject
    number, a year and a month. `frame` holds the rows, sorted by unit and then by time.
    `timeline` has every period from first to last, including those that nobody was observed in.

    `phase` names the parts or supergames within which `time` counts. A lag stops at the edge of
    a phase unless `lags_cross` is set.
    """

    frame: pd.DataFrame
    unit: tuple[str, ...]
    time: tuple[str, ...]
    """The columns that place a row in time, those of the phase first."""
    timeline: "pd.Index[Any]"
    notes: tuple[str, ...]
    unit_codes: Ints
    """Each row's unit, counted from zero."""
    positions: Ints
    """Each row's place on the timeline."""
    facts: Facts = Facts()
    phase: tuple[str, ...] = ()
    phases: Phases | None = None
    lags_cross: bool = False
    unfiltered: pd.DataFrame | None = None
    """The rows before any filter, if there has been one."""
    skipped: int = 0
    """How many periods a filter has taken from the start."""

    def __init__(
        self,
        frame: pd.DataFrame | ArrowTable,
        unit: Columns,
        time: Columns,
        *,
        phase: Columns | None = None,
        lags_cross: bool = False,
        facts: Facts | None = None,
    ) -> None:
        if not isinstance(facts, Facts | None):
            raise SettingError("facts must be the facts of another Panel, or be left out.")
        if not isinstance(lags_cross, bool | np.bool_):
            raise SettingError(f"lags_cross must be True or False, not {lags_cross!r}.")
        self.facts = facts or Facts.from_attrs(frame)
        frame, left_out = as_frame(frame)
        self.unit = keys.find_columns(frame.columns, unit)
        rounds = keys.find_columns(frame.columns, time)
        if phase is not None and not (isinstance(phase, Sequence) and not phase):
            self.phase = keys.find_columns(frame.columns, phase)
        self.time, self.lags_cross = (*self.phase, *rounds), bool(lags_cross)

        placed = place_rows(frame, self.unit, self.phase, rounds, self.facts)
        self.frame, self.unit_codes = placed.frame, placed.unit_codes
        self.positions, self.timeline = placed.positions, placed.timeline.labels
        self.phases = placed.phases
        on_phases = phase_notes(self.phase, self.phases, self.lags_cross)
        notes = (*self.facts.notes, *left_out, *placed.notes, *on_phases)
        self.notes = with_gaps_noted(notes, self.positions, self.timeline)

    @classmethod
    def from_matrices(cls, unit: str, time: str, matrices: Mapping[str, Any]) -> Self:
        """A balanced panel from arrays that broadcast to (units, periods), without the checks."""
        unit, time = keys.column_name(unit), keys.column_name(time)
        panel, placed = cls.__new__(cls), balanced_rows(unit, time, matrices)
        panel.unit, panel.time, panel.notes = (unit,), (time,), ()
        panel.frame, panel.unit_codes = placed.frame, placed.unit_codes
        panel.positions, panel.timeline = placed.positions, placed.timeline.labels
        return panel

    def __repr__(self) -> str:
        return printable(f"<Panel: {self._size}>")

    def _repr_html_(self) -> str:
        facts = {
            "Unit": ", ".join(map(self.title_of, self.unit)),
            "Time": ", ".join(map(self.title_of, self.time)),
            "Filters": "; ".join(self.filters),
        }
        return view.card(f"Panel: {self._size}", facts, self.notes, self.frame)

    @property
    def _size(self) -> str:
        units = count(self.n_units, self.facts.noun or "unit")
        return f"{units} × {count(self.n_periods, 'period')}, {count(len(self.frame), 'row')}"

    @property
    def n_units(self) -> int:
        return int(self.unit_codes[-1]) + 1

    @property
    def n_periods(self) -> int:
        """The periods in which anyone was observed."""
        return int(np.count_nonzero(np.bincount(self.positions)))

    @cached_property
    def units(self) -> list[str]:
        """The name of each unit, in the order of the rows of `matrix`."""
        return self.unit_names(np.arange(self.n_units))

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of the rows, written as CSV."""
        text = self.frame.to_csv(index=False, lineterminator="\n")
        return hashlib.sha256(text.encode()).hexdigest()

    @cached_property
    def fingerprint(self) -> str:
        """Tells these rows from others, as `checksum` does, but without writing them as text."""
        return fingerprint_of(self.frame)

    @property
    def noun(self) -> str:
        """What one unit is called."""
        return self.facts.noun or "subject"

    @property
    def filters(self) -> tuple[str, ...]:
        """Each filter in force, in a few words."""
        return self.facts.filters

    def title_of(self, column: str) -> str:
        """The user's label for a column, or else its file's, or else its name."""
        return titles.column_title(self.facts, keys.column_name(column))

    def measure_of(self, column: str) -> str:
        """A column's unit of measurement, such as "tokens", or an empty string."""
        return self.facts.measures.get(keys.column_name(column), "")

    def term_title(self, term: str) -> str:
        """A regression term, such as `arm[B]:round` or `L1.x`, in the columns' labels."""
        return titles.term_title(keys.column_name(term), self.frame.columns.tolist(), self.title_of)

    @property
    def expected(self) -> Bools:
        """(units, timeline): where a row was due. Rounds after a unit's last supergame are not."""
        due = np.ones((self.n_units, len(self.timeline)), dtype=bool)
        if self.phases and self.phases.is_ragged:
            present = self.spread(np.ones(len(self.frame), dtype=bool), False)
            due = np.logical_or.accumulate(present[:, ::-1], axis=1)[:, ::-1]
        return due

    @property
    def lag_room(self) -> Ints | None:
        """(units, timeline): the longest lag that stays within its phase. None if any lag may."""
        if self.phases is None or self.lags_cross:
            return None
        return np.asarray(self.spread(self.phases.rounds, 0))

    def matrix(self, column: str) -> Floats:
        """A column's numbers or codes as a (units, timeline) array, with NaN where missing."""
        return np.asarray(self.spread(self._numbers(column), np.nan))

    def where(self, conditions: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """The rows where each column equals a value, is in a list, or lies in `slice(low, high)`.

        A slice includes both ends. A labelled value goes by its label or its code, and a slice
        follows the codes, or the order in time of periods that are written as text. Periods that
        the filter empties remain as gaps.
        """
        conditions = settings.mapping("A filter", conditions, '{"round": 1}') | more
        words = [self._in_words(column, wanted) for column, wanted in conditions.items()]
        panel = self._keeping(self.rows_where(conditions), words)
        if panel is self or not (self.phases and self.phases.is_ragged):
            return panel
        # The rounds that each unit played are counted afresh, in the phases that are left.
        timeline, panel.phases = place_in_time(
            panel.frame,
            panel.unit_codes,
            self.phase,
            self.time[len(self.phase) :],
            self.facts.codes,
        )
        panel.positions, panel.timeline, panel.skipped = timeline.positions, timeline.labels, 0
        panel.notes = with_gaps_noted(panel.notes, panel.positions, panel.timeline)
        return panel

    def rows_where(self, conditions: Mapping[str, Any]) -> Bools:
        """Which rows `where` would keep."""
        asked = settings.mapping("A filter", conditions, '{"round": 1}')
        cells = self.facts.as_in_cells(asked, self.frame.columns, self.time)
        return matching_rows(self.frame, cells, self.facts.codes)

    def between(self, first: Any = None, last: Any = None) -> Self:
        """The periods from `first` to `last`, both included."""
        codes = self.facts.codes.get(self.time[-1], {})
        low = 0 if first is None else position_of(first, self.timeline, codes)
        high = len(self.timeline) - 1 if last is None else position_of(last, self.timeline, codes)
        keep = (self.positions >= low) & (self.positions <= high)
        if not keep.any():
            raise SettingError(f"No row lies from {quoted(first)} to {quoted(last)}.")
        span = slice(*period_names(self.timeline[[low, high]], self.timeline))
        return self._keeping(keep, [titles.condition_words(self.title_of(self.time[-1]), span)])

    def with_log(self, column: str, name: str | None = None) -> Self:
        """Add the natural logarithm of a column, by default as `log_<column>`."""
        column = self.column_named(column)
        return self._adding(derived.logarithm(column, self._numbers(column), self._place), name)

    def with_threshold(self, column: str, above: float, name: str | None = None) -> Self:
        """Add a column that is 1 where `column` exceeds `above`, as `<column>_above_<above>`."""
        column = self.column_named(column)
        return self._adding(derived.threshold(column, self._numbers(column), above), name)

    def with_others_mean(self, column: str, group: Columns, name: str | None = None) -> Self:
        """Add a column's mean over the rest of the group in each period, as `others_<column>`."""
        column = self.column_named(column)
        values, found = self._numbers(column), keys.find_columns(self.frame.columns, group)
        check_single_values(self.frame, found)
        groups = groups_within_sessions(self.frame, found, self.unit_codes).codes
        # On a timeline of each unit's own rounds, partners can stand at different positions.
        is_ragged = self.phases and self.phases.is_ragged
        periods = keys.encode_together(self.frame, self.time) if is_ragged else self.positions
        return self._adding(derived.others_mean(column, values, groups, periods), name)

    def unit_names(self, units: Ints) -> list[str]:
        """The names of some units, without the cost of naming them all."""
        try:
            rows = self.frame[list(self.unit)].iloc[np.searchsorted(self.unit_codes, units)]
            return [label(row) for row in rows.itertuples(index=False, name=None)]
        except (AttributeError, IndexError, TypeError, ValueError):
            raise SettingError(f"Give an array of units from 0 to {self.n_units - 1:,}.") from None

    def column_named(self, name: str) -> str:
        """The exact name of a column that was given but for case and spaces."""
        return keys.find_column(self.frame.columns.tolist(), keys.column_name(name))

    def _numbers(self, column: str) -> Floats:
        column = self.column_named(column)
        check_single_values(self.frame, [column])
        codes, flaw = self.facts.codes.get(column), self.facts.flaws.get(column)
        return finite_numbers(self.frame[column], codes, flaw, self._place)

    def spread(self, values: Any, fill: float) -> Any:
        """One value a row, laid out as (units, timeline)."""
        if not isinstance(values, np.ndarray) or values.shape != self.unit_codes.shape:
            raise SettingError(f"Give an array of {count(len(self.frame), 'value')}, one a row.")
        if not np.isscalar(fill):
            raise SettingError(f"fill must be one value, not {fill!r}.")
        shape = (self.n_units, len(self.timeline))
        if len(values) == shape[0] * shape[1]:
            return values.reshape(shape).copy()
        grid = np.full(shape, fill, dtype=values.dtype)
        grid[self.unit_codes, self.positions] = values
        return grid

    def _in_words(self, name: object, wanted: Any) -> str:
        ((column, shown),) = self.facts.as_in_cells({name: wanted}, self.frame.columns, ()).items()
        return titles.condition_words(self.title_of(column), shown)

    def _place(self, row: int) -> str:
        columns = self.unit + self.time
        return ", ".join(f"{name} {label(self.frame[name].iloc[row])}" for name in columns)

    def __copy__(self) -> Self:
        panel = object.__new__(type(self))
        vars(panel).update(vars(self))
        for cached in ("units", "checksum", "fingerprint"):
            vars(panel).pop(cached, None)
        return panel

    def _keeping(self, rows: Bools, filters: Sequence[str]) -> Self:
        if rows.all():
            return self
        panel = copy.copy(self)
        panel.facts = replace(self.facts, filters=(*self.filters, *filters))
        positions = self.positions[rows]
        panel.unfiltered = self.frame if self.unfiltered is None else self.unfiltered
        panel.frame = self.frame[rows].reset_index(drop=True)
        panel.phases = self.phases and self.phases.take(rows)
        panel.unit_codes = keys.compact(self.unit_codes[rows])
        panel.positions = positions - positions.min()
        panel.skipped = self.skipped + int(positions.min())
        panel.timeline = self.timeline[positions.min() : positions.max() + 1]
        kept = f"A filter keeps {rows.sum():,} of {count(len(rows), 'row')}."
        panel.notes = with_gaps_noted((*self.notes, kept), panel.positions, panel.timeline)
        return panel

    def _adding(self, made: derived.Derived, name: str | None) -> Self:
        name = made.name if name is None else keys.column_name(name) or made.name
        if name in self.frame.columns:
            raise SettingError(f"There is already a column {quoted(name)}. Choose another name.")
        panel = copy.copy(self)
        panel.frame = pd.concat([self.frame, pd.Series(made.values, name=name)], axis=1)
        if name == made.name and (known := self.title_of(made.source)) != made.source:
            labelled = {**self.facts.titles, name: known + made.ending}
            panel.facts = replace(self.facts, titles=labelled)
        if cautions := self.facts.unsure.get(made.source):
            panel.facts = replace(panel.facts, unsure={**self.facts.unsure, name: cautions})
        return panel
