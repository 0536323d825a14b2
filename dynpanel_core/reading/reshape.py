"""Whether a table is wide, with a column for each period or for each unit, and which they are."""

import itertools
import re
from collections.abc import Collection, Sequence

import pandas as pd

from dynpanel_core.errors import FileError, SettingError
from dynpanel_core.panel import vocabulary
from dynpanel_core.panel.keys import folded
from dynpanel_core.reading.across import find_units_across
from dynpanel_core.reading.aggregates import leave_out_aggregates
from dynpanel_core.reading.families import Family, Reading, find_families, rank_readings
from dynpanel_core.reading.measures import spread_measures
from dynpanel_core.reading.melting import melt_rounds, melt_units
from dynpanel_core.reading.table import Choice, Query, ReadOptions, Table
from dynpanel_core.wording import count, names, quoted

_QUESTIONNAIRE = -4
"""Columns of this weight or less have both the names and the values of a questionnaire."""

_NOT_ROUNDS = {"None: leave the columns as they are": {"layout": "long"}}


def reshape(table: Table, options: ReadOptions) -> None:
    """Make the table long if it is wide. With `layout="auto"`, only when it looks so.

    An agency's table also loses its aggregates, and gets a column for each measure.
    """
    layout = options.layout
    may_be_agency = not table.software
    if may_be_agency and "aggregates" not in options.keep:
        leave_out_aggregates(table)
    families = find_families(list(table.frame.columns))
    if options.rounds or not _lengthen_units(table, layout, families):
        _lengthen_rounds(table, layout, families, options.rounds)
    elif "aggregates" not in options.keep:
        leave_out_aggregates(table, "unit")
    if may_be_agency and "measures" not in options.keep:
        spread_measures(table)


def _lengthen_units(table: Table, layout: str, families: Sequence[Family]) -> bool:
    """Whether the units run across the columns."""
    across = find_units_across(table, families, insist=layout == "wide")
    if across is None:
        return False
    table.choices["layout"] = Choice(("long", "wide"), "long" if layout == "long" else "wide")
    if layout == "long":
        return True
    if layout == "auto" and not across.is_sure:
        table.queries.append(
            Query(
                "across",
                "Is each column a unit?",
                f"Each row is a period, and no column names a unit; the other columns are "
                f"{names(across.families[0].columns.values(), most=4)}.",
                {
                    "Yes: they are units": {"layout": "wide"},
                    "No: they are variables": {"layout": "long"},
                },
            )
        )
    melt_units(table, across.families)
    return True


def _lengthen_rounds(
    table: Table, layout: str, families: Sequence[Family], wanted: Sequence[str]
) -> None:
    if not families:
        if layout == "wide" or (wanted and layout == "auto"):
            raise FileError(
                "No columns are numbered by period, as in round1, round2 or Y1970, Y1971, so the "
                "table cannot be read as wide."
            )
        return
    table.choices["layout"] = Choice(("long", "wide"), "long")
    if layout == "long":
        return
    if wanted:
        chosen = _named(families, wanted)
    else:
        if layout == "auto" and _has_running_rounds(table.frame, families):
            return
        readings = rank_readings(table.frame, families)
        if layout == "auto" and not _looks_wide(table.frame, readings[0]):
            return
        chosen = readings[0]
        if not _is_clear(readings, layout):
            table.queries.append(_which_rounds(readings, layout))
    table.choices["layout"] = Choice(("long", "wide"), "wide")
    melt_rounds(table, chosen)


def _named(families: Sequence[Family], wanted: Sequence[str]) -> Reading:
    """The families that the user names, by their own name or by one of their columns."""
    by_name = {folded(c): family for family in families[::-1] for c in family.columns.values()}
    by_name |= {folded(family.title): family for family in families}
    titles = {family.title: family for family in families}
    chosen: dict[str, Family] = {}
    for name in wanted:
        if (family := titles.get(name) or by_name.get(folded(name))) is None:
            raise SettingError(
                f"No numbered columns are called {quoted(name)}, so they cannot become rounds. "
                f"The table has {names(titles, most=12)}."
            )
        chosen[family.name] = family
    return Reading(tuple(sorted(chosen.values(), key=lambda family: -len(family.columns))), 0)


