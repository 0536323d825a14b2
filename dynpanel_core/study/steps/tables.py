"""Steps that bring in another table: join and stack."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynpanel_core import limits
from dynpanel_core.aliases import Bools, Ints
from dynpanel_core.errors import DataError, SettingError
from dynpanel_core.panel import keys, vocabulary
from dynpanel_core.reading import stacking
from dynpanel_core.reading.table import Table
from dynpanel_core.study.steps import changes
from dynpanel_core.study.steps.changes import Applied
from dynpanel_core.study.steps.matching import KEY_SPELLINGS, distinct_values, keeps_apart
from dynpanel_core.wording import Caution, agree, count, label, names, quoted

_MAIN_TABLE = "main table"
_MOST_SESSIONS = 200


class _Keys(NamedTuple):
    """A code for each row of the two tables. Equal codes match, except −1."""

    ours: Ints
    theirs: Ints


def join(
    table: Table,
    others: Mapping[str, Table],
    source: str,
    left: list[str],
    right: list[str],
    unmatched: str,
) -> Applied:
    other = _other(others, source)
    left = [keys.find_column(table.frame.columns, name) for name in left]
    try:
        right = [keys.find_column(other.frame.columns, name) for name in right]
    except SettingError as error:
        raise SettingError(f"In {quoted(source)}: {error}") from None
    limits.check_shape(len(table.frame), table.frame.shape[1] + other.frame.shape[1] - len(right))

    shared = _shared_keys(table.frame, left, other.frame, right)
    rows = _matching_rows(shared, other.frame, source, right)
    is_lost = rows < 0
    if is_lost.all() or (is_lost.any() and unmatched == "refuse"):
        raise DataError(_unmatched_message(table.frame[left], is_lost, other.frame[right], source))

    changed, added = _with_columns_of(table, other, rows, right, source)
    if _is_list_of_sessions(left, shared.ours):
        changed.parameters += [name for name in added if name not in changed.parameters]
    remark = ""
    if is_lost.any():
        fate = "dropped" if unmatched == "drop" else "kept"
        remark = f"{fate} {count(is_lost.sum(), 'row')} with no match"
        changed.notes.append(Caution(f"Joining {quoted(source)} {remark}."))
        if unmatched == "drop":
            changed = changes.with_frame(changed, changed.frame[~is_lost])
    n_unused = int((~np.isin(shared.theirs, shared.ours[~is_lost])).sum())
    unused = f"{count(n_unused, 'row')} of {quoted(source)} matched nothing" if n_unused else ""
    summary = f"Added {names(added, most=4) or 'no column'} to {count((~is_lost).sum(), 'row')}"
    return Applied(changed, changes.sentence(summary, remark, unused))


def _other(others: Mapping[str, Table], name: str) -> Table:
    if name not in list(others):
        hint = f"There are {names(others, most=12)}." if len(others) else "Add its file."
        raise SettingError(f"There is no table {quoted(name)}. {hint}")
    return others[name]


def _shared_keys(
    frame: pd.DataFrame, left: Sequence[str], other: pd.DataFrame, right: Sequence[str]
) -> _Keys:
    both = np.zeros(len(frame) + len(other), dtype=np.int64)
    for ours, theirs in zip(left, right, strict=True):
        codes = np.concatenate(_shared_key(frame[ours], other[theirs]))
        both = keys.compact(
            np.where((both < 0) | (codes < 0), -1, both * (codes.max() + 1) + codes)
        )
    return _Keys(both[: len(frame)], both[len(frame) :])


def _shared_key(ours: "pd.Series[Any]", theirs: "pd.Series[Any]") -> _Keys:
    """Match by the strictest spelling that finds the most, and that confuses none of our values."""
    our_codes, our_values = distinct_values(ours)
    their_codes, their_values = distinct_values(theirs)
    best: list[str] = []
    most = -1
    for spell in KEY_SPELLINGS:
        our_texts, their_texts = list(map(spell, our_values)), list(map(spell, their_values))
        n_found = sum(map(set(their_texts).__contains__, our_texts))
        # Without their folders, "a/data.csv" and "b/data.csv" would be one session.
        if n_found > most and keeps_apart(spell, our_values):
            best, most = our_texts + their_texts, n_found
        if most == len(our_values):
            break
    codes = pd.factorize(np.array(best, dtype=object))[0]
    return _Keys(
        np.append(codes[: len(our_values)], -1)[our_codes],
        np.append(codes[len(our_values) :], -1)[their_codes],
    )


def _matching_rows(shared: _Keys, other: pd.DataFrame, source: str, right: list[str]) -> Ints:
    """The other table's row for each of ours, or −1. Exact copies of a row count as one."""
    used = np.flatnonzero((shared.theirs >= 0) & np.isin(shared.theirs, shared.ours))
    if not pd.Index(shared.theirs[used]).is_unique:
        contents = other.drop(columns=right).iloc[used].set_index(shared.theirs[used])
        used = used[~contents.reset_index(allow_duplicates=True).duplicated().to_numpy()]
    index = pd.Index(shared.theirs[used])
    if not index.is_unique:
        repeats = used[index.duplicated()]
        n_made = np.bincount(index, minlength=shared.ours.max() + 1)[shared.ours[shared.ours >= 0]]
        raise DataError(
            f"This join would multiply {count((n_made > 1).sum(), 'row')} into "
            f"{n_made[n_made > 1].sum():,}, because {quoted(source)} has several rows for one "
            f"{names(right)}, such as {quoted(tuple(other[right].iloc[repeats[0]]))}. Match on "
            "more columns, such as the round, or remove the repeats from that table."
        )
    return np.append(used, -1)[index.get_indexer(pd.Index(shared.ours))]


