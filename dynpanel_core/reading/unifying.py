"""One type for a column whose pieces were read apart: from several files, or several rounds."""

from numbers import Real
from typing import Any

import pandas as pd

from dynpanel_core.panel.columns import TRUTH_VALUES, as_numbers
from dynpanel_core.reading.naming import holds
from dynpanel_core.reading.table import Table
from dynpanel_core.reading.typed import whole_if_possible
from dynpanel_core.wording import label, quoted


def unify_types(table: Table) -> None:
    """A column that is text in one piece and numbers, or empty, in another becomes text.

    Words that stand for numbers are the exception, or else Defect and 0 would be two values.
    """
    frame = table.frame
    for name in frame.columns[frame.dtypes == "object"]:
        values = frame[name].dropna()
        is_text = values.map(lambda value: isinstance(value, str)).astype(bool)
        if not is_text.any():
            continue
        if is_text.all() or name in table.flaws:
            frame[name] = _as_text(frame[name])
        else:
            frame[name] = _reconciled(table, name, set(values[is_text]), set(values[~is_text]))


def _reconciled(table: Table, name: str, words: set[str], others: set[Any]) -> "pd.Series[Any]":
    """The column has `words` in some pieces, and numbers or dates in the rest."""
    column = table.frame[name]
    are_numbers = all(isinstance(value, Real) for value in others)
    if are_numbers and words <= table.codes.get(name, {}).keys():
        table.notes.append(
            f"{quoted(name)} has value labels in only some places, so the codes are kept in all."
        )
        return _as_numbers(column, table.codes.pop(name))
    truths = [word for word in sorted(words) if word.casefold() in TRUTH_VALUES]
    if others <= {0, 1} and not holds(name).is_unit:  # As a piece with only yes and no is read.
        if len(truths) == len(words):
            return _as_numbers(column, {})
        said = {TRUTH_VALUES[word.casefold()]: word for word in truths}
        column = column.map(lambda value: said.get(value, value))
    table.notes.append(f"{quoted(name)} is text in some places, and so in all.")
    return _as_text(column)


def _as_numbers(column: "pd.Series[Any]", codes: dict[str, float]) -> "pd.Series[Any]":
    return whole_if_possible(pd.Series(as_numbers(column, codes)[0], index=column.index))


def _as_text(column: "pd.Series[Any]") -> "pd.Series[Any]":
    return column.map(label, na_action="ignore").astype("str")
