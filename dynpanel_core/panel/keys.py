"""Columns as identifiers: finding them by name, and numbering their values."""

import difflib
import math
import re
import string
import unicodedata
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dynpanel_core.aliases import Columns, Ints
from dynpanel_core.errors import SettingError
from dynpanel_core.panel.runs import LONG, runs_of
from dynpanel_core.wording import label, names, quoted

_DIGITS = re.compile(r"\d+")
_EARLY_ROWS = 10_000
_LOOKALIKES = str.maketrans("’‘ʼ´`“”‐‑", "'''''\"\"--", "\u200b\u2060\ufeff\xad\0")


def plain_text(text: str) -> str:
    """Text with one kind of space, apostrophe and accent, and nothing invisible."""
    if not (text.isascii() and text.isalnum()):
        text = " ".join(unicodedata.normalize("NFC", text).translate(_LOOKALIKES).split())
    return text


def folded(text: object) -> str:
    """Text without the differences that nobody means: letter case, spaces and curly quotes."""
    return plain_text(label(text)).replace(" ", "").casefold()


def column_name(name: object) -> str:
    """A name as a Panel's columns have it, which is text."""
    if not isinstance(name, str | tuple | Real):
        raise SettingError(f"A column is named by text, not by {type(name).__name__}.")
    return label(name)


def find_column(columns: Iterable[str], name: str) -> str:
    """The column called `name`, exactly or but for case and spaces."""
    columns = list(columns)
    if name in columns:
        return name
    alike = [column for column in columns if folded(column) == folded(name)]
    if len(alike) == 1:
        return alike[0]
    close = alike or difflib.get_close_matches(str(name), columns, n=3)
    hint = (
        f"Did you mean {names(close, 'or')}?" if close else f"There are {names(columns, most=12)}."
    )
    raise SettingError(f"There is no column {quoted(name)}. {hint}")


def find_columns(columns: Iterable[str], wanted: Columns) -> tuple[str, ...]:
    columns = list(columns)
    several = list(wanted) if isinstance(wanted, list | tuple | pd.Index) else [wanted]
    if not several:
        raise SettingError("Name at least one column.")
    return tuple(dict.fromkeys(find_column(columns, str(name)) for name in several))


def natural_order(values: Sequence[Any]) -> list[int]:
    """Positions that put "S2" before "S10", so that ids sort alike as numbers and as text."""
    texts = [label(value) for value in values]
    try:
        keys: list[Any] = [float(text) for text in texts]
    except ValueError:
        keys = []
    # As numbers, 1.1 and 1.10 would tie, and "nan" would have no place.
    if len(set(keys)) < len(set(texts)) or not all(map(math.isfinite, keys)):
        keys = [_DIGITS.sub(lambda run: run[0].zfill(20), text.casefold()) for text in texts]
    return sorted(range(len(texts)), key=lambda i: (keys[i], texts[i]))


def _by_final_number(ids: "pd.Index[Any]") -> Any:
    """`natural_order`, quickly, for one word followed by numbers. None for any other ids."""
    word = ids[0].rstrip(string.digits) if ids.dtype == "str" else ""
    if not re.fullmatch(r"[A-Za-z][A-Za-z_ -]*", word):
        return None
    texts = pa.array(ids)
    if not pc.all(pc.match_substring_regex(texts, f"^{word}[0-9]{{1,18}}$")).as_py():
        return None
    numbers = pc.utf8_slice_codeunits(texts, len(word)).cast(pa.int64())
    both = pa.table({"number": numbers, "text": texts})
    return pc.sort_indices(both, [("number", "ascending"), ("text", "ascending")]).to_numpy()


