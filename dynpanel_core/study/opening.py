"""`read_table`, `read_panel` and `read_study`: any supported files, ready to analyse."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

from dynpanel_core import settings
from dynpanel_core.aliases import Columns
from dynpanel_core.errors import DataError, SettingError
from dynpanel_core.panel.facts import Facts
from dynpanel_core.panel.filters import matching_rows
from dynpanel_core.panel.keys import find_columns
from dynpanel_core.panel.panel import Panel
from dynpanel_core.reading.assembly import assemble
from dynpanel_core.reading.measures import names_measure
from dynpanel_core.reading.sources import File, Sources, gather
from dynpanel_core.reading.table import ReadArguments, ReadOptions, Table
from dynpanel_core.study import saving
from dynpanel_core.study.roles import hints, repairs
from dynpanel_core.study.roles.key_columns import OTREE_PERSON
from dynpanel_core.study.roles.key_doubts import time_doubt, unit_doubt
from dynpanel_core.study.roles.layout import Layout, find_layouts
from dynpanel_core.study.roles.survey import Key, Survey
from dynpanel_core.study.steps import apply_step
from dynpanel_core.study.study import Study
from dynpanel_core.wording import Caution, names


def read_study(source: Sources | Sequence[File], **options: Unpack[ReadArguments]) -> Study:
    """Read what `read_table` takes, a folder, or a saved study, and work out the columns' roles.

    Files that come with a saved study are added to it. The options are those of `read_table`.
    """
    gathered = gather(source)
    saved = [file for file in gathered.files if saving.is_saved_study(file.data)]
    data = [file for file in gathered.files if file not in saved]
    if len(saved) > 1:
        raise SettingError(f"{names(file.name for file in saved)} are saved studies. Open one.")
    if saved:
        study = Study(**vars(saving.load(saved[0].data)))
        study = study.with_files(data) if data else study
    else:
        study = Study(gathered.files, notes=gathered.notes)
    study = study.with_reading(**options)
    _ = study.assembly  # A file that cannot be read says so now.
    return study


def read_table(source: Sources, **options: Unpack[ReadArguments]) -> pd.DataFrame:
    """Read a path, bytes or an open file. A list or a folder is stacked, with a column `file`.

    The format is recognised by content. `frame.attrs["notes"]` lists every decision made.

    Args:
        sheet: A workbook's sheet, by name or position, or a list to stack.
        app: The app of oTree's wide export, or a list. By default the longest that was played,
            with any version of it that other people played.
        table, treatment: z-Tree's. By default `subjects`, in the treatment with most periods.
            `table` also chooses among the objects of an R file.
        parts: z-Tree treatments to read together, matched across files by their content.
        files: Which of several files hold the main table.
        layout: "long", "wide" (a column for each period) or "auto".
        rounds: In a wide table, the variables whose numbered columns are rounds.
        delimiter: The character between the cells of a text file.
        decimal: "." or ",", for a file in which 1,234 could mean either.
        encoding: For text whose code page is not detected.
        missing: More words or codes that mean a missing value.
        keep: What would be left out: "bots", "demo", "practice", "unplayed", "totals" or
            "aggregates". With "measures", a Panel or a Study leaves an agency's measures in rows.
            With "blanks", ids that are written once are not repeated in the rows below.
    """
    table = _one_table(source, _keeping_measures(options), None)
    table.frame.attrs = _facts(table).to_attrs()
    return table.frame


def read_panel(
    source: Sources,
    unit: Columns | None = None,
    time: Columns | None = None,
    *,
    where: Mapping[str, Any] | None = None,
    **options: Unpack[ReadArguments],
) -> Panel:
    """`read_table`, then Panel. `unit` and `time` are guessed unless given.

    `where` filters rows as `Panel.where` does, and can also remove rows that repeat a period.
    """
    where = settings.mapping("where", where, '{"session": 1}')
    if any(names_measure(str(name)) for name in [*where, *settings.several(unit)]):
        options = _keeping_measures(options)
    table = _one_table(source, options, time)
    units, times = (() if r is None else find_columns(table.frame.columns, r) for r in (unit, time))
    try:
        panel = _guessed_panel(table, units, times, is_filtered=not where)
    except DataError:
        if not where:
            raise
        rows = matching_rows(table.frame, where, table.codes)
        return _guessed_panel(
            replace(table, frame=table.frame[rows]), units, times, is_filtered=True
        )
    return panel.where(where) if where else panel


def _keeping_measures(options: ReadArguments) -> ReadArguments:
    """Leave an agency's measures in rows, for a caller who filters or groups by them."""
    return {**options, "keep": [*ReadOptions.of(options).keep, "measures"]}


