"""Put the numbered columns of a wide table one below the other."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dynpanel_core.limits import check_shape
from dynpanel_core.panel import vocabulary
from dynpanel_core.reading.families import Family, Reading
from dynpanel_core.reading.table import Table
from dynpanel_core.reading.unifying import unify_types
from dynpanel_core.wording import count, names, quoted


def melt_rounds(table: Table, reading: Reading) -> None:
    """Each number becomes a period."""
    _name_units(table, reading)
    _melt(table, reading.families, _time_column(table, reading))


def melt_units(table: Table, families: Sequence[Family]) -> None:
    """Each column of a family becomes a unit."""
    _melt(table, families, _unused("unit", table.frame.columns))


def _name_units(table: Table, reading: Reading) -> None:
    fixed = table.frame.drop(columns=list(reading.columns))
    if not vocabulary.named(fixed.columns, vocabulary.UNIT) and not _identify_rows(fixed):
        table.frame = table.frame.copy()
        table.frame.insert(0, _unused("unit", fixed.columns), np.arange(len(fixed)) + 1)
        table.notes.append("No column names the units, so each row of the file is one.")


def _identify_rows(fixed: pd.DataFrame) -> bool:
    """Whether one column tells the rows apart, or two that are crossed, as people by blocks."""
    sizes = {c: fixed[c].nunique() for c in fixed.columns if fixed[c].dtype.kind != "f"}
    arms = vocabulary.named(sizes, vocabulary.ARM)
    return any(size == len(fixed) and c not in arms for c, size in sizes.items()) or any(
        len(fixed) <= sizes[a] * sizes[b] <= 1.25 * len(fixed)
        and min(sizes[a], sizes[b]) > 1
        and not fixed.duplicated([a, b]).any()
        for a, b in itertools.combinations(list(sizes)[:12], 2)
    )


def _time_column(table: Table, reading: Reading) -> str:
    """A name for the periods. A column of rounds that never varies gives up its own."""
    numbered = reading.columns
    others = [column for column in table.frame.columns if column not in numbered]
    for column in vocabulary.named(others, vocabulary.ROUND):
        if table.frame[column].nunique() <= 1:
            table.frame = table.frame.drop(columns=column)
            table.notes.append(f"{quoted(column)} never varied; it now counts the rounds.")
            return column
    is_counted = isinstance(next(iter(reading.lead.columns)), int)
    return _unused(
        "year" if reading.lead.has_years else "round" if is_counted else "period", others
    )


def _unused(name: str, taken: "Sequence[str] | pd.Index[str]") -> str:
    return name if name not in taken else _unused(f"{name}_", taken)


def _melt(table: Table, families: Sequence[Family], key: str) -> None:
    """Put each family's columns one below the other; `key` says which column a row came from."""
    frame = table.frame
    periods = list(dict.fromkeys(period for family in families for period in family.columns))
    numbered = {column for family in families for column in family.columns.values()}
    fixed = frame[[column for column in frame.columns if column not in numbered]]
    check_shape(len(frame) * len(periods), fixed.shape[1] + len(families))

    long = fixed.take(np.tile(np.arange(len(frame)), len(periods))).reset_index(drop=True)
    made = {key: pd.Series(pd.Index(periods).repeat(len(frame)))}
    empty = pd.Series(np.nan, index=frame.index)
    for family in families:
        name = _unused(family.title, [*long.columns, *made])
        parts = [frame[family.columns[p]] if p in family.columns else empty for p in periods]
        made[name] = pd.concat(parts, ignore_index=True)
        _inherit_facts(table, list(family.columns.values()), name)
    table.frame = pd.concat([long, pd.DataFrame(made)], axis=1)
    table.parameters = [column for column in table.parameters if column not in numbered]
    examples = names(families[0].columns.values(), most=3)
    table.notes.append(
        f"The table is wide: {count(len(numbered), 'column')} ({examples}) "
        f"became {names(list(made)[1:])} by {quoted(key)}."
    )
    unify_types(table)


def _inherit_facts(table: Table, columns: Sequence[str], name: str) -> None:
    """Give the long column the flaws, the label and the codes of the wide ones."""
    if flaws := [table.flaws.pop(column) for column in columns if column in table.flaws]:
        table.flaws[name] = flaws[0]
    if codes := [table.codes.pop(column) for column in columns if column in table.codes]:
        table.codes[name] = {text: code for each in codes for text, code in each.items()}
    labels = [table.labels.pop(column).split() for column in columns if column in table.labels]
    if labels and (shared := [word for word in labels[0] if all(word in x for x in labels)]):
        table.labels[name] = " ".join(shared).strip(" ,:")
