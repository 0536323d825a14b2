"""Text separated by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from dynpanel_core.errors import FileError, SettingError
from dynpanel_core.limits import check_shape
from dynpanel_core.reading.cell_kinds import Row
from dynpanel_core.reading.eurostat import names_geo
from dynpanel_core.reading.grid import read_body, read_clean_body, read_grid
from dynpanel_core.reading.header import HEAD, find_header, header_row
from dynpanel_core.reading.headings import join_header
from dynpanel_core.reading.long_files import plain_columns
from dynpanel_core.reading.numbers import is_word, read_number
from dynpanel_core.reading.rectangle import split_cells
from dynpanel_core.reading.scanning import count_byte
from dynpanel_core.reading.table import ReadOptions, Table
from dynpanel_core.reading.totals import LONG_FILE
from dynpanel_core.wording import Caution, count, listing, quoted

_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_OTHER_SEPARATOR = re.compile(r"[\t;|]|,\S")
_SAMPLE_BYTES = 2**21


def read_delimited(data: bytes, options: ReadOptions, table: Table) -> None:
    """Arrow reads a rectangular file quickly; Python's reader takes any other."""
    n_lines = count_byte(data, "\n")
    check_shape(n_lines - HEAD, 1)
    sample = io.TextIOWrapper(io.BytesIO(data[:_SAMPLE_BYTES]), "utf-8", "ignore", newline="")
    lines = list(itertools.islice(sample, HEAD))
    check_shape(0, max(min(line.count(mark) for line in lines[:2]) for mark in ",;\t") + 1)
    delimiter = _find_delimiter(lines) if options.delimiter is None else _given(options.delimiter)
    table.notes.append(
        f"Read as text separated by {_DELIMITERS.get(delimiter, quoted(delimiter))}."
    )

    reader = _reader(iter(lines), delimiter, strict=False)
    head, ends = [], []
    for row in reader:
        head.append(row)
        ends.append(reader.line_num)
    if any("".join(row).strip() for row in head):
        header = find_header(head)
        check_shape(n_lines - header - 1, len(head[header]))
        offset = len("".join(lines[: ends[header]]).encode())
        above, below = head[: header + 1], head[header + 1 :]
        if n_lines > LONG_FILE and not options.keep:
            names = join_header(above).names
            columns = not names_geo(names) and plain_columns(data, offset, names, below, delimiter)
            if columns:
                read_clean_body(above, columns, options, table, delimiter)
                return
        if columns := _rectangular(data, offset, len(head[header]), delimiter):
            read_body(above, columns, options, table, delimiter)
            return
    rows = _all_rows(data.decode(), delimiter)
    read_grid(_squared(rows, data.endswith(b"\n"), table), options, table, delimiter)


def _reader(lines: Iterator[str], delimiter: str, strict: bool) -> Any:
    csv.field_size_limit(2**28)
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _given(delimiter: object) -> str:
    """The character itself, or its name: "tab", "semicolon"."""
    by_name = {name[:-1]: mark for mark, name in _DELIMITERS.items()} | {"\\t": "\t"}
    if isinstance(delimiter, str):
        mark = by_name.get(delimiter.casefold().removesuffix("s"), delimiter)
        if len(mark) == 1 and mark.isascii() and not mark.isalnum() and mark not in '"\r\n\0':
            return mark
    raise SettingError(
        f'The delimiter must be one character, such as ";" or "\\t", not {quoted(delimiter)}.'
    )


class _Split(NamedTuple):
    """What a delimiter makes of the first lines: the rows of its usual width, and their cells."""

    delimiter: str
    rows: int
    cells: list[str]

    @property
    def score(self) -> float:
        """Numbers speak for it; cells that still hold another separator speak against it."""
        words = [cell for cell in self.cells if is_word(cell)]
        numbers = 1 - len(words) / len(self.cells)
        if self.delimiter == " ":
            return self.rows * 0.4 * (numbers > 0.4)
        unsplit = sum(1 for word in words if _OTHER_SEPARATOR.search(word)) / len(self.cells)
        return self.rows * (1 + numbers - 0.9 * unsplit)

    @property
    def has_decimal_commas(self) -> bool:
        with_comma = [cell for cell in self.cells if "," in cell]
        return bool(with_comma) and all(map(read_number, with_comma))


