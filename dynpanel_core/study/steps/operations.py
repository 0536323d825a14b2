"""What an expression's operators and functions do to whole columns.

A truth is 1, 0 or NaN. A missing value makes the result missing, unless the result would be the
same whatever the value: `missing(x) or x > 3` is never missing.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dynpanel_core.aliases import Bools, Floats
from dynpanel_core.errors import DataError
from dynpanel_core.panel.keys import folded
from dynpanel_core.reading.table import Table
from dynpanel_core.study.steps import changes
from dynpanel_core.study.steps.matching import distinct_values, keeps_apart, loose_text
from dynpanel_core.wording import label, quoted

_ROUNDING_ERROR = 1e-12
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True)
class Value:
    """A cell for each row. `name` is for messages; `codes` has Stata's numbers behind labels."""

    cells: "pd.Series[Any]"
    name: str = "the result"
    codes: Mapping[str, float] | None = None
    is_quoted: bool = False

    @property
    def is_number(self) -> bool:
        return self.cells.dtype.kind in "biuf"

    def numbers(self) -> Floats:
        if self.is_quoted and not self.reads_as_numbers():
            raise DataError(
                f"The text {quoted(self.name)} stands where a number is needed. If it is a "
                "column's name, put it in backticks and not in quotes."
            )
        return self._numbers()

    def reads_as_numbers(self) -> bool:
        try:
            self._numbers()
        except DataError:
            return False
        return True

    def _numbers(self) -> Floats:
        codes = {self.name: dict(self.codes)} if self.codes else {}
        return changes.numbers_of(Table(self.cells.to_frame(self.name), codes=codes), self.name)

    def texts(self, spell: Callable[[object], str]) -> "pd.Series[Any]":
        codes, values = distinct_values(self.cells)
        return pd.Series(pd.array([*map(spell, values), None], dtype="str").take(codes))


def column(table: Table, name: str) -> Value:
    cells = changes.column_of(table, name).reset_index(drop=True)
    if cells.dtype == np.float32:
        codes, values = distinct_values(cells)
        cells = pd.Series(np.append(values, np.nan)[codes], name=cells.name)
    return Value(cells, str(cells.name), table.codes.get(str(cells.name)))


def constant(value: str | float, table: Table) -> Value:
    """The empty text is a missing value."""
    cells = pd.Series(np.nan if value == "" else value, index=pd.RangeIndex(len(table.frame)))
    return Value(cells, label(value), is_quoted=isinstance(value, str))


def compare(sign: str, left: Value, right: Value) -> Floats:
    """Dates compare as dates and numbers as numbers; text is equal but for case and spaces."""
    is_equality = sign in ("==", "!=")
    has_dates = "M" in (left.cells.dtype.kind, right.cells.dtype.kind)
    if has_dates or (not is_equality and _are_written_dates(left, right)):
        order = _order(_seconds(left), _seconds(right))
    elif is_equality and _compares_as_text(left, right):
        spell = loose_text if _zeros_are_idle(left) and _zeros_are_idle(right) else folded
        ours, theirs = left.texts(spell), right.texts(spell)
        order = np.where(ours.isna() | theirs.isna(), np.nan, ours != theirs)
    else:
        order = _order(left.numbers(), right.numbers())
    holds = {"==": (0,), "!=": (-1, 1), "<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1)}[sign]
    return np.where(np.isnan(order), np.nan, np.isin(order, holds))


def _are_written_dates(left: Value, right: Value) -> bool:
    """A text file's dates stay text until they serve as time."""
    if left.is_number or right.is_number:
        return False
    filled = (value.cells.dropna() for value in (left, right))
    return all(len(cells) and _ISO_DATE.match(label(cells.iloc[0])) for cells in filled)


def _compares_as_text(left: Value, right: Value) -> bool:
    """Text against a number is read as numbers, so that `choice == 1` is never false in silence."""
    return not (left.is_number or right.is_number)


def _zeros_are_idle(value: Value) -> bool:
    """They are not in a column that has both 1.1 and 1.10."""
    return keeps_apart(loose_text, map(folded, distinct_values(value.cells)[1]))


def _order(left: Floats, right: Floats) -> Floats:
    """−1, 0 or 1. Fractions within rounding error are equal, so that 0.1 + 0.2 == 0.3."""
    are_whole = (left == np.floor(left)) & (right == np.floor(right))
    is_close = np.isclose(left, right, rtol=_ROUNDING_ERROR, atol=0) & ~are_whole
    return np.where(is_close, 0.0, np.sign(left - right))


def _seconds(value: Value) -> Floats:
    source = value.texts(label) if value.cells.dtype.kind != "M" else value.cells
    dates = pd.to_datetime(source, format="ISO8601", errors="coerce", utc=True)
    if (dates.isna() & value.cells.notna()).any():
        raise DataError(
            f"A date cannot be compared with {quoted(value.name)}. Write dates in quotes, as "
            '"2024-03-31".'
        )
    return (dates - pd.Timestamp(0, unit="s", tz="UTC")).dt.total_seconds().to_numpy(dtype=float)


def choose(condition: Value, then: Value, otherwise: Value) -> "pd.Series[Any]":
    truth = condition.numbers()
    branches = (then, otherwise)
    has_number = any(branch.is_number and not branch.is_quoted for branch in branches)
    if has_number and all(branch.reads_as_numbers() for branch in branches):
        first, second = pd.Series(then.numbers()), pd.Series(otherwise.numbers())
    else:
        first, second = then.texts(label), otherwise.texts(label)
    return first.where(truth != 0, second).mask(np.isnan(truth))


def _and(left: Floats, right: Floats) -> Floats:
    return np.where((left == 0) | (right == 0), 0.0, np.abs(np.sign(left) * np.sign(right)))


def _not(truth: Floats) -> Floats:
    return 1 - np.abs(np.sign(truth))


def _snapped(numbers: Floats) -> Floats:
    """A number within rounding error of a whole one is that one: 0.3 / 0.1 is 3, not 2.99…"""
    nearest = np.round(numbers)
    return np.where(np.abs(numbers - nearest) < _ROUNDING_ERROR, nearest, numbers)


def _round(numbers: Floats, digits: Floats | float = 0.0) -> Floats:
    """Halves go away from zero, as in a spreadsheet."""
    scale = 10.0 ** np.trunc(digits)
    size: Floats = np.floor(np.round(np.abs(numbers) * scale, 9) + 0.5) / scale
    return np.copysign(size, numbers)


LOGIC: Mapping[str, Callable[..., Floats]] = {
    "and": _and,
    "or": lambda left, right: _not(_and(_not(left), _not(right))),
    "not": _not,
}
ARITHMETIC: Mapping[str, Callable[..., Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "%": np.mod,
    "^": np.power,
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "floor": lambda numbers: np.floor(_snapped(numbers)),
    "ceil": lambda numbers: np.ceil(_snapped(numbers)),
    "round": _round,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
}


def calculate(name: str, *arguments: Value) -> tuple[Floats, Bools]:
    """The result, and the rows where known values gave none."""
    numbers = [argument.numbers() for argument in arguments]
    result = ARITHMETIC[name](*numbers)
    is_missing = np.isnan(numbers).any(axis=0)
    is_undefined = ~np.isfinite(result) & ~is_missing
    return np.where(is_missing | is_undefined, np.nan, result + 0.0), is_undefined