def _unmatched_message(ours: pd.DataFrame, is_lost: Bools, theirs: pd.DataFrame, name: str) -> str:
    def examples(frame: pd.DataFrame) -> str:
        return names(map(label, frame.drop_duplicates().itertuples(index=False)), most=4)

    n = int(is_lost.sum())
    way_out = "Correct the keys, or choose to keep or drop the rows with no match."
    if is_lost.all():
        way_out = f"Choose columns that hold the same values: its own are {examples(theirs)}."
    return (
        f"{n:,} of {count(len(ours), 'row')} {agree(n, 'has', 'have')} no match in {quoted(name)}: "
        f"those whose {names(ours.columns)} is {examples(ours[is_lost])}. {way_out}"
    )


def _with_columns_of(
    table: Table, other: Table, rows: Ints, right: Sequence[str], source: str
) -> tuple[Table, list[str]]:
    """The joined table and its new columns. A name that is taken gets the table's in brackets."""
    frame = table.frame.reset_index(drop=True)
    taken = set(map(keys.folded, frame.columns))
    renamed: dict[str, str] = {}
    cells = {}
    for old in other.frame.columns.drop(list(right)):
        column = changes.taken(other.frame[old], rows)
        if old in frame and column.equals(frame[old]):
            continue
        new = old
        while keys.folded(new) in taken:
            new = f"{new} ({source})"
        taken.add(keys.folded(new))
        renamed[old], cells[new] = new, column

    joined = pd.concat([frame, pd.DataFrame(cells, index=frame.index)], axis=1)
    changed = changes.with_frame(table, joined)
    changed.flaws |= {renamed[c]: flaw for c, flaw in other.flaws.items() if c in renamed}
    changed.labels |= {renamed[c]: text for c, text in other.labels.items() if c in renamed}
    changed.codes |= {renamed[c]: codes for c, codes in other.codes.items() if c in renamed}
    changed.parameters += [renamed[c] for c in other.parameters if c in renamed]
    changed.notes += [Caution(f"{quoted(source)}: {n}") for n in other.notes if type(n) is Caution]
    return changed, list(cells)


def _is_list_of_sessions(left: Sequence[str], codes: Ints) -> bool:
    """One key with few values, and not the subjects of a questionnaire."""
    n_values = len(pd.unique(codes))
    is_few = n_values <= min(_MOST_SESSIONS, len(codes) / 2)
    return len(left) == 1 and is_few and not vocabulary.named(left, vocabulary.UNIT)


def stack(table: Table, others: Mapping[str, Table], tables: list[str], name: str) -> Applied:
    if name in table.frame:
        raise SettingError(f"The name {quoted(name)} is taken. Give the new column another.")
    added = {source: _other(others, source) for source in tables}
    own = _MAIN_TABLE
    while own in added:
        own += "'"
    stacked = stacking.stack({own: replace(table, notes=[]), **added}, name)
    parameters = [column for each in (table, *added.values()) for column in each.parameters]
    whole = replace(
        table,
        notes=[*table.notes, *stacked.notes],
        flaws=stacked.flaws,
        labels=stacked.labels,
        codes=stacked.codes,
        parameters=list(dict.fromkeys(parameters)),
    )
    frame = stacked.frame
    if "file" in table.frame:  # It tells sessions apart, so rows without it would drop out.
        frame = frame.assign(file=frame["file"].astype("str").fillna(frame[name]))
    n_added = len(frame) - len(table.frame)
    summary = f"Added {count(n_added, 'row')}, making {len(frame):,}."
    return Applied(changes.with_frame(whole, frame), summary)
