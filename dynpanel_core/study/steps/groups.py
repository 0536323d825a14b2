"""Steps that look at who played together. A meeting is one group in one round."""

import numpy as np
import pandas as pd

from dynpanel_core.aliases import Floats, Ints
from dynpanel_core.errors import DataError
from dynpanel_core.panel import keys
from dynpanel_core.panel.meetings import closed_sets
from dynpanel_core.reading.table import Table
from dynpanel_core.study.steps import changes, mixing
from dynpanel_core.study.steps.changes import Applied
from dynpanel_core.wording import count, label, names


def partner(table: Table, column: str, group: list[str], time: list[str], name: str) -> Applied:
    source = changes.column_of(table, column)
    meetings = _meetings(table, group, time)
    pooling = mixing.check_groups(table, meetings, group, time)
    rows = np.flatnonzero(meetings >= 0)
    sizes = np.bincount(meetings[rows])
    if sizes.max() != 2:
        odd = sizes > 2 if sizes.max() > 2 else sizes == 1
        first = int(np.flatnonzero(odd)[0])
        row = table.frame.iloc[keys.first_rows(meetings)[first]]
        place = ", ".join(f"{c} {label(row[c])}" for c in changes.columns_of(table, group + time))
        raise DataError(
            f"A partner needs pairs, and in {odd.sum():,} of {count(len(sizes), 'case')} the group "
            f"is not one: {place} has {count(sizes[first], 'row')}. Add the session or phase if "
            "group numbers restart there. For larger groups, take the other members' mean."
        )
    row_sums = np.bincount(meetings[rows], weights=rows).astype(np.int64)
    partners = np.full(len(source), -1)
    partners[rows] = np.where(sizes[meetings[rows]] == 2, row_sums[meetings[rows]] - rows, -1)
    n_alone = int((partners < 0).sum())
    alone = f"no partner was found for {count(n_alone, 'row')}" if n_alone else ""
    cells = changes.taken(source, partners)
    return changes.with_column(table, name, cells, alone, pooling, like=str(source.name))


def group_statistic(
    table: Table,
    column: str,
    statistic: str,
    group: list[str],
    time: list[str],
    others: bool,
    name: str,
) -> Applied:
    if statistic == "count":
        numbers: Floats = np.where(changes.column_of(table, column).notna(), 1.0, np.nan)
    else:
        numbers = changes.numbers_of(table, column)
    meetings = _meetings(table, group, time)
    pooling = mixing.check_groups(table, meetings, group, time)
    rows = np.flatnonzero(meetings >= 0)
    numbers, meetings = numbers[rows], meetings[rows]

    n_known = _total(np.isfinite(numbers).astype(float), meetings, others)
    n_missing = _total(np.isnan(numbers).astype(float), meetings, others)
    if statistic in ("min", "max"):
        sign = 1 if statistic == "max" else -1
        found = sign * _largest(sign * numbers, meetings, others)
    else:
        found = _total(np.nan_to_num(numbers), meetings, others)
    if statistic == "mean":
        found = found / np.maximum(n_known, 1)
    if statistic != "count":
        # A sum without one member would pass for a small one.
        is_unknown = (n_known == 0) | ((n_missing > 0) & (statistic == "sum"))
        found = np.where(is_unknown, np.nan, found)

    cells = np.full(len(table.frame), np.nan)
    cells[rows] = found
    sizes = np.bincount(meetings)
    size = f"groups have {' to '.join(map(str, sorted({sizes.min(), sizes.max()})))} members"
    gaps = ""
    if statistic != "count" and (n_gaps := int((n_missing > 0).sum())):
        gaps = f"a member's value is missing for {count(n_gaps, 'row')}"
    return changes.with_column(table, name, changes.whole_if_possible(cells), size, gaps, pooling)


def _total(numbers: Floats, meetings: Ints, others: bool) -> Floats:
    """For each row, the sum over its meeting, or over the other rows of it."""
    totals = np.bincount(meetings, weights=numbers).astype(float)[meetings]
    return totals - numbers if others else totals


def _largest(numbers: Floats, meetings: Ints, others: bool) -> Floats:
    largest = pd.Series(numbers).groupby(meetings).transform("max").to_numpy()
    if not others:
        return largest
    is_top = numbers == largest
    is_sole_top = is_top & (_total(is_top.astype(float), meetings, others=True) == 0)
    runner_up = _largest(np.where(is_sole_top, np.nan, numbers), meetings, others=False)
    return np.where(is_sole_top, runner_up, largest)


def link(table: Table, unit: list[str], group: list[str], time: list[str], name: str) -> Applied:
    units = changes.codes_of(table, unit)
    meetings = _meetings(table, group, time)
    pooling = mixing.check_groups(table, meetings, group, time)
    mixing.check_units(table, units, unit, time)
    sets = closed_sets(units, meetings)
    cells = changes.whole_if_possible(np.append(sets + 1.0, np.nan)[units])
    found = (
        f"{count(len(sets), 'subject')} form {count(sets.max(initial=-1) + 1, 'matching group')}"
    )
    return changes.with_column(table, name, cells, found, pooling)


def _meetings(table: Table, group: list[str], time: list[str]) -> Ints:
    meetings = changes.codes_of(table, [*group, *time])
    if meetings.max() < 0:
        raise DataError(f"No row has all of {names([*group, *time])}. Choose other columns.")
    return meetings