def _split(lines: list[str], delimiter: str) -> _Split | None:
    if not any(delimiter in line for line in lines):
        return None
    rows = [row for row in _reader(iter(lines), delimiter, strict=False) if len(row) > 1]
    if not rows:
        return None
    width, times = Counter(map(len, rows)).most_common(1)[0]
    return _Split(
        delimiter, times, [c for row in rows if len(row) == width for c in row[:30]][:600]
    )


def _find_delimiter(lines: list[str]) -> str:
    """The one that gives most rows the same number of cells, and most cells a number."""
    if declared := re.fullmatch(r'"?sep=([;,\t|])"?\s*', lines[0]):
        return declared[1]
    splits = {mark: split for mark in _DELIMITERS if (split := _split(lines, mark))}
    if commas := splits.get(","):
        rivals = (split for split in splits.values() if split is not commas)
        if any(split.rows >= commas.rows and split.has_decimal_commas for split in rivals):
            del splits[","]
    if len(splits) == 1 and " " not in splits:
        return next(iter(splits))
    scores = {mark: split.score for mark, split in splits.items()}
    return max(scores, key=lambda mark: scores[mark]) if any(scores.values()) else ","


def _rectangular(data: bytes, offset: int, width: int, delimiter: str) -> list[Any] | None:
    has_quotes = b'"' in data
    odd_quotes = has_quotes and (count_byte(data, '"') % 2 or f'{delimiter} "'.encode() in data)
    if delimiter == " " or odd_quotes:
        return None
    return split_cells(memoryview(data)[offset:], width, delimiter, has_quotes=has_quotes)


def _all_rows(text: str, delimiter: str) -> list[Row]:
    rows: list[Row] = []
    try:
        rows.extend(_reader(io.StringIO(text, newline=""), delimiter, strict=True))
    except csv.Error as error:
        if "end of data" in str(error) or text.count('"') % 2:
            raise FileError(
                f"A quotation mark in row {len(rows) + 1} is never closed, so the file may be cut "
                "short. Correct that row, or save the file again."
            ) from None
        return list(_reader(io.StringIO(text, newline=""), delimiter, strict=False))
    return rows


def _squared(rows: list[Row], ends_cleanly: bool, table: Table) -> list[Row]:
    """Refuse rows whose cells may have slipped into the wrong columns."""
    header = header_row(rows)
    width = len(rows[header])
    data = {
        number: row
        for number, row in enumerate(rows[header + 1 :], header + 2)
        if len(row) == width or any(map(read_number, row))
    }
    if data and all(len(row) == width + 1 and row[-1].strip() for row in data.values()):
        table.notes.append("The first column has no name in the header, as R writes row names.")
        return [*rows[:header], ["", *rows[header]], *rows[header + 1 :]]

    for number, row in data.items():
        if "".join(row[width:]).strip():
            raise FileError(
                f"Row {number} has {count(len(row), 'cell')} and the header has {width}, so its "
                "values cannot be matched to columns. Look there for a stray separator, or a "
                "decimal comma without quotation marks."
            )
    named = max(position for position, cell in enumerate(rows[header]) if cell.strip()) + 1
    short = [n for n, row in data.items() if len(row) < named and not row[0].rstrip().endswith(":")]
    if short == [len(rows)] and not ends_cleanly:
        raise FileError(
            f"The file is cut short: its last row, {len(rows)}, has "
            f"{count(len(rows[-1]), 'cell')} of {width}. Copy it again, or delete that row."
        )
    if short:
        table.notes.append(
            Caution(
                f"{count(len(short), 'row has', 'rows have')} fewer cells than the header "
                f"({listing(map(str, short), most=4)}). The last columns there are read as missing."
            )
        )
    return rows
