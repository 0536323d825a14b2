"""Values that look like codes for a missing value, though the user has not listed them."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynpanel_core.aliases import Floats, Ints
from dynpanel_core.panel import vocabulary
from dynpanel_core.panel.columns import Codes, as_numbers
from dynpanel_core.reading.naming import holds
from dynpanel_core.reading.table import Query, ReadOptions, Table
from dynpanel_core.wording import count, names, quoted

_NINES = re.compile(r"-9|-?99+(\.9+)?")
_OTHER_CODES = re.compile(r"-?(9+[78]|88+|77+)|-66+|-[178]")
_MERELY_LARGE = ("77", "88", "97", "98")
"""Once is no sign of a code, as it is for 99 or 888."""
_NEVER_NEGATIVE = vocabulary.words(
    "contribution contributions contrib contr beitrag cooperate cooperation offer effort sent "
    "investment invest bid kept price wage age"
)
_SIGNED = re.compile(
    r"payoff|profit|earn|gain|loss|gewinn|net|diff|change|delta|dev|growth|balance|return|score"
)
_CROWD = 5
"""So many cells at the bottom of a column show that it ends there, and does not thin out."""


class _Suspect(NamedTuple):
    column: str
    cells: int
    low: float
    high: float


def ask_about_codes(table: Table, options: ReadOptions) -> None:
    """Raise a query for each unlisted code that lies far outside the rest of its column."""
    if "codes" in options.keep:
        return
    measures = {
        str(name): _as_array(column, table.codes.get(str(name)))
        for name, column in table.frame.items()
        if (column.dtype.kind in "iuf" or name in table.codes) and _may_be_coded(str(name), table)
    }
    suspects: dict[str, list[_Suspect]] = {}
    for name, values in measures.items():
        codes, rest = _far_codes(name, values)
        for code, cells in codes.items():
            suspects.setdefault(code, []).append(_Suspect(name, cells, rest.min(), rest.max()))
    for code, found in suspects.items():
        columns = [suspect.column for suspect in found]
        elsewhere = any((v == float(code)).any() for n, v in measures.items() if n not in columns)
        entries = [f"{name}={code}" for name in columns] if elsewhere else [code]
        table.queries.append(_query(code, found, entries))


def _as_array(column: "pd.Series[Any]", codes: Codes | None) -> Floats:
    """The numbers, or those behind the value labels, without a copy if it can be helped."""
    is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf"
    return column.to_numpy() if is_plain else as_numbers(column, codes)[0]


def _may_be_coded(name: str, table: Table) -> bool:
    # z-Tree logs when each button was pressed, and writes 99999 if it never was.
    is_clock = table.software == "ztree" and name.startswith("Time")
    is_named = name in table.codes and holds(name).is_key  # Its codes are never added up.
    return not (holds(name).is_unit or is_named or is_clock or name in table.parameters)


def _far_codes(name: str, values: Floats) -> tuple[dict[str, int], Floats]:
    """How many cells hold each code beyond either end of the other values, and those values."""
    if not values.size or not any(_as_code(end.reduce(values)) for end in (np.fmin, np.fmax)):
        return {}, values
    distinct, uses = np.unique(values[~np.isnan(values)], return_counts=True)
    low, high = _ends_within_codes(distinct)
    if high <= low:
        return {}, values

    def is_code(index: int) -> bool:
        code, rest = float(distinct[index]), slice(low, high + 1)
        if code == -1:
            is_alone = (index == 0 or distinct[0] <= -9) and not holds(name).is_key
            return is_alone and _minus_one_is_apart(name, uses[index], distinct[rest], uses[rest])
        if code > 0 and holds(name).is_id:  # Session 999 is a session.
            return False
        if code in (-7, -8) and -9 not in distinct:
            return False
        return _is_far(code, float(distinct[low]), float(distinct[high]))

    far = list(filter(is_code, [*range(low), *range(high + 1, len(distinct))]))
    codes = {str(_as_code(distinct[i])): int(uses[i]) for i in far}
    if all(code in _MERELY_LARGE and cells == 1 for code, cells in codes.items()):
        return {}, values
    return codes, np.delete(distinct, far)


def _ends_within_codes(distinct: Floats) -> tuple[int, int]:
    """The positions of the least and the greatest value that is not written like a code.

    Several codes may lie side by side, one for each reason why an answer is missing. Below a
    single other value, −1 is the other half of a choice.
    """
    low = next((i for i, value in enumerate(distinct) if not _as_code(value)), len(distinct))
    high = next((i for i in reversed(range(len(distinct))) if not _as_code(distinct[i])), -1)
    is_choice = low == high > 0 and distinct[low - 1] == -1
    return low - int(is_choice), high


def _minus_one_is_apart(name: str, cells: int, rest: Floats, uses: Ints) -> bool:
    """−1 is often a true value, so it takes a name that rules it out, or a gap above it.

    `rest` has the column's other values in order, and `uses` how many cells hold each.
    """
    if rest[0] < 0 or any(map(_SIGNED.match, vocabulary.tokens(name))):
        return False
    is_named = bool(vocabulary.mentioning([name.rpartition(".")[2]], _NEVER_NEGATIVE))
    if rest[-1] <= 1 and len(rest) == 2:  # Down, same and up, unless −1 is much the rarest.
        return is_named and bool(4 * cells < uses.min())
    if is_named:
        return True
    gap = rest[0] + 1
    if gap > 2 * (rest[-1] - rest[0]):
        return True
    is_near = rest < rest[0] + max(gap, 2)
    steps = np.diff(rest[: max(np.count_nonzero(is_near), 4)])
    return bool(len(rest) > 3 and gap >= 2 * steps.max() and uses[is_near].sum() >= _CROWD)


def _as_code(value: float) -> str | None:
    text = f"{value:.0f}" if float(value).is_integer() else f"{value:.7g}"
    return text if _NINES.fullmatch(text) or _OTHER_CODES.fullmatch(text) else None


def _is_far(code: float, low: float, high: float) -> bool:
    """Beyond the rest by twice their range, or −7 or less where nothing else is negative."""
    if code < 0:
        return low - code > 2 * (high - low) or (low >= 0 and code <= -7)
    return code - high > 2 * (high - low) and code > 2 * high


def _query(code: str, found: Sequence[_Suspect], entries: list[str]) -> Query:
    first = found[0]
    evidence = (
        f"{quoted(first.column)} has {code} in {count(first.cells, 'cell')}, and its other values "
        f"run from {first.low:.6g} to {first.high:.6g}."
    )
    if others := [suspect.column for suspect in found[1:]]:
        evidence += f" It stands out in {names(others, most=4)} too."
    answers = {"A real value": {}, "Missing": {"missing": entries}}
    columns = tuple(suspect.column for suspect in found)
    question = f"Does {code} stand for a missing value in {names(columns, most=3)}?"
    return Query(f"code {code}", question, evidence, answers, columns)
