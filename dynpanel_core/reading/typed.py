"""What the readers of Stata, SPSS, R and Parquet files share: their columns come typed."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dynpanel_core.aliases import Floats
from dynpanel_core.errors import DynpanelError, FileError
from dynpanel_core.reading.grid import column_names
from dynpanel_core.reading.numbers import EXACT_BELOW
from dynpanel_core.reading.table import Table
from dynpanel_core.wording import label, listing, names, quoted

_YEAR_1, _YEAR_10000 = -62_135_596_800, 253_402_300_800  # in seconds from 1970


@dataclass(frozen=True)
class Variable:
    """A column as its file stores it. `value_labels` maps its codes to the words for them."""

    name: str
    values: "pd.Series[Any]"
    description: str = ""
    value_labels: Mapping[Any, str] = field(default_factory=dict)


@contextmanager
def reading_as(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a broken file into a FileError. `kind` is "an R", say."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except DynpanelError:
        raise
    except Exception:
        raise FileError(
            f"The file looks like {kind} file, but is damaged or cut short. Save it again."
        ) from None


def fill_table(variables: Sequence[Variable], table: Table) -> None:
    """Value labels are shown in a column where every value has one; its codes go in `codes`."""
    if not variables or variables[0].values.empty:
        raise FileError("The file has no rows of data.")
    titles = column_names([variable.name for variable in variables], table)
    columns, worded, numerals, partly = {}, [], [], []
    for title, variable in zip(titles, variables, strict=True):
        values = columns[title] = _stripped(variable.values)
        if description := variable.description.strip():
            table.labels[title] = description
        if not variable.value_labels or not values.count():
            continue
        words = _distinct_labels(variable.value_labels, set(values.dropna().unique()))
        if words is None:
            partly.append(title)
            continue
        shown = pd.Categorical(values.map(words), list(words.values()), ordered=True)
        columns[title] = pd.Series(shown).cat.remove_unused_categories()
        if values.dtype.kind in "iuf":
            codes = {text: float(code) for code, text in words.items()}
            spelled = _spelled_numbers(list(codes))
            table.codes[title] = spelled or codes
            if spelled is None:
                worded.append(f"{quoted(title)} ({_key(codes)})")
            elif spelled != codes:
                numerals.append(title)
    table.frame = pd.DataFrame(columns)
    table.notes += _label_notes(worded, numerals, partly)


def _label_notes(worded: list[str], numerals: list[str], partly: list[str]) -> Iterator[str]:
    if worded:
        shown = listing(worded, most=4)
        yield f"Value labels stand for the codes in {shown}. Arithmetic uses the codes."
    if numerals:
        yield f"The labels of {names(numerals)} are numbers, and are used in place of the codes."
    if partly:
        yield f"Not every value of {names(partly)} has a label of its own, so the codes are kept."


def whole_if_possible(values: "pd.Series[Any]") -> "pd.Series[Any]":
    """Floats as integers if that loses nothing, as they would be from a CSV."""
    is_whole = values.dtype.kind == "f" and ((values % 1 == 0) & (values.abs() < EXACT_BELOW)).all()
    return values.astype(np.int64) if is_whole else values


def dates_from_seconds(seconds: Floats) -> "pd.Series[Any]":
    """Seconds from 1970 as dates, to the millisecond. Those outside the calendar are missing."""
    known = (seconds >= _YEAR_1) & (seconds < _YEAR_10000)
    ticks = np.round(np.where(known, seconds, 0) * 1000).astype(np.int64)
    return pd.Series(ticks.astype("datetime64[ms]")).where(known)


def _stripped(values: "pd.Series[Any]") -> "pd.Series[Any]":
    return values.str.strip().replace("", None) if values.dtype == "str" else values


def _distinct_labels(labels: Mapping[Any, str], used: set[Any]) -> dict[Any, str] | None:
    """The labels in the order of their codes. None unless each used code has one of its own."""
    words = {code: text.strip() for code, text in sorted(labels.items()) if text.strip()}
    taken = {words[code] for code in used if code in words}
    if len(taken) < len(used):
        return None
    distinct = {}
    for code, text in words.items():
        if code in used or text not in taken:
            distinct[code] = text
            taken.add(text)
    return distinct


def _spelled_numbers(texts: list[str]) -> dict[str, float] | None:
    """The numbers that the labels spell, if they all do, and no two the same."""
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce").astype(float)
    if np.isfinite(numbers).all() and numbers.is_unique:
        return dict(zip(texts, numbers.tolist(), strict=True))
    return None


def _key(codes: Mapping[str, float]) -> str:
    pairs = [f"{text} = {label(code)}" for text, code in codes.items()]
    return ", ".join(pairs if len(pairs) <= 3 else [pairs[0], "…", pairs[-1]])
