"""Steps that leave fewer rows: filter and aggregate."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dynpanel_core.aliases import Bools, Floats, Ints
from dynpanel_core.errors import DataError
from dynpanel_core.panel import keys, vocabulary
from dynpanel_core.reading.table import Table
from dynpanel_core.study.steps import changes, expressions, mixing, operations
from dynpanel_core.study.steps.changes import Applied
from dynpanel_core.study.steps.kinds import Cell
from dynpanel_core.study.steps.matching import distinct_values, places_among
from dynpanel_core.wording import Caution, count, label, names, quoted

_IDENTIFIERS = (
    *vocabulary.UNIT,
    *vocabulary.SESSION,
    *vocabulary.GROUP,
    *vocabulary.ARM,
    *vocabulary.PHASE,
    *vocabulary.ROUND,
)


def filter_rows(
    table: Table,
    column: str,
    keep: list[Cell] | None,
    drop: list[Cell] | None,
    low: Cell,
    high: Cell,
    condition: str | None,
) -> Applied:
    if listed := keep or drop:
        is_listed, remark = _among(table, column, listed)
        kept = is_listed if keep else ~is_listed
    else:
        truth = expressions.truth(condition, table) if condition else _in(table, column, low, high)
        kept, n_unknown = truth == 1, int(np.isnan(truth).sum())
        remark = f"{n_unknown:,} went for a missing or undefined value" if n_unknown else ""
    if not kept.any():
        values = "" if condition else names(keys.encode(changes.column_of(table, column))[1][:99])
        hint = f"{quoted(column)} has {values}." if values else "Change it or remove it."
        raise DataError(f"This filter would leave no rows. {hint}")
    summary = f"Kept {kept.sum():,} of {count(len(kept), 'row')} and dropped {(~kept).sum():,}"
    return Applied(changes.with_frame(table, table.frame[kept]), changes.sentence(summary, remark))


def _among(table: Table, name: str, listed: Sequence[Cell]) -> tuple[Bools, str]:
    """Which rows have a listed value, and a remark on the values that none has."""
    column = changes.column_of(table, name)
    codes, values = distinct_values(column)
    places = places_among(values, listed)
    if numbers := table.codes.get(str(column.name)):
        by_number = places_among([label(numbers.get(value, value)) for value in values], listed)
        places = np.where(places >= 0, places, by_number)
    places = places[codes]
    found = {listed[at] for at in pd.unique(places).tolist() if at >= 0}
    absent = [value for value in listed if value is not None and value not in found]
    return places >= 0, f"no row has {names(absent, 'or')}" if absent else ""


def _in(table: Table, name: str, low: Cell, high: Cell) -> Floats:
    column = operations.column(table, name)
    truth: Floats = np.ones(len(table.frame))
    for sign, bound in ((">=", low), ("<=", high)):
        if bound is not None:
            truth = truth * operations.compare(sign, column, operations.constant(bound, table))
    return truth


def aggregate(table: Table, by: list[str], statistic: str) -> Applied:
    by = changes.columns_of(table, by)
    frame = table.frame.reset_index(drop=True)
    cells = np.zeros(len(frame), dtype=np.int64)
    for name in by:  # A missing key is a key like any other, so that no row is lost.
        codes, values = keys.encode(frame[name])
        cells = keys.compact(cells * (len(values) + 1) + codes + 1)

    settings = {*by, *table.parameters, *vocabulary.named(frame.columns, _IDENTIFIERS)}
    kept: dict[str, Any] = {}
    aggregated = []
    for name in frame.columns:
        adds_up = statistic == "sum" and name not in settings and frame[name].dtype.kind in "biuf"
        if not adds_up and _is_constant(frame[name], cells):
            kept[name] = frame[name].groupby(cells).first()
        elif (values_of_cells := _aggregated(table, name, cells, statistic)) is not None:
            kept[name] = values_of_cells
            aggregated.append(name)

    changed = changes.with_frame(table, pd.DataFrame(kept))
    if statistic not in ("first", "last"):
        changed.codes = {name: c for name, c in changed.codes.items() if name not in aggregated}
    lost = [name for name in frame.columns if name not in kept]
    summary = f"Made {count(len(changed.frame), 'row')} of {len(frame):,}"
    remark = f"left out {names(lost)}, whose text differs within them" if lost else ""
    if pooling := mixing.pooled_sessions(table, cells, by):
        changed.notes.append(Caution(f"Where rows were aggregated, {pooling}."))
    return Applied(changed, changes.sentence(summary, remark, pooling))


def _is_constant(column: "pd.Series[Any]", cells: Ints) -> bool:
    return keys.is_constant_within(pd.factorize(column)[0], cells)


def _aggregated(table: Table, name: str, cells: Ints, statistic: str) -> "pd.Series[Any] | None":
    """The statistic over each cell's known values, or None for text that has none."""
    if statistic in ("first", "last"):
        return table.frame[name].groupby(cells).agg(statistic)
    try:
        grouped = pd.Series(changes.numbers_of(table, name)).groupby(cells)
    except DataError:
        if table.frame[name].dtype.kind == "f" or name in table.flaws:
            raise
        return None
    return grouped.sum(min_count=1) if statistic == "sum" else grouped.agg(statistic)
