"""`read_table` and `read_panel`: any supported file, or several, to a DataFrame or a Panel."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, Unpack

import pandas as pd

from dynpanel_core import settings
from dynpanel_core.aliases import Columns
from dynpanel_core.data.columns import matching_rows
from dynpanel_core.data.files.formats import read_file
from dynpanel_core.data.files.table import ReadArguments, ReadOptions, Table
from dynpanel_core.data.keys import find_columns, folded
from dynpanel_core.data.limits import MAX_BYTES, check_bytes, check_shape
from dynpanel_core.data.panel import Panel
from dynpanel_core.data.reshape import reshape
from dynpanel_core.data.roles import guess_keys
from dynpanel_core.errors import DataError, DynpanelError, FileError, SettingError
from dynpanel_core.wording import Caution, count, names, quoted

File = str | os.PathLike[str] | bytes | IO[bytes] | IO[str]
Files = File | Sequence[File]


def read_table(source: Files, **options: Unpack[ReadArguments]) -> pd.DataFrame:
    """Read a path, bytes or an open file. A list of them is stacked, with a column `file`.

    The format is recognised by content. `frame.attrs["notes"]` lists every decision made.

    Args:
        sheet: A workbook's sheet, by name or position. By default the largest.
        app: The app of oTree's wide export. By default the one with most rounds.
        table, treatment: z-Tree's. By default `subjects`, in the treatment with most periods.
        layout: "long", "wide" (a column for each period) or "auto".
        decimal: "." or ",", for a file in which 1,234 could mean either.
        encoding: For text that is not in UTF-8, UTF-16 or Windows-1252.
        missing: More words that mean a missing value.
    """
    return load_table(source, ReadOptions.of(options)).to_frame()


def read_panel(
    source: Files,
    unit: Columns | None = None,
    time: Columns | None = None,
    *,
    where: Mapping[str, Any] | None = None,
    **options: Unpack[ReadArguments],
) -> Panel:
    """`read_table`, then Panel. `unit` and `time` are guessed unless given.

    `where` filters rows as `Panel.where` does, and can also remove rows that repeat a period.
    """
    table = load_table(source, ReadOptions.of(options), time)
    return build_panel(table, unit, time, where)


def load_table(source: Files, options: ReadOptions, time: Columns | None = None) -> Table:
    settings.one_of("layout", options.layout, ("auto", "long", "wide"))
    settings.one_of("decimal", options.decimal, (None, ".", ","))
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise SettingError("Give at least one file.")
    tables: dict[str, Table] = {}
    for number, each in enumerate(sources, 1):
        name, data = _contents(each, number)
        table = Table()
        try:
            read_file(data, options, table)
            given = {folded(c) for c in ([time] if isinstance(time, str) else time or ())}
            is_long = bool(given) and given <= set(map(folded, table.frame.columns))
            reshape(table, "long" if is_long and options.layout == "auto" else options.layout)
        except DynpanelError as error:
            error._choices = table.choices
            error.args = (f"{quoted(name)}: {error}",) if len(sources) > 1 else error.args
            raise
        tables[name if name not in tables else f"{name} ({number})"] = table
    return _stack(tables) if len(tables) > 1 else table


def build_panel(
    table: Table, unit: Columns | None, time: Columns | None, where: Mapping[str, Any] | None
) -> Panel:
    frame = table.frame
    given = [() if role is None else find_columns(frame.columns, role) for role in (unit, time)]
    found = guess_keys(frame, *given)
    if lacking := [role for role in ("unit", "time") if not getattr(found, role)]:
        raise DataError(
            f"It is not clear which column is the {' and which the '.join(lacking)}. Choose "
            f"({', '.join(f'{role}=' for role in lacking)}) among {names(frame.columns, most=12)}."
        )
    notes = list(table.notes)
    if not all(given):
        guess = f"Units are {names(found.unit)} and time is {names(found.time)}"
        notes.append(f"{guess}." if found.sure else Caution(f"{guess}, by a guess. Check it."))
    frame = replace(table, notes=notes).to_frame()
    try:
        panel = Panel(frame, found.unit, found.time)
    except DataError:
        if not where:
            raise
        return Panel(frame[matching_rows(frame, where)], found.unit, found.time)
    if "file" in frame and "file" not in found.unit + found.time and _spans_files(panel):
        shared = f"The same {names(found.unit)} in different files is taken to be one unit."
        panel.notes = (*panel.notes, Caution(f"{shared} If not, add “file” to the unit."))
    return panel.where(where) if where else panel


def _spans_files(panel: Panel) -> bool:
    return bool((panel.frame["file"].groupby(panel._unit_codes).nunique() > 1).any())


def _contents(source: Any, number: int) -> tuple[str, bytes]:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        try:
            check_bytes(path.stat().st_size)
            with path.open("rb") as file:
                return path.name, file.read(MAX_BYTES + 1)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or "not a path"
            raise FileError(f"{quoted(path)} cannot be opened: {cause.lower()}.") from None
    if isinstance(source, bytes | bytearray):
        return f"file {number}", bytes(source)
    if not hasattr(source, "read"):
        raise SettingError("Give a path, bytes or an open file. For a DataFrame, use Panel.")
    data = source.getvalue() if hasattr(source, "getvalue") else source.read(MAX_BYTES + 1)
    name = Path(str(getattr(source, "name", f"file {number}"))).name
    return name, data.encode() if isinstance(data, str) else data


def _stack(tables: dict[str, Table]) -> Table:
    """One table from several sessions' files. Columns are matched whatever their case."""
    stacked = Table(notes=[f"Stacked {count(len(tables), 'file')}; “file” says which is which."])
    spelling: dict[str, str] = {"file": "file (in the data)"}
    frames: list[pd.DataFrame] = []
    for name, table in tables.items():
        own = {c: spelling.get(folded(c), c) for c in table.frame.columns}
        if len(set(own.values())) < len(own):  # Its own columns differ only in case.
            own = {c: spelling["file"] if c == "file" else c for c in own}
        spelling = {folded(new): new for new in own.values()} | spelling
        if any(
            table.frame.equals(earlier.frame) for earlier in list(tables.values())[: len(frames)]
        ):
            stacked.notes.append(Caution(f"{quoted(name)} has the same data as an earlier file."))
        frames.append(table.frame.rename(columns=own))
        stacked.flaws |= {own.get(c, c): f"{quoted(name)}: {f}" for c, f in table.flaws.items()}
        stacked.choices = table.choices | stacked.choices
        for note in table.notes:
            everywhere = all(note in other.notes for other in tables.values())
            text = type(note)(note if everywhere else f"{quoted(name)}: {note}")
            if text not in stacked.notes:
                stacked.notes.append(text)

    everything = list(dict.fromkeys(column for frame in frames for column in frame.columns))
    check_shape(sum(map(len, frames)), len(everything))
    partial = [column for column in everything if not all(column in frame for frame in frames)]
    if len(partial) == len(everything):
        raise FileError(f"{names(tables)} have no column in common, so they cannot be stacked.")
    if partial:
        stacked.notes.append(f"Not every file has {names(partial)}; there it is missing.")
    whole = pd.concat(frames, keys=list(tables), names=["file", None])
    stacked.frame = whole.reset_index("file").reset_index(drop=True)
    return stacked
