"""One table from many files, with the rest kept ready to join."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import PurePosixPath
from typing import NamedTuple

from dynpanel_core import settings
from dynpanel_core.aliases import Columns
from dynpanel_core.errors import DynpanelError, SettingError, located
from dynpanel_core.panel.keys import folded
from dynpanel_core.reading.formats import read_file
from dynpanel_core.reading.left_out import account_for_errors, account_for_others
from dynpanel_core.reading.main_files import Batch, find_batches, find_copies
from dynpanel_core.reading.otree import add_advice, leave_out_trial_runs
from dynpanel_core.reading.otree_apps import apps_are_arms, combine_apps
from dynpanel_core.reading.reshape import reshape
from dynpanel_core.reading.review import review
from dynpanel_core.reading.side_tables import SideTables, other_parts, side_files
from dynpanel_core.reading.sources import File
from dynpanel_core.reading.stacking import Combined, stack_if_several
from dynpanel_core.reading.table import ReadOptions, Table
from dynpanel_core.reading.ztree_sessions import Sessions
from dynpanel_core.wording import names, quoted


@dataclass(frozen=True)
class Assembly:
    """The main `table`, and every other by name. `side_files` names the `others` that are files.

    `stamps` has z-Tree's name for the session in each of its files.
    """

    table: Table
    others: Mapping[str, Table] = field(default_factory=dict)
    side_files: tuple[str, ...] = ()
    stamps: Mapping[str, str] = field(default_factory=dict)


def assemble(
    files: Sequence[File],
    options: ReadOptions,
    *,
    for_study: bool = True,
    time: Columns | None = None,
) -> Assembly:
    """Read `files`, and stack those that hold the main table.

    For a Study, files of other kinds are set aside and a lab's parts and settings are brought
    together. Otherwise every file is stacked, with one treatment or app of each, and any that
    cannot be read raises. A table that has the `time` columns is long already.
    """
    shape = partial(_make_long, options=options, time=time)
    assembly = (_for_study if for_study else _for_table)(files, options, shape)
    review(assembly.table, options)
    return assembly


def _for_table(
    files: Sequence[File], options: ReadOptions, shape: Callable[[Table], None]
) -> Assembly:
    several_apps = not isinstance(options.app, str | None)
    each = replace(options, app=None) if several_apps else options
    wanted = _named_files(files, options)
    tables = {
        file.name: _read(file, each, len(files) > 1)
        for file in files
        if not wanted or file.name in wanted
    }
    if _software(sessions := _by_session(tables)) == "ztree":
        return Assembly(Sessions(sessions, options, shape).one_part())
    is_otree = _software(tables) == "otree"
    if is_otree and (several_apps or (options.app is None and apps_are_arms(tables))):
        table = combine_apps(tables, options).table
    else:
        table = _stack_long(tables, shape)
    if table.software == "otree":
        leave_out_trial_runs(table, options)
        add_advice(table)
    return Assembly(table)


def _make_long(table: Table, options: ReadOptions, time: Columns | None) -> None:
    given = {folded(column) for column in settings.several(time)}
    is_long = bool(given) and given <= set(map(folded, table.frame.columns))
    if options.layout == "auto" and (is_long or table.software == "questionnaire"):
        options = replace(options, layout="long")
    reshape(table, options)


def _read(file: File, options: ReadOptions, name_it: bool) -> Table:
    table = Table()
    with located(quoted(file.name) if name_it else None):
        read_file(file.data, options, table)
    return table


def _by_session(tables: Mapping[str, Table]) -> dict[str, Table]:
    """A workbook with a z-Tree session in each sheet counts as that many files."""
    sessions = {}
    for file, table in tables.items():
        for sheet, session in table.sheets.items():
            session.queries = [*table.queries]
            sessions[f"{file}: {sheet}" if len(tables) > 1 else sheet] = session
        if not table.sheets:
            sessions[file] = table
    return sessions


def _software(tables: Mapping[str, Table]) -> str:
    """The program that wrote all these files, if each is still one export as it was read."""
    programs = {table.software for table in tables.values()}
    if programs == {"ztree"}:
        listed = (any("treatment" in p.address for p in table.parts) for table in tables.values())
        return "ztree" if all(listed) else ""
    return programs.pop() if len(programs) == 1 else ""


def _stack_long(tables: Mapping[str, Table], shape: Callable[[Table], None]) -> Table:
    for name, table in tables.items():
        with located(quoted(name) if len(tables) > 1 else None):
            shape(table)
    return stack_if_several(tables)


def _named_files(files: Sequence[File], options: ReadOptions) -> list[str]:
    """The files that `options.files` names, with or without their folders."""
    there, named = [file.name for file in files], []
    for name in options.files:
        found = [name] if name in there else [f for f in there if PurePosixPath(f).name == name]
        if not found:
            raise SettingError(f"There is no file {quoted(name)}. There are {names(there)}.")
        named += found
    return named


def _for_study(
    files: Sequence[File], options: ReadOptions, shape: Callable[[Table], None]
) -> Assembly:
    named = _named_files(files, options)
    tables, errors, unmet = _read_all(files, options)
    for name in named:
        if name in errors:
            raise errors[name]
    if not tables:
        raise errors[max(files, key=lambda file: len(file.data)).name]

    unnamed = {n: t for n, t in tables.items() if n not in named and t.software != "otree"}
    copies = find_copies(unnamed) if len(unnamed) > 1 else {}
    batches = find_batches({n: t for n, t in tables.items() if n not in (*copies, *named)})
    main = Batch({name: tables[name] for name in named}) if named else batches.pop(0)
    for name in main.tables:
        if name in unmet:
            raise unmet[name]

    sessions = _by_session(main.tables)
    combined = _combine(sessions, options, shape)
    table = combined.table
    table.notes += [f"Left out {quoted(a)}, which repeats {quoted(b)}." for a, b in copies.items()]
    account_for_others(table, main, batches, is_settled=bool(named))
    account_for_errors(table, main, files, errors)
    stamps = {name: t.stamp for name, t in sessions.items() if t.stamp}
    sides = side_files(batches, stamps)
    others = SideTables({**combined.others, **sides.within, **sides.whole}, table, options)
    return Assembly(table, others, tuple(sides.whole), stamps)


class _Outcomes(NamedTuple):
    """By file: the `tables`, and the `errors` of those that gave none.

    A file that lacks the part asked for is among the `unmet`, and is read all the same, since a
    session list need not have the main file's sheet.
    """

    tables: dict[str, Table]
    errors: dict[str, DynpanelError]
    unmet: dict[str, SettingError]


def _read_all(files: Sequence[File], options: ReadOptions) -> _Outcomes:
    each = replace(options, app=None)
    unselective = replace(each, sheet=None, table=None, treatment=None)
    tables, errors, unmet = {}, {}, {}
    for file in files:
        try:
            try:
                tables[file.name] = _read(file, each, len(files) > 1)
            except SettingError as error:
                unmet[file.name] = error
                tables[file.name] = _read(file, unselective, len(files) > 1)
        except DynpanelError as error:
            errors[file.name] = error
    return _Outcomes(tables, errors, unmet)


def _combine(
    tables: Mapping[str, Table], options: ReadOptions, shape: Callable[[Table], None]
) -> Combined:
    if _software(tables) == "ztree":
        return Sessions(tables, options, shape).for_study()
    if _software(tables) == "otree":
        combined = combine_apps(tables, options)
        add_advice(combined.table)
        shape(combined.table)
        return combined
    others = other_parts(tables)
    return Combined(_stack_long(tables, shape), others)