def encode(column: "pd.Series[Any]") -> tuple[Ints, "pd.Index[Any]"]:
    """Number the distinct values in an order that owes nothing to the rows'. Missing is −1."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "i" and len(column):
        numbers = column.to_numpy(dtype=np.int64)
        low, high = int(numbers.min()), int(numbers.max())
        if high - low <= 4 * len(numbers):  # Counting is much quicker than hashing.
            used = np.zeros(high - low + 1, dtype=bool)
            used[steps := numbers - low] = True
            codes = steps if used.all() else (np.cumsum(used) - 1)[steps]
            return codes, pd.Index(np.flatnonzero(used) + low, name=column.name)
    if len(column) >= LONG and column.dtype == "str":
        runs, lengths = runs_of(pa.array(column))
        if lengths is not None:
            codes, labels = encode(pd.Series(pd.array(runs, "str"), name=column.name))
            return np.repeat(codes, lengths), labels
    is_text = _is_text_in_no_order(column.dtype)
    codes, values = pd.factorize(column, sort=not is_text)
    if column.dtype == object and values.inferred_type.startswith("mixed"):
        codes, values = _merged_by_label(codes, values)
    if is_text:
        order = _by_final_number(values) if len(values) > _EARLY_ROWS else None
        order = natural_order(values.tolist()) if order is None else order
        codes, values = np.append(np.argsort(order), -1)[codes], values[order]
    return codes.astype(np.int64, copy=False), pd.Index(np.asarray(values), name=column.name)


def _merged_by_label(codes: Ints, values: "pd.Index[Any]") -> tuple[Ints, "pd.Index[Any]"]:
    """1 and "1" are one id. pandas mixes them when it reads a long file in pieces."""
    same, _ = pd.factorize(pd.Series([label(value) for value in values]))
    return np.append(same, -1)[codes], values[first_rows(same)]


def _is_text_in_no_order(dtype: Any) -> bool:
    """Categories that are merely alphabetical ("1", "10", "2") have no order that anyone chose."""
    if isinstance(dtype, pd.CategoricalDtype):
        is_alphabetical = not dtype.ordered and dtype.categories.is_monotonic_increasing
        return is_alphabetical and dtype.categories.inferred_type == "string"
    return pd.api.types.is_object_dtype(dtype) or isinstance(dtype, pd.StringDtype)


def encode_together(frame: pd.DataFrame, columns: Sequence[str]) -> Ints:
    """Number the combinations of several columns; −1 where any is missing."""
    codes, _ = encode(frame[columns[0]])
    for column in columns[1:]:
        more, values = encode(frame[column])
        codes = compact(np.where((codes < 0) | (more < 0), -1, codes * len(values) + more))
    return codes


def labels_together(frame: pd.DataFrame, columns: Sequence[str], codes: Ints) -> tuple[str, ...]:
    """The name of each combination that `encode_together` numbered."""
    first = first_rows(codes)
    if len(columns) == 1 and frame[columns[0]].dtype == np.int64:  # Thousands of clusters.
        return tuple(map(str, frame[columns[0]].to_numpy()[first].tolist()))
    parts = zip(*(frame[name].array[first].tolist() for name in columns), strict=True)
    return tuple(map(label, parts))


def compact(codes: Ints) -> Ints:
    """Renumber from zero without holes, keeping the order and the −1s."""
    if codes.size and codes.max() <= 4 * codes.size:
        used = np.bincount(codes[codes >= 0]) > 0
        return np.append(np.cumsum(used) - 1, -1)[codes]
    values, renumbered = np.unique(codes, return_inverse=True)
    return renumbered - int(values.size > 0 and values[0] < 0)


def count_distinct(codes: Ints) -> int:
    """Of codes from zero, without sorting them."""
    return int(np.count_nonzero(np.bincount(codes)))


def first_rows(codes: Ints) -> Ints:
    """The first row at which each of the codes 0, 1, … occurs."""
    first = np.full(codes.max(initial=-1) + 2, -1, dtype=np.int64)  # The last entry takes the −1s.
    # Every period tends to occur early, so the rest of a long column is seldom looked at.
    for end in (min(_EARLY_ROWS, len(codes)), len(codes)):
        first[codes[:end][::-1]] = np.arange(end)[::-1]
        if (first[:-1] >= 0).all():
            break
    return np.maximum(first[:-1], 0)


def are_in_order(units: Ints, periods: Ints) -> bool:
    """Whether the rows run by unit and then by period, with no repeat."""
    stays = units[1:] == units[:-1]
    return bool(((units[1:] > units[:-1]) | (stays & (periods[1:] > periods[:-1]))).all())


def are_distinct(codes: Ints) -> bool:
    """Whether no code, from zero, occurs twice."""
    if codes.max(initial=0) > 4 * len(codes):
        return pd.Index(codes).is_unique
    used = np.zeros(codes.max(initial=0) + 1, dtype=bool)
    used[codes] = True
    return int(np.count_nonzero(used)) == len(codes)


def order_of(codes: Ints) -> Ints:
    """The rows in the order of their codes, which are distinct. Dense ones need no sorting."""
    if codes.max() > 4 * len(codes):
        return np.argsort(codes)
    rows = np.full(codes.max() + 1, -1)
    rows[codes] = np.arange(len(codes))
    return rows if len(rows) == len(codes) else rows[rows >= 0]


def is_constant_within(values: Ints, groups: Ints) -> bool:
    """Whether every group has one value, leaving missing ones aside."""
    if len(values) > _EARLY_ROWS and not is_constant_within(
        values[:_EARLY_ROWS], groups[:_EARLY_ROWS]
    ):
        return False
    if (groups[1:] >= groups[:-1]).all():  # Sorted rows need only be compared with the next.
        changes = np.flatnonzero(values[1:] != values[:-1])
        if (groups[changes] != groups[changes + 1]).all():
            return True
    if min(values.min(initial=0), groups.min(initial=0)) < 0:
        known = (values >= 0) & (groups >= 0)
        values, groups = values[known], groups[known]
    any_value = np.zeros(groups.max(initial=0) + 1, dtype=values.dtype)
    any_value[groups] = values
    return bool((any_value[groups] == values).all())
