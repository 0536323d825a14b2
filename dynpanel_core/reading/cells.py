"""Columns of text cells to typed columns, without misreading or dropping any cell."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dynpanel_core.aliases import Ints
from dynpanel_core.errors import FileError
from dynpanel_core.panel.columns import TRUTH_VALUES
from dynpanel_core.panel.runs import LONG
from dynpanel_core.reading import labels
from dynpanel_core.reading.missing import blank_codes, codes_for
from dynpanel_core.reading.naming import holds
from dynpanel_core.reading.numbers import EXACT_BELOW, unguarded
from dynpanel_core.reading.plain_numbers import could_be_thousands, plain_numbers
from dynpanel_core.reading.rectangle import POOL
from dynpanel_core.reading.scanning import byte_range
from dynpanel_core.reading.survey import Survey, survey_of
from dynpanel_core.reading.table import Query, ReadOptions, Table
from dynpanel_core.wording import Caution, count, listing, names, quoted

_MISSING_TEXT = frozenset({"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", ".", "-", "NULL", "<NA>"})
_FLAWS_TOLD = 3
_COMMA_NOTE = "The comma is the decimal mark in {}."
_PERCENT_NOTE = "Percent signs are dropped in {}: 12% is read as 12."
_TRUTH_NOTE = "Yes and no, or true and false, are read as 1 and 0 in {}."


class _Typed(NamedTuple):
    """A column's values, and the notes that they call for, with {} for the columns' names."""

    values: Any
    notes: tuple[str, ...] = ()


def type_columns(
    columns: Mapping[str, Any], rows: Ints, options: ReadOptions, table: Table, delimiter: str
) -> None:
    """Fill `table.frame` from Arrow string arrays. `rows` has each row's number in the file."""
    looks = _first_looks(columns, len(rows), options, table)
    marks = _proven_marks(looks, columns)
    if (options.decimal or ("," if "," in marks or delimiter == ";" else ".")) == ",":
        for name, look in looks.items():
            if _is_fractional(look) and could_be_thousands(columns[name]):
                looks[name] = _survey(name, columns[name], options, table)

    def typed(name: str, survey: Survey) -> _Typed:
        column = labels.Column(name, survey, columns)
        kept = labels.names_not_missing(column, options, table)
        if labels.as_text(name) in options.keep:
            return _Typed(_as_text(survey, {}, kept))
        if not holds(name).is_unit and (truths := _truth_values(survey)) is not None:
            return _Typed(truths, (_TRUTH_NOTE,))
        if kept or not survey.is_numeric or labels.numbers_are_labels(column, options, table):
            is_tidy = _is_tidy(survey, columns[name])
            return _Typed(_as_it_is(columns[name]) if is_tidy else _as_text(survey, {}, kept))
        mark = _decimal_mark(name, survey, rows, marks, delimiter, options, table)
        notes = (_COMMA_NOTE,) if "," in survey.marks else ()
        percent = (_PERCENT_NOTE,) if any(n.percent for n in survey.numbers.values()) else ()
        return _Typed(_as_numbers(name, survey, rows, mark, options, table), notes + percent)

    found = {
        name: typed(name, look) if isinstance(look, Survey) else _Typed(look)
        for name, look in looks.items()
    }
    for note in (_COMMA_NOTE, _PERCENT_NOTE, _TRUTH_NOTE):
        if concerned := [name for name, column in found.items() if note in column.notes]:
            table.notes.append(note.format(names(concerned)))
    _note_flaws([name for name in found if name in table.flaws], table)
    table.frame = pd.DataFrame({name: column.values for name, column in found.items()}, copy=False)
    blank_codes(table, options)


def _note_flaws(flawed: Sequence[str], table: Table) -> None:
    """A wide file repeats a flaw in every round, so only the first few are told in full."""
    told, rest = flawed[:_FLAWS_TOLD], flawed[_FLAWS_TOLD:]
    table.notes += [f"{table.flaws[name]} Until then the column is text." for name in told]
    if rest:
        table.notes.append(f"Also text, for cells that are not numbers: {names(rest)}.")


def _first_looks(
    columns: Mapping[str, Any], n_rows: int, options: ReadOptions, table: Table
) -> dict[str, Any]:
    """By column, an array of plain numbers, or else a Survey."""

    def look(name: str) -> Any:
        is_text = labels.as_text(name) in options.keep
        plain = None if is_text else plain_numbers(name, columns[name])
        return _survey(name, columns[name], options, table) if plain is None else plain

    if n_rows < LONG:
        return {name: look(name) for name in columns}
    with ThreadPoolExecutor(min(pa.cpu_count(), 4)) as pool:  # Arrow works without the GIL.
        return dict(zip(columns, pool.map(look, columns), strict=True))


def _is_fractional(look: Any) -> bool:
    return not isinstance(look, Survey) and look.dtype.kind == "f"


def _proven_marks(looks: Mapping[str, Any], columns: Mapping[str, Any]) -> set[str]:
    """The decimal marks that some cell of the file proves."""
    marks: set[str] = set()
    for name, look in looks.items():
        if isinstance(look, Survey) and look.is_numeric and not holds(name).is_id:
            marks |= look.marks
        elif _is_fractional(look) and "." not in marks and not could_be_thousands(columns[name]):
            marks.add(".")
    return marks


