"""Steps that work out a column from each row's own cells."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dynpanel_core.aliases import Ints
from dynpanel_core.errors import DataError
from dynpanel_core.panel import keys
from dynpanel_core.reading.table import Table
from dynpanel_core.study.steps import changes, expressions
from dynpanel_core.study.steps.changes import Applied
from dynpanel_core.study.steps.kinds import Cell
from dynpanel_core.study.steps.matching import (
    distinct_values,
    keeps_apart,
    name_words,
    places_among,
)
from dynpanel_core.wording import agree, count, label, names, quoted


def assign(table: Table, column: str, values: dict[str, Cell], name: str) -> Applied:
    codes, olds = distinct_values(changes.column_of(table, column))
    arms = [*map(_tidy, values.values()), None]
    news = [arms[at] for at in places_among(olds, list(values))]
    lacks_arm = np.array([new is None for new in news])[codes]
    if lacks_arm.any():
        left = [olds[code] if code >= 0 else "(missing)" for code in pd.unique(codes[lacks_arm])]
        raise DataError(
            f"{count(len(left), 'value')} of {quoted(column)} {agree(len(left), 'has', 'have')} no "
            f"treatment, in {count(lacks_arm.sum(), 'row')}: {names(left)}. Give each a treatment, "
            "or filter those rows out first."
        )
    cells = _as_numbers(news, codes) if _are_numbers(news) else _as_texts(news, codes)
    applied = changes.with_column(table, name, cells, count(cells.nunique(), "treatment"))
    applied.table.parameters.append(name)
    return applied


def recode(table: Table, column: str, values: dict[str, Cell], name: str | None) -> Applied:
    source = changes.column_of(table, column)
    codes, olds = distinct_values(source)
    places = places_among(olds, list(values))
    listed = [_tidy(new) for new in values.values()]
    news = [old if at < 0 else listed[at] for old, at in zip([*olds, None], places, strict=True)]
    # A measure with a stray word may write one number in two ways. An id may not.
    is_numeric = _are_numbers(news, may_merge=source.name in table.flaws)
    cells = _as_numbers(news, codes) if is_numeric else _as_texts(news, codes)

    remarks = [f"recoded {count((places[codes] >= 0).sum(), 'row')}"]
    left = [old for old, at in zip(olds, places, strict=False) if at < 0 and _number(old) is None]
    if left and all(new is None or _number(new) is not None for new in listed):
        remarks.append(f"it stays text because of {names(left)}")
    like = str(source.name) if left else None
    applied = changes.with_column(table, name or str(source.name), cells, *remarks, like=like)
    if source.name in table.parameters:
        applied.table.parameters.append(name or str(source.name))
    return applied


def split(table: Table, column: str, position: int, name: str) -> Applied:
    codes, texts = distinct_values(changes.column_of(table, column))
    words = [name_words(text) for text in texts]
    longest = max(map(len, words), default=0)
    if position > longest:
        raise DataError(
            f"No value of {quoted(column)} has a word {position}: the longest has "
            f"{count(longest, 'word')}. Choose an earlier word."
        )
    chosen = [each[position - 1] if position <= len(each) else None for each in words]
    return changes.with_column(table, name, pd.array([*chosen, None], dtype="str").take(codes))


def cross(table: Table, columns: list[str], name: str) -> Applied:
    columns = changes.columns_of(table, columns)
    codes = keys.encode_together(table.frame, columns)
    labels = keys.labels_together(table.frame, columns, codes)
    if len(set(labels)) < len(labels):
        raise DataError(
            f"Different combinations of {names(columns)} would get the same name. Recode the "
            "values that hold a slash, or that differ only in their type."
        )
    cells = pd.array([*labels, None], dtype="str").take(codes)
    return changes.with_column(table, name, cells, count(len(labels), "combination"))


def compute(table: Table, name: str, expression: str) -> Applied:
    computed = expressions.evaluate(expression, table)
    remark = ""
    if n := computed.n_undefined:
        remark = f"{count(n, 'row')} became undefined, as the log of 0 or a division by 0 does"
    return changes.with_column(table, name, computed.cells, remark)


def _tidy(new: Cell) -> Cell:
    return new.strip() or None if isinstance(new, str) else new


def _number(value: object) -> float | None:
    """None for other text, among it z-Tree's stamps and ids too long for a float."""
    if not isinstance(value, str | int | float) or "_" in str(value):
        return None
    try:
        number = float(value)
    except ValueError:
        return None
    is_long_id = abs(number) >= 2**53 and not isinstance(value, float)
    return number if math.isfinite(number) and not is_long_id else None


def _are_numbers(news: Sequence[object], *, may_merge: bool = False) -> bool:
    """Not if two texts would become one number, as the groups 1.1 and 1.10 would."""
    known = [new for new in news if new is not None]
    if any(_number(new) is None for new in known):
        return False
    return may_merge or keeps_apart(_number, (new for new in known if isinstance(new, str)))


def _as_numbers(news: Sequence[object], codes: Ints) -> "pd.Series[Any]":
    numbers = np.array([_number(new) for new in news], dtype=float)
    return pd.Series(changes.whole_if_possible(numbers[codes]))


def _as_texts(news: Sequence[object], codes: Ints) -> "pd.Series[Any]":
    texts = [None if new is None else label(new) for new in news]
    return pd.Series(pd.array(texts, dtype="str").take(codes))
