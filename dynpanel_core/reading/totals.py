"""Rows that sum up other rows, known by their words and by their arithmetic."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynpanel_core.aliases import Bools, Floats, Ints
from dynpanel_core.reading.cell_kinds import Kind, kind_of
from dynpanel_core.reading.numbers import read_number
from dynpanel_core.reading.scanning import may_hold
from dynpanel_core.reading.survey import distinct_cells

_SUMS = (
    "totals?|sub-?totals?|sous-total|totaux|totale|totaal|totalt|summe|zwischensumme|gesamt|"
    "gesamtergebnis|insgesamt|somme|suma|soma|summa|razem|toplam|итого|всего|合计|总计|小计|合計|小計"
)
_STATISTICS = (
    "sum|means?|averages?|avg|overall|all|median|min|max|minimum|maximum|sd|se|std|stdev|"
    r"st(?:d|andard)?\.? ?(?:dev|deviation|err|error)|variance|count|mittelwert|durchschnitt|"
    "moyenne|écart-type|media|média|promedio|gemiddelde|średnia|ortalama|среднее|平均|平均值|均值|평균"
)
_WORD = rf"(?:grand )?(?:{_SUMS}|{_STATISTICS})"
_LABEL = re.compile(rf"(?i){_WORD}(?:[ :.(].{{0,30}})?|.{{1,30}}[ (]{_WORD}[:.)]?")
_BARE = re.compile(rf"(?i){_WORD}[:.]?")
_BARE_SUM = re.compile(rf"(?i)(?:grand )?(?:{_SUMS})[:.]?")
_ALSO_A_NAME = re.compile(r"(?i)\b(?:min|max|sd|se|all|media|soma|suma|summa|count)\b")
"""Words that can also name a person, a country or a firm."""

_KEY_COLUMNS = 5
_VALUE_COLUMNS = 12
_MOST_CHECKS = 400
LONG_FILE = 100_000
"""With more rows than this, a table is searched for totals only if it gives a reason."""


class Totals(NamedTuple):
    """Positions of rows that sum up others, and of rows that probably do."""

    sure: list[int]
    likely: list[int]


def is_summary_word(text: str) -> bool:
    """Whether the text is "Total", "Mean" or the like, and nothing more."""
    return bool(_BARE.fullmatch(text.strip()))


def find_totals(columns: Sequence[Any], numeric: Sequence[bool]) -> Totals:
    """`columns` has Arrow arrays of text; `numeric` says which of them mostly hold numbers."""
    n_rows = len(columns[0])
    if n_rows < 3 or not any(numeric) or not is_worth_searching(columns, n_rows > LONG_FILE):
        return Totals([], [])
    search = _Search(columns, numeric)
    sure, likely = _by_their_labels(search)
    for row in np.setdiff1d(np.flatnonzero(search.odd), sure)[-_MOST_CHECKS:].tolist():
        # The fewer ids a row lacks, the more columns must add up to rule out chance.
        needed = 1 if search.lacks_keys(row) > 1 else 2 if search.gaps[0][row] else 3
        if search.count_matches(row, exactly=True) >= needed:
            (sure if needed < 3 else likely).append(row)
    if not search.suspect[-1] and search.last_row_adds_up():
        likely.append(search.n_rows - 1)
    return Totals(sorted(set(sure)), sorted(set(likely) - set(sure)))


def _by_their_labels(search: "_Search") -> Totals:
    """Among the rows that say Total, Mean or the like."""
    sure: list[int] = []
    likely: list[int] = []
    named: list[int] = []
    for (column, text), rows in search.labelled.items():
        may_be_a_name = not search.numeric[column] and _ALSO_A_NAME.search(text)
        is_alone_below = len(rows) == 1 and search.suspect[rows[0] :].all()
        are_few = len(rows) <= max(0.15 * search.n_rows, 1)
        if may_be_a_name and not search.lack_ids(rows):
            (sure if search.mostly_add_up(rows, exactly=True) else named).extend(rows.tolist())
        elif search.are_out_of_place(rows, column) or search.mostly_add_up(rows, exactly=False):
            sure += rows.tolist()
        elif column != search.first_text:
            continue
        elif _BARE.fullmatch(text) and is_alone_below:
            sure += rows.tolist()
        elif _BARE_SUM.fullmatch(text) and are_few:
            likely += rows.tolist()
    for row in sorted(named):  # Below a row of means, SD and Max are statistics too.
        if row - 1 in sure and search.suspect[row:].all():
            sure.append(row)
    return Totals(sure, likely)


def is_worth_searching(columns: Sequence[Any], is_long: bool) -> bool:
    """A long table must give a reason, in its first column or its last row."""
    if not is_long:
        return True
    last = [cells[-1].cast(pa.string()).as_py() or "" for cells in columns[:_KEY_COLUMNS]]
    usual = ["Total", "TOTAL", "total", "Subtotal", "Mean", "Average"]
    if not last[0] or any(map(_LABEL.fullmatch, last)):
        return True
    if columns[0].type != pa.string() or not may_hold(columns[0], usual):
        return False
    return bool(pc.any(pc.is_in(columns[0], pa.array(usual))).as_py())


class _Key(NamedTuple):
    """One of the first columns: a code for each row, and each code's text."""

    codes: Ints
    texts: Any

    def rows_with(self, flags: Any) -> Bools:
        return np.asarray(flags.to_numpy(zero_copy_only=False)[self.codes])


def _encode(cells: Any) -> _Key:
    codes, texts = distinct_cells(cells)
    return _Key(codes, pa.array(texts, pa.string()))


