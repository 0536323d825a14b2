"""Steps that work along a subject's rounds: lag, number and lengthen."""

from contextlib import suppress

import numpy as np
import pandas as pd

from dynpanel_core import limits
from dynpanel_core.aliases import Ints
from dynpanel_core.errors import DataError, SettingError
from dynpanel_core.panel import keys
from dynpanel_core.panel.labelled import place_in_time
from dynpanel_core.panel.placing import repeats_message
from dynpanel_core.reading.table import Table
from dynpanel_core.study.steps import changes, mixing
from dynpanel_core.study.steps.changes import Applied
from dynpanel_core.wording import count, names, quoted


def lag(
    table: Table,
    column: str,
    by: int,
    unit: list[str],
    time: list[str],
    phase: list[str],
    name: str,
) -> Applied:
    source = changes.column_of(table, column)
    spell, time = changes.columns_of(table, [*unit, *phase]), changes.columns_of(table, time)
    spells = changes.codes_of(table, spell)
    rows = np.flatnonzero((spells >= 0) & table.frame[time].notna().all(axis=1).to_numpy())
    if not rows.size:
        raise DataError(f"No row has all of {names([*spell, *time])}. Choose other columns.")
    positions = _positions(table, time, rows)

    # Spells lie further apart than the lag, so that it cannot reach from one into the next.
    places = pd.Index(spells[rows] * (positions.max() + 1 + abs(by)) + positions)
    if not places.is_unique:
        raise DataError(repeats_message(table.frame.iloc[rows], places.to_numpy(), spell, time))
    origins = np.full(len(source), -1)
    origins[rows] = np.append(rows, -1)[places.get_indexer(places - by)]
    if (origins < 0).all():
        raise DataError(
            f"No {names(spell)} has two rows {count(abs(by), 'round')} apart, so the column would "
            "be empty. Take a shorter lag, or check the subject's columns."
        )
    return changes.with_column(table, name, changes.taken(source, origins), like=str(source.name))


def number(table: Table, name: str, within: list[str], order: list[str]) -> Applied:
    units = changes.codes_of(table, within)
    ranks = _ranks(table, order) if order else np.arange(len(units))
    rows = np.flatnonzero((units >= 0) & (ranks >= 0))
    places = keys.compact(units[rows] * (ranks.max() + 1) + ranks[rows])
    firsts = np.full(units.max() + 1, len(units))
    np.minimum.at(firsts, units[rows], places)
    numbers = np.full(len(units), np.nan)
    numbers[rows] = places - firsts[units[rows]] + 1
    remark = f"it runs up to {numbers[rows].max():,.0f}" if rows.size else ""
    pooling = mixing.pooled_sessions(table, units, within)
    return changes.with_column(table, name, changes.whole_if_possible(numbers), remark, pooling)


def _positions(table: Table, time: list[str], rows: Ints) -> Ints:
    """Where a Panel would put these rows in time. A labelled round has the place of its code."""
    frame, one_unit = table.frame[time].iloc[rows], np.zeros_like(rows)
    return place_in_time(frame, one_unit, (), time, table.codes)[0].positions


def _ranks(table: Table, order: list[str]) -> Ints:
    """Each row's place by the first column, then by the next; −1 where one is missing."""
    order = changes.columns_of(table, order)
    ranks = pd.DataFrame({name: _ranks_by(table, name) for name in order})
    return keys.encode_together(ranks.where(ranks >= 0), order)


def _ranks_by(table: Table, name: str) -> Ints:
    """Text that tells the time, as "Feb 2020" does, is in that order and not the alphabet's."""
    codes = changes.codes_of(table, [name])
    if table.frame[name].dtype.kind == "O" and codes.max() >= 0:
        with suppress(DataError):
            positions = _positions(table, [name], keys.first_rows(codes))
            if keys.are_distinct(positions):
                return np.append(positions, -1)[codes]
    return codes


def lengthen(table: Table, columns: list[str], name: str, time: str) -> Applied:
    columns = changes.columns_of(table, columns)
    wide, rest = table.frame[columns], table.frame.drop(columns=columns)
    n_rounds = len(columns)
    if name == time or name in rest:
        raise SettingError(f"The name {quoted(name)} is taken. Give the new column another.")
    if time not in rest:
        limits.check_shape(len(wide) * n_rounds, rest.shape[1] + 2)
        rest = rest.iloc[np.repeat(np.arange(len(wide)), n_rounds)]
        rest = rest.assign(**{time: np.tile(np.arange(1, n_rounds + 1), len(wide))})
    elif _is_lengthened(wide, rest[time].tolist()):
        wide = wide.iloc[::n_rounds]
    else:
        raise SettingError(
            f"There is already a column {quoted(time)}, which does not count these "
            f"{count(n_rounds, 'round')}. Give the new rounds another name."
        )

    end_to_end = pd.concat([wide[column] for column in columns], ignore_index=True)
    by_row = np.arange(len(end_to_end)).reshape(n_rounds, -1).T.ravel()
    long = pd.concat(
        [rest.reset_index(drop=True), changes.taken(end_to_end, by_row).rename(name)], axis=1
    )
    changed = changes.with_frame(table, long)
    if columns[0] in table.codes:
        changed.codes[name] = table.codes[columns[0]]
    return Applied(
        changed,
        f"Turned {count(n_rounds, 'column')} into rounds, making {count(len(long), 'row')} of "
        f"{len(table.frame):,}.",
    )


def _is_lengthened(wide: pd.DataFrame, rounds: list[object]) -> bool:
    """Whether an earlier step already gave each row of `wide` one copy for each of its columns."""
    n_rounds = wide.shape[1]
    if list(map(str, rounds)) != [str(n + 1) for n in range(n_rounds)] * (len(wide) // n_rounds):
        return False
    return wide.equals(wide.iloc[np.arange(len(wide)) // n_rounds * n_rounds].set_axis(wide.index))