def _survey(name: str, cells: Any, options: ReadOptions, table: Table) -> Survey:
    """The user's words for a missing value become empty cells. Numbers wait for `blank_codes`."""
    words = {code.word: code.entry for code in codes_for(name, options) if code.number is None}
    survey = survey_of(cells, words.keys())
    for index in survey.blanks:
        if (entry := words.get(survey.texts[index].casefold())) is not None:
            table.missing_found.add(entry)
            survey.texts[index] = ""
    return survey


def _truth_values(survey: Survey) -> Any:
    said = {survey.texts[index].casefold() for index in survey.words[:20]}
    if survey.numbers or not said or not said <= TRUTH_VALUES.keys() or said in ({"y"}, {"n"}):
        return None
    values = np.array([TRUTH_VALUES.get(text.casefold(), np.nan) for text in survey.texts])
    return values[survey.codes]


def _decimal_mark(
    name: str,
    survey: Survey,
    rows: Ints,
    file_marks: set[str],
    delimiter: str,
    options: ReadOptions,
    table: Table,
) -> str:
    """The mark under which to read cells such as 1,234: the column's, or else the file's."""
    unclear = [index for index, number in survey.numbers.items() if number.ambiguous]
    if options.decimal or not unclear:
        return options.decimal or "."
    marks = survey.marks or file_marks
    if len(marks) == 1:
        return next(iter(marks))
    text = survey.texts[unclear[0]]
    place = f"{quoted(text)} in row {rows[np.argmax(survey.codes == unclear[0])]} of {quoted(name)}"
    if not marks and "." in text and delimiter != ";":
        if not delimiter:  # A workbook's own numbers are beyond doubt, so this was typed as text.
            answers = {"A decimal point": {"decimal": "."}, "Thousands": {"decimal": ","}}
            evidence = f"{place} is stored as text."
            table.queries.append(Query("decimal", "What does its point mark?", evidence, answers))
        return "."
    if not marks and "," in text and delimiter in (",", ";"):
        mark = "." if delimiter == "," else ","
        table.notes.append(
            Caution(
                f"{place} is read as {survey.numbers[unclear[0]].value(mark):.12g}, as is usual in "
                f"a file separated by {quoted(delimiter)}. If that is wrong, set the decimal mark."
            )
        )
        return mark
    raise FileError(
        f"{place} could have a decimal mark or a thousands separator, and nothing else in the "
        'file settles it. Set the decimal mark (decimal="." or decimal=",").'
    )


def _as_numbers(
    name: str, survey: Survey, rows: Ints, mark: str, options: ReadOptions, table: Table
) -> Any:
    values = np.full(len(survey.texts), np.nan)
    for index, number in survey.numbers.items():
        values[index] = number.value(mark)
    strays = survey.words
    in_percent = [index for index, number in survey.numbers.items() if number.percent]
    unitless = {0, *(code.number for code in codes_for(name, options))}
    bare = [i for i, n in survey.numbers.items() if not n.percent and values[i] not in unitless]
    if in_percent and bare:  # 0.5 beside 40% could mean 50% or 0.5%.
        strays = [*strays, *min(in_percent, bare, key=len)]
    if not strays:
        whole = bool((np.abs(values) < EXACT_BELOW).all() and (values % 1 == 0).all())
        return (values.astype(np.int64) if whole else values)[survey.codes]

    where = np.flatnonzero(np.isin(survey.codes, strays))
    places = [f"{quoted(survey.texts[survey.codes[i]])} in row {rows[i]}" for i in where[:3]]
    table.flaws[name] = (
        f"{quoted(name)} holds numbers, but {count(len(where), 'cell')} cannot be read like the "
        f"rest: {listing(places)}{', …' if len(where) > 3 else ''}. Correct the file, or list "
        "those words as missing values."
    )
    tidied = {index: f"{values[index]:.15g}" for index in survey.numbers if index not in strays}
    codes = {index for index in tidied if survey.texts[index].isalnum()}
    return _as_text(survey, {i: text for i, text in tidied.items() if i not in codes})


def _is_tidy(survey: Survey, cells: Any) -> bool:
    """Whether a long column can be used as it is: nothing to trim, unguard or make missing."""
    found = byte_range(cells)
    is_bare = found.start > ord("'") and found.stop <= 128
    return is_bare and not survey.blanks


def _as_it_is(cells: Any) -> Any:
    return pd.array(pc.cast(cells, pa.large_string(), memory_pool=POOL), "str")


def _as_text(survey: Survey, replacements: Mapping[int, str], kept: Sequence[int] = ()) -> Any:
    """`kept` has the texts that are names here, though they look like missing values."""
    missing = _MISSING_TEXT - {survey.texts[index] for index in kept}
    if "+" in survey.texts:
        missing -= {"-"}
    texts = [
        None if text in missing else replacements.get(index, unguarded(text))
        for index, text in enumerate(survey.texts)
    ]
    return pd.array(pa.array(texts, pa.large_string()).take(survey.codes), dtype="str")
