"""Whether a step would take people of different sessions for one group or one subject."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dynpanel_core.aliases import Ints
from dynpanel_core.errors import DataError
from dynpanel_core.panel import keys, vocabulary
from dynpanel_core.reading.table import Table
from dynpanel_core.study.steps import changes
from dynpanel_core.wording import Caution, names, quoted

_SAMPLE = 2_000


def _named_besides(table: Table, meaning: Sequence[str], used: Sequence[str]) -> list[str]:
    own = changes.columns_of(table, used)
    return [name for name in vocabulary.named(table.frame.columns, meaning) if name not in own]


def check_groups(table: Table, meetings: Ints, group: list[str], time: list[str]) -> str:
    """Refuse group numbers that plainly restart in each session; remark on other mixing.

    A mean by treatment is meant to span sessions, and so is a group with one file a member.
    """
    sessions = _named_besides(table, vocabulary.SESSION, [*group, *time])
    phases = _named_besides(table, vocabulary.PHASE, [*group, *time]) if time else []
    named = [*sessions, *phases]
    unnamed = _in_blocks(table.frame.drop(columns=named)) if time else []
    for name in [*named, *unnamed]:
        if not _splits_into_groups(changes.codes_of(table, [name]), meetings):
            continue
        if name in sessions and vocabulary.named(group, vocabulary.GROUP):
            raise DataError(
                f"The numbers in {names(group)} start again in each {quoted(name)}, so people who "
                f"never met would count as one group. Add {quoted(name)} to the group's columns."
            )
        remark = (
            f"groups pool several values of {quoted(name)}: add that column to the group's if "
            "they played apart"
        )
        return Caution(remark) if name in named else remark
    return ""


def _in_blocks(frame: pd.DataFrame) -> list[str]:
    """The columns whose values each fill one stretch of rows, as a session's do under any name."""
    sample = frame.iloc[:: len(frame) // _SAMPLE + 1]
    codes = {name: pd.factorize(sample[name])[0] for name in sample.columns}
    return [
        name
        for name, own in codes.items()
        if 0 < own.max() < len(own) / 4 and own[0] == 0 and (np.diff(own) >= 0).all()
    ]


def _splits_into_groups(codes: Ints, meetings: Ints) -> bool:
    """Whether `codes` cut meetings into pieces that mostly still have several members."""
    if keys.is_constant_within(codes, meetings):
        return False
    known = (meetings >= 0) & (codes >= 0)
    pieces = keys.compact(meetings[known] * (codes.max() + 1) + codes[known])
    return bool(np.median(np.bincount(pieces)) >= 2)


def check_units(table: Table, units: Ints, unit: list[str], time: list[str]) -> None:
    """Refuse subject numbers that occur in the same round of two sessions."""
    for name in _named_besides(table, vocabulary.SESSION, [*unit, *time]) if time else []:
        codes = changes.codes_of(table, [name])
        if keys.is_constant_within(codes, units):
            continue
        if not keys.is_constant_within(codes, changes.codes_of(table, [*unit, *time])):
            raise DataError(
                f"The numbers in {names(unit)} start again in each {quoted(name)}, so different "
                f"people would count as one. Add {quoted(name)} to the subject's columns, or to "
                "the round's if the same people came back."
            )


def pooled_sessions(table: Table, cells: Ints, columns: list[str]) -> str:
    """A Caution if `columns` name subjects or groups, and their `cells` span sessions.

    It is no refusal, since the same people may have come back. oTree's codes never restart.
    """
    numbered = vocabulary.named(columns, (*vocabulary.UNIT, *vocabulary.GROUP))
    if not numbered or "participant.code" in columns:
        return ""
    for name in _named_besides(table, vocabulary.SESSION, columns):
        if not keys.is_constant_within(changes.codes_of(table, [name]), cells):
            return Caution(
                f"the same {names(numbered)} in each {quoted(name)} counts as one: add that column "
                "to the step's if the numbers start again there"
            )
    return ""
