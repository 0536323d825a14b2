"""Several tables of one kind, one below the other."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from dynpanel_core.errors import FileError
from dynpanel_core.limits import check_shape
from dynpanel_core.panel.keys import folded
from dynpanel_core.reading.table import Table
from dynpanel_core.reading.unifying import unify_types
from dynpanel_core.wording import Caution, count, names, quoted


@dataclass(frozen=True)
class Combined:
    """The main table of some files, and a way to read each of their other tables, by name."""

    table: Table
    others: Mapping[str, Callable[[], Table]] = field(default_factory=dict)


def stack_if_several(tables: Mapping[str, Table], column: str = "file") -> Table:
    """`stack`, but a table on its own stays as it is."""
    return stack(tables, column) if len(tables) > 1 else next(iter(tables.values()))


def mark(table: Table, column: str, values: Any) -> None:
    """Put a column first. One of that name in the data is renamed, as `stack` does it."""
    own = {c: f"{column} (in the data)" for c in table.frame.columns if c == column}
    frame = table.frame.rename(columns=own)
    table.frame = pd.concat([pd.DataFrame({column: values}, index=frame.index), frame], axis=1)


def stack(tables: Mapping[Any, Table], column: str = "file", *, quiet: bool = False) -> Table:
    """`column` gets each table's name. Columns are matched whatever their case.

    `quiet` is for a caller that says in its own words what was stacked.
    """
    stacked = Table()
    if not quiet:
        stacked.notes.append(
            f"Stacked {count(len(tables), column)}; “{column}” says which is which."
        )
    spelling: dict[str, str] = {column: f"{column} (in the data)"}
    frames: list[pd.DataFrame] = []
    for name, table in tables.items():
        own = _spelled(table.frame.columns, spelling, column)
        if any(_is_same(table.frame, other.frame) for other in [*tables.values()][: len(frames)]):
            stacked.notes.append(
                Caution(f"{quoted(name)} has the same data as an earlier {column}.")
            )
        frames.append(table.frame.set_axis(list(own.values()), axis=1))
        source = quoted(name) if isinstance(name, str) else f"{column.capitalize()} {name}"
        _carry_over(table, stacked, own, source)
        for note in table.notes:
            everywhere = all(note in other.notes for other in tables.values())
            text = type(note)(note if everywhere else f"{source}: {note}")
            if text not in stacked.notes:
                stacked.notes.append(text)
    if len(programs := {table.software for table in tables.values()}) == 1:
        stacked.software = programs.pop()
    if column == "sheet" and stacked.software == "ztree":
        stacked.sheets = dict(tables)

    columns = [frame.columns.tolist() for frame in frames]
    everything = list(dict.fromkeys(name for each in columns for name in each))
    check_shape(sum(map(len, frames)), len(everything))
    common = set(everything).intersection(*columns)
    if not common:
        raise FileError(f"{names(tables)} have no column in common, so they cannot be stacked.")
    if partial := [name for name in everything if name not in common]:
        stacked.notes.append(f"Not every {column} has {names(partial)}; there it is missing.")
    stacked.frame = pd.concat(frames, ignore_index=True)
    unify_types(stacked)
    mark(stacked, column, pd.Index(list(tables)).repeat([len(frame) for frame in frames]))
    return stacked


def _spelled(columns: "pd.Index[str]", spelling: dict[str, str], column: str) -> dict[str, str]:
    """Each column's name as the earlier tables spell it. `spelling` learns the new ones."""
    keys = {name: folded(name) for name in columns.tolist()}
    own = {name: spelling.get(key, name) for name, key in keys.items()}
    if len(set(own.values())) < len(own):  # Its own columns differ only in case.
        own = {name: spelling[column] if name == column else name for name in own}
    for name, key in keys.items():
        spelling.setdefault(key, own[name])
    return own


def _is_same(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    return one.shape == other.shape and one.equals(other)


def _merge_codes(stacked: Table, column: str, codes: Mapping[str, float], source: str) -> None:
    """A label keeps the code that the first file gave it."""
    known = stacked.codes.get(column, {})
    taken = set(known.values())

    def is_clash(text: str, code: float) -> bool:
        return known[text] != code if text in known else code in taken

    clashes = [text for text, code in codes.items() if is_clash(text, code)]
    if clashes:
        stacked.notes.append(
            Caution(
                f"{source} codes {names(clashes)} of {quoted(column)} unlike an earlier file. "
                "Check the codes before using that column as a number."
            )
        )
    stacked.codes[column] = {**codes, **known}


def _carry_over(table: Table, stacked: Table, own: Mapping[str, str], source: str) -> None:
    stacked.flaws |= {own.get(c, c): f"{source}: {flaw}" for c, flaw in table.flaws.items()}
    stacked.labels |= {own.get(c, c): text for c, text in table.labels.items()}
    for column, codes in table.codes.items():
        _merge_codes(stacked, own.get(column, column), codes, source)
    parameters = (own.get(name, name) for name in table.parameters)
    stacked.parameters = list(dict.fromkeys([*stacked.parameters, *parameters]))
    asked = {query.topic for query in stacked.queries}
    stacked.queries += [query for query in table.queries if query.topic not in asked]
    stacked.missing_found |= table.missing_found
    stacked.choices = table.choices | stacked.choices
