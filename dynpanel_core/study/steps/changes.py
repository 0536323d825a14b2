"""What all steps share: reading a table's columns, and making the table that follows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dynpanel_core import limits
from dynpanel_core.aliases import Floats, Ints
from dynpanel_core.errors import DataError
from dynpanel_core.panel import keys
from dynpanel_core.panel.columns import as_numbers
from dynpanel_core.reading.numbers import EXACT_BELOW
from dynpanel_core.reading.table import Table
from dynpanel_core.wording import Caution, count, names, quoted


@dataclass(frozen=True)
class Applied:
    """The table after a step, and one sentence on the rows that it changed."""

    table: Table
    summary: str


def column_of(table: Table, name: str) -> "pd.Series[Any]":
    return table.frame[keys.find_column(table.frame.columns, name)]


def columns_of(table: Table, wanted: Sequence[str]) -> list[str]:
    """The table's own spelling of each name."""
    return list(keys.find_columns(table.frame.columns, list(wanted))) if wanted else []


def codes_of(table: Table, wanted: Sequence[str]) -> Ints:
    """A code for each combination of these columns, −1 where one is missing; 0 with no columns."""
    if not wanted:
        return np.zeros(len(table.frame), dtype=np.int64)
    return keys.encode_together(table.frame, columns_of(table, wanted))


def numbers_of(table: Table, name: str) -> Floats:
    """A column as finite numbers or NaN. Yes and no count, as do Stata's labelled values."""
    column = column_of(table, name)
    name = str(column.name)
    numbers, is_other = as_numbers(column, table.codes.get(name))
    if is_other.any():
        raise DataError(
            f"{quoted(name)} must hold numbers, but has {names(column[is_other].unique()[:3])} in "
            f"{count(is_other.sum(), 'row')}. Recode those values first, or filter them out."
        )
    return numbers


def whole_if_possible(numbers: Floats) -> Floats | Ints:
    is_whole = (np.abs(numbers) < EXACT_BELOW).all() and (numbers == np.floor(numbers)).all()
    return numbers.astype(np.int64) if is_whole else numbers


def taken(column: "pd.Series[Any]", rows: Ints) -> "pd.Series[Any]":
    """The column's cells at `rows`, missing where that is −1."""
    if (rows < 0).any() and column.dtype.kind == "b":
        column = column.astype(float)
    return pd.Series(column.array.take(rows, allow_fill=True))


def with_frame(table: Table, frame: pd.DataFrame) -> Table:
    """A new table, with what was known of those columns that remain."""
    limits.check_shape(*frame.shape)
    return replace(
        table,
        frame=frame.reset_index(drop=True),
        notes=list(table.notes),
        queries=list(table.queries),
        flaws={name: flaw for name, flaw in table.flaws.items() if name in frame},
        labels={name: text for name, text in table.labels.items() if name in frame},
        codes={name: codes for name, codes in table.codes.items() if name in frame},
        parameters=[name for name in table.parameters if name in frame],
    )


def with_column(
    table: Table, name: str, values: Any, *remarks: str, like: str | None = None
) -> Applied:
    """Add or replace a column. `like` names the column whose value labels it shares.

    The remarks that are not empty end the summary, and a Caution also joins the table's notes.
    """
    cells = pd.Series(values)
    changed = with_frame(table, table.frame.drop(columns=name, errors="ignore"))
    frame = table.frame.reset_index(drop=True).copy(deep=False)
    if name in frame:
        frame[name] = cells
    else:
        frame = pd.concat([frame, cells.rename(name)], axis=1)
    changed = with_frame(changed, frame)
    if like in table.codes:
        changed.codes[name] = table.codes[like]
    changed.notes += [Caution(f"In {quoted(name)}, {r}.") for r in remarks if type(r) is Caution]

    n_filled = int(cells.notna().sum())
    share = count(len(cells), "row")
    if n_filled < len(cells):
        share = f"{n_filled:,} of {share}"
    opening = "Replaced" if name in table.frame else "Added"
    return Applied(
        changed, sentence(f"{opening} {quoted(name)}, with a value in {share}", *remarks)
    )


def sentence(*clauses: str) -> str:
    return "; ".join(filter(None, clauses)) + "."