def _has_running_rounds(frame: pd.DataFrame, families: Sequence[Family]) -> bool:
    """Whether a column already counts the rounds, so that numbered columns are something else."""
    numbered = {column for family in families for column in family.columns.values()}
    others = [column for column in frame.columns if column not in numbered]
    return any(frame[c].nunique() > 1 for c in vocabulary.named(others, vocabulary.ROUND))


def _looks_wide(frame: pd.DataFrame, reading: Reading) -> bool:
    lead, numbered = reading.lead, reading.columns
    others = [column for column in frame.columns if column not in numbered]
    if reading.weight <= _QUESTIONNAIRE or _holds_a_key(frame, numbered):
        return False
    if vocabulary.named(others, vocabulary.ROUND):
        # All of the game was played in one period, as z-Tree programs with arrays do.
        is_array = all(re.search(r"\[\d+\]$", column) for column in lead.columns.values())
        if not (is_array or lead.says_time) or len(lead.columns) < 3 or reading.weight < 0:
            return False
    timed = [c for c in vocabulary.named(others, vocabulary.TIME) if frame[c].nunique() > 1]
    units = vocabulary.named(others, vocabulary.UNIT)
    if units and frame[units[0]].dropna().duplicated().any():
        # Numbers that restart in each session, arm or block still leave one row a series.
        nesting = vocabulary.SESSION + vocabulary.GROUP + vocabulary.ARM + ("sheet",)
        nests = vocabulary.named(others, nesting + vocabulary.PHASE * (reading.weight > 2))
        is_periods = not lead.name or lead.says_time
        return not frame.duplicated([units[0], *nests]).any() or (not timed and is_periods)
    if not units and any(frame[column].duplicated().any() for column in timed):
        return not lead.name
    return bool(units) or len(lead.columns) > 2 or not lead.name


def _holds_a_key(frame: pd.DataFrame, numbered: Collection[str]) -> bool:
    """Whether one of the numbered columns helps to identify the rows, as among V1, V2, V3."""
    head = [column for column in frame.columns[:4] if frame[column].dtype.kind in "iu"]
    sizes = {column: frame[column].nunique() for column in head}
    return any(
        (one in numbered or other in numbered)
        and min(sizes[one], sizes[other]) > 2
        and sizes[one] * sizes[other] == len(frame)
        and not frame.duplicated([one, other]).any()
        for one, other in itertools.combinations(head, 2)
    )


def _is_clear(readings: Sequence[Reading], layout: str) -> bool:
    best = readings[0]
    rivals = [other for other in readings[1:] if not _is_part_of(other, best)]
    if not rivals:
        return best.weight >= 0 or layout == "wide"
    if best.lead.says_time and not any(rival.lead.says_time for rival in rivals):
        return True
    return best.weight > 0 and all(
        rival.weight < 0 or (len(rival.lead.columns) == 2 and rival.weight < best.weight)
        for rival in rivals
    )


def _is_part_of(reading: Reading, best: Reading) -> bool:
    """Columns that stop well short of `best` may be the rounds, unless its names say time."""
    is_much_shorter = len(best.lead.columns) - len(reading.lead.columns) > 1
    is_rival = is_much_shorter and reading.weight >= best.weight and not best.lead.says_time
    return reading.columns <= best.columns and not is_rival


def _which_rounds(readings: Sequence[Reading], layout: str) -> Query:
    answers: dict[str, dict[str, object]] = {}
    for reading in readings[:12]:
        titles = [family.title for family in reading.families]
        words = f"{count(len(reading.lead.columns), 'round')} of {names(titles, most=3)}"
        answers.setdefault(words, {"rounds": titles})
    spans = [list(reading.lead.columns.values()) for reading in readings[:3]]
    examples = "; ".join(f"{quoted(span[0])} to {quoted(span[-1])}" for span in spans)
    evidence = (
        f"The table has {len(readings)} sets of numbered columns, such as {examples}."
        if len(readings) > 1
        else f"The columns {examples} could be the items of a questionnaire."
    )
    leave = _NOT_ROUNDS if layout == "auto" else {}
    return Query("rounds", "Which columns are the rounds?", evidence, {**answers, **leave})
