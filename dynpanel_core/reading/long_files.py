"""The quick way through a long file that a program wrote: its numbers never stay text.

The file is taken in blocks, and each block's numbers go straight to their places, since fresh
memory costs as much as parsing does. Any surprise gives the file back to the careful way.
"""

import itertools
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynpanel_core.reading.cell_kinds import Row
from dynpanel_core.reading.numbers import EXACT_BELOW
from dynpanel_core.reading.plain_numbers import are_plain_fractions
from dynpanel_core.reading.rectangle import POOL, split_cells
from dynpanel_core.reading.scanning import count_byte
from dynpanel_core.reading.totals import is_worth_searching

BLOCK_BYTES = 2**21

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,14}")
_POWERS = 10 ** np.arange(1, 16)
_FEWEST_ROWS_SEEN = 50


class _SurpriseError(Exception):
    """A block has something that the first rows gave no sign of."""


class _Block(NamedTuple):
    """Whole lines of the file, and which rows they are. `size` counts a line end after each."""

    data: memoryview
    rows: slice
    size: int


@dataclass(frozen=True)
class _Target:
    """The columns of numbers, by position, as arrays that each block fills a stretch of."""

    integers: dict[int, Any]
    fractions: dict[int, Any]
    width: int
    delimiter: str
    line_end: bytes

    def fill(self, block: _Block) -> dict[int, Any]:
        """Returns the block's other columns, as text."""
        columns = split_cells(block.data, self.width, self.delimiter, self.integers, is_part=True)
        if columns is None or self._size_as_written(columns) != block.size:
            raise _SurpriseError
        for j, values in self.integers.items():
            values[block.rows] = columns[j].to_numpy()
        for j, values in self.fractions.items():
            values[block.rows] = _as_fractions(columns[j])
        numbers = self.integers.keys() | self.fractions.keys()
        return {j: cells for j, cells in enumerate(columns) if j not in numbers}

    def _size_as_written(self, columns: Sequence[Any]) -> int:
        """Arrow reads 007 and " 7" as 7. Written out again, such cells fall short of the block."""
        size = len(columns[0]) * (self.width - 1 + len(self.line_end))
        for j, cells in enumerate(columns):
            size += _characters(cells) if j in self.integers else _bytes(cells)
        return size


def plain_columns(
    data: bytes, offset: int, names: Row, first_rows: Sequence[Row], delimiter: str
) -> list[Any] | None:
    """The columns from `offset` on, if every row is data and plain numbers stay so throughout.

    A column with an integer in every row shows that no row is empty, a note or a second header.
    """
    if len(first_rows) < _FEWEST_ROWS_SEEN or any(len(row) != len(names) for row in first_rows):
        return None
    seen = list(zip(*first_rows, strict=True))
    integers = [j for j, cells in enumerate(seen) if all(map(_INTEGER.fullmatch, cells))]
    if not integers or delimiter == " " or data.find(b'"', offset) >= 0:
        return None
    fractions = [j for j, cells in enumerate(seen) if are_plain_fractions(names[j], cells)]

    line_end = b"\r\n" if data[:offset].endswith(b"\r\n") else b"\n"
    blocks = _blocks(data, offset, line_end)
    n_rows = blocks[-1].rows.stop
    target = _Target(
        {j: np.empty(n_rows, np.int64) for j in integers},
        {j: np.empty(n_rows) for j in fractions},
        len(names),
        delimiter,
        line_end,
    )
    try:
        with ThreadPoolExecutor(min(pa.cpu_count(), 4)) as pool:  # Arrow works without the GIL.
            texts = list(pool.map(target.fill, blocks))
    except _SurpriseError:
        return None
    found = {j: pa.array(values) for j, values in (target.integers | target.fractions).items()}
    for j in texts[0]:
        found[j] = pa.chunked_array([chunk for each in texts for chunk in each[j].chunks])
    columns = [found[j] for j in range(len(names))]
    return None if is_worth_searching(columns, is_long=True) else columns


def _blocks(data: bytes, offset: int, line_end: bytes) -> list[_Block]:
    edges = [offset]
    while edges[-1] < len(data):
        edges.append(data.find(b"\n", edges[-1] + BLOCK_BYTES) + 1 or len(data))
    blocks, row = [], 0
    for start, end in itertools.pairwise(edges):
        part, is_open = memoryview(data)[start:end], data[end - 1] != ord("\n")
        rows = slice(row, row := row + count_byte(part, "\n") + is_open)
        blocks.append(_Block(part, rows, len(part) + is_open * len(line_end)))
    return blocks


def _bytes(cells: Any) -> int:
    return pc.sum(pc.binary_length(cells, memory_pool=POOL)).as_py() or 0


def _characters(integers: Any) -> int:
    """How many it takes to write them. Each must be there, with at most 15 digits."""
    if integers.null_count:
        raise _SurpriseError
    values = integers.to_numpy()
    total, least = len(values), int(values.min())
    largest = max(int(values.max()), -least)
    if largest >= _POWERS[-1]:
        raise _SurpriseError
    if least < 0:
        total, values = total + int(np.count_nonzero(values < 0)), np.abs(values)
    reached = _POWERS[largest >= _POWERS]
    return total + sum(int(np.count_nonzero(values >= power)) for power in reached)


def _as_fractions(cells: Any) -> Any:
    try:
        values = pc.cast(cells, pa.float64(), memory_pool=POOL).to_numpy()
    except pa.ArrowInvalid:
        raise _SurpriseError from None
    if (np.abs(values) >= EXACT_BELOW).any():
        raise _SurpriseError
    return values