class _Search:
    """The suspect rows of a table, and the arithmetic that tests them."""

    def __init__(self, columns: Sequence[Any], numeric: Sequence[bool]) -> None:
        self.columns, self.numeric, self.n_rows = columns, numeric, len(columns[0])
        self.keys = [_encode(cells) for cells in columns[: min(_KEY_COLUMNS, len(columns) - 1)]]
        self.first_text = next((j for j in range(len(self.keys)) if not numeric[j]), None)
        self.labelled: dict[tuple[int, str], Ints] = {}
        self.gaps: list[Bools] = []
        """For each of the first columns, the few rows that lack what the others have there."""
        for j, key in enumerate(self.keys):
            hints = pc.match_substring_regex(key.texts, _WORD, ignore_case=True)
            for code in np.flatnonzero(hints.to_numpy(zero_copy_only=False))[:_MOST_CHECKS]:
                if _LABEL.fullmatch(text := key.texts[code].as_py()):
                    self.labelled[j, text] = np.flatnonzero(key.codes == code)
            gaps = ~key.rows_with(
                pc.match_substring_regex(key.texts, r"^\W*\d" if numeric[j] else ".")
            )
            self.gaps.append(gaps if gaps.mean() < 0.45 else np.zeros_like(gaps))
        self.odd = np.any(self.gaps[:2], axis=0) | np.zeros(self.n_rows, dtype=bool)
        self.suspect = self.odd.copy()
        for rows in self.labelled.values():
            self.suspect[rows] = True

    def lacks_keys(self, row: int) -> int:
        return sum(bool(gaps[row]) for gaps in self.gaps)

    def lack_ids(self, rows: Ints) -> bool:
        return bool(self.gaps[0][rows].all())

    def are_out_of_place(self, rows: Ints, column: int) -> bool:
        """Whether the label stands in place of an id, or the rows lack ids that others have."""
        first_two = self.gaps[: max(column + 1, 2)]
        return bool(np.any([gaps[rows] for gaps in first_two], axis=0).all()) and (
            column < 2 or bool(self.odd[rows].all())
        )

    def mostly_add_up(self, rows: Ints, exactly: bool) -> bool:
        if 2 * len(rows) > self.n_rows:
            return False
        tried = rows[:: max(len(rows) // 8, 1)].tolist()
        needed = 2 if exactly else 1
        return sum(self.count_matches(row, exactly) >= needed for row in tried) >= 0.8 * len(tried)

    def last_row_adds_up(self) -> bool:
        """A last row with a name of its own, in a table too large for that to be chance."""
        last = self.n_rows - 1
        if self.numeric[0] or sum(self.numeric) < 3 or self.n_rows < 5:
            return False
        is_unique = (self.keys[0].codes == self.keys[0].codes[last]).sum() == 1
        return bool(is_unique) and self.count_matches(last, exactly=True) >= 3

    @cached_property
    def value_columns(self) -> list[int]:
        numeric = [j for j, is_numeric in enumerate(self.numeric) if is_numeric]
        half = _VALUE_COLUMNS // 2
        return sorted({*numeric[:half], *numeric[-half:]})

    @cached_property
    def values(self) -> Floats:
        return np.column_stack([_numbers(self.columns[j]) for j in self.value_columns])

    def count_matches(self, row: int, exactly: bool) -> int:
        """In how many columns the row is the sum or mean of some block; 0 unless in most.

        A column that is constant in the block counts neither way. Unless `exactly`, a figure
        may be rounded to a whole number or to one decimal.
        """
        own = self.values[row]
        texts = [self.columns[j][row].as_py() or "" for j in self.value_columns]
        places = np.array([len(re.sub(r"^[^.,]*[.,]?|\D", "", text)) for text in texts])
        rounding = np.where(exactly & (places < 2), 0, 0.5 * 10.0**-places)
        best = 0
        for block in self._blocks(row):
            values = self.values[block]
            if len(values) < (3 if exactly else 2):
                continue
            counts = np.isfinite(values).sum(axis=0)
            sums = np.nansum(values, axis=0)
            spread = np.fmax.reduce(values) - np.fmin.reduce(values)
            telling = (spread > 0) & np.isfinite(own)
            # Among choices of 0 and 1, half the rows would pass for a rounded mean.
            slack = np.where(30 * rounding < spread, rounding, 0) + 1e-9 * np.abs(own)
            for figure in (sums, sums / np.maximum(counts, 1)):
                matches = int((telling & (np.abs(figure - own) <= slack)).sum())
                best = max(best, matches if matches > 0.6 * telling.sum() else 0)
        return best

    def _blocks(self, row: int) -> Iterator[Ints]:
        """The rows that this one could sum up: all, those next to it, those that share a key."""
        is_plain = ~self.suspect
        is_plain[row] = False
        plain = np.flatnonzero(is_plain)
        yield plain
        runs = np.cumsum(~is_plain)[plain]
        above = int(np.searchsorted(plain, row))
        for neighbour in {max(above - 1, 0), min(above, len(plain) - 1)} if len(plain) else ():
            yield plain[runs == runs[neighbour]]
        shared = [
            same for key in self.keys if (same := key.codes[plain] == key.codes[row]).sum() > 1
        ]
        yield from (plain[same] for same in shared)
        if len(shared) > 1:
            yield plain[np.all(shared, axis=0)]


def _numbers(cells: Any) -> Floats:
    key = _encode(cells)
    plain = pc.match_substring_regex(key.texts, r"^-?[0-9]+(\.[0-9]+)?$")
    values = np.array(pc.cast(pc.if_else(plain, key.texts, None), pa.float64()), dtype=float)
    for code in np.flatnonzero(np.isnan(values)):
        text = key.texts[code].as_py()
        if kind_of(text) is Kind.NUMBER and (number := read_number(text)):
            values[code] = number.value(".")
    return values[key.codes]