def _one_table(source: Sources, options: ReadArguments, time: Columns | None) -> Table:
    gathered = gather(source)
    if all(saving.is_saved_study(file.data) for file in gathered.files):
        raise SettingError("This is a saved study. Open it with read_study.")
    table = assemble(gathered.files, ReadOptions.of(options), for_study=False, time=time).table
    table.notes += gathered.notes
    return table


def _facts(table: Table) -> Facts:
    return replace(table.facts, notes=(*table.notes, *(query.caution for query in table.queries)))


def _guessed_panel(table: Table, unit: Key, time: Key, is_filtered: bool) -> Panel:
    """Rows are never merged or dropped on a guess: that takes a Study, which asks."""
    survey = Survey(table.frame, table.labels)
    layouts = [Layout(unit, time)] if unit and time else find_layouts(survey, unit, time, None)
    if not layouts or not layouts[0].time:
        lacking = ["time"] if layouts or unit else ["unit"] if time else ["unit", "time"]
        raise DataError(
            f"It is not clear which column is the {' and which the '.join(lacking)}. Choose "
            f"({', '.join(f'{role}=' for role in lacking)}) among {names(survey.columns, most=12)}."
        )
    layout = layouts[0]
    is_sure = not (unit_doubt(survey, layouts) or time_doubt(survey, layouts))
    repair = repairs.find_repair(survey, layout, time_is_given=bool(time))
    if layout.splitter and (repair or not _may_split(survey, layout, time, is_filtered, is_sure)):
        # Panel will then name the column that tells the rows apart.
        layout = Layout(tuple(c for c in layout.unit if c not in layout.splitter), layout.time)
    elif repair and repair.topic == repairs.NUMBERING:
        change, is_sure = repair.doubt.changes[0], False
        table = apply_step(change.steps[0], table, {}).table
        table.notes.append(f"{repair.doubt.evidence} Rounds are counted within each unit.")
        layout = replace(layout, time=(change.roles["time"],))

    if not (unit and time):
        guess = f"Units are {names(layout.unit)} and time is {names(layout.phase + layout.time)}"
        table = replace(table, notes=list(table.notes))
        table.notes.append(f"{guess}." if is_sure else Caution(f"{guess}, by a guess. Check it."))
    keys = layout.unit + layout.phase + layout.time
    panel = Panel(
        table.frame,
        layout.unit,
        layout.time,
        phase=layout.phase,
        lags_cross=True,
        facts=_facts(table),
    )
    is_free = "file" in survey.columns and {"file", OTREE_PERSON}.isdisjoint(keys)
    if is_free and not survey.is_within("file", layout.unit):
        shared = f"The same {names(layout.unit)} in different files is taken to be one unit."
        panel.notes = (*panel.notes, Caution(f"{shared} If not, add “file” to the unit."))
    return panel


def _may_split(survey: Survey, layout: Layout, time: Key, is_filtered: bool, is_sure: bool) -> bool:
    """A given time stays as it is, sessions are no phases, and a filter may remove the repeats."""
    are_sessions = survey.named(hints.SESSION, layout.phase) and OTREE_PERSON not in layout.unit
    return not (layout.phase and (time or are_sessions)) and (is_sure or is_filtered)
