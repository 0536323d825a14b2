"""Arms and clusters: the one way in which every estimator sorts units into groups."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dynpanel_core.aliases import Bools, Columns, Floats, Ints
from dynpanel_core.data import keys, vocabulary
from dynpanel_core.data.panel import Panel
from dynpanel_core.errors import DataError, SettingError
from dynpanel_core.wording import Caution, agree, count, label, names, quoted

MAX_ARMS = 24


@dataclass(frozen=True)
class Groups:
    """`codes` indexes `labels`, with −1 for none: one code a unit, or one a row."""

    codes: Ints
    labels: tuple[str, ...]
    columns: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def require_panel(panel: object) -> None:
    if not isinstance(panel, Panel):
        raise SettingError("The data must be a Panel: Panel(frame, unit=..., time=...).")


def outcome_matrix(panel: Panel, outcome: str) -> tuple[str, Floats, list[str]]:
    """The outcome's name, its (units, timeline) array, and the notes so far.

    Refuses an outcome that is text, empty or constant.
    """
    require_panel(panel)
    outcome = panel._column(outcome)
    values = panel.matrix(outcome)
    seen = values[~np.isnan(values)]
    if not seen.size:
        raise DataError(f"{quoted(outcome)} is empty in every row. Choose another outcome.")
    if seen.min() == seen.max():
        raise DataError(
            f"{quoted(outcome)} is constant: {label(seen[0])} in every row. "
            "Choose an outcome that varies, or widen the filter."
        )
    notes = list(panel.notes)
    if missing := len(panel.frame) - seen.size:
        fate = agree(missing, "has no outcome and was", "have no outcome and were")
        notes.append(f"{missing:,} of {count(len(panel.frame), 'row')} {fate} left out.")
    return outcome, values, notes


def row_labels(panel: Panel, column: str) -> Groups:
    """Each row's category. Spellings that differ only in case or spaces are one category."""
    column = panel._column(column)
    codes, values = keys.encode(panel.frame[column])
    texts = [label(value) for value in values]
    uses = np.bincount(codes[codes >= 0], minlength=len(texts))
    spellings: dict[str, list[int]] = {}
    for index, text in enumerate(texts):
        spellings.setdefault(keys.folded(text), []).append(index)
    spellings.pop("", None)

    merged, labels, notes = np.full(len(texts) + 1, -1), [], []
    for code, indices in enumerate(spellings.values()):
        merged[indices] = code
        labels.append(texts[max(indices, key=lambda index: uses[index])].strip())
        if len(indices) > 1:
            notes.append(
                f"In {quoted(column)}, {names(texts[index] for index in indices)} differ only in "
                f"case or spaces, and count as one: {quoted(labels[-1])}."
            )
    return Groups(merged[codes], tuple(labels), (column,), tuple(notes))


def row_groups(panel: Panel, columns: Columns) -> Groups:
    """Each row's group. Group numbers that restart in each session are keyed by session."""
    frame = panel.frame
    found = keys.find_columns(frame.columns.tolist(), columns)
    codes = keys.encode_together(frame, found)
    notes = []
    if len(found) == 1 and vocabulary.named(found, vocabulary.GROUP):
        for session in vocabulary.named(frame.columns, vocabulary.SESSION):
            sessions, _ = keys.encode(frame[session])
            nests_units = keys.is_constant_within(sessions, panel._unit_codes)
            if nests_units and sessions.min() >= 0 and not keys.is_constant_within(sessions, codes):
                notes.append(
                    f"The values of {quoted(found[-1])} recur in each {quoted(session)}, so "
                    "groups are told apart by both."
                )
                found = (session, *found)
                codes = keys.encode_together(frame, found)
    first = keys.first_rows(codes)
    parts = zip(*(frame[name].array[first].tolist() for name in found), strict=True)
    return Groups(codes, tuple(map(label, parts)), found, tuple(notes))


def arms_of(panel: Panel, arm: str | None) -> Groups:
    """Each unit's arm. Without a column, everyone is in one arm called "All"."""
    if arm is None:
        return Groups(np.zeros(panel.n_units, dtype=np.int64), ("All",))
    rows = row_labels(panel, arm)
    if not 0 < len(rows.labels) <= MAX_ARMS:
        raise DataError(
            f"{quoted(arm)} has {count(len(rows.labels), 'different value')}; an arm column has "
            f"from 1 to {MAX_ARMS}. Choose the column that names the treatment."
        )
    codes = _per_unit(
        panel,
        rows,
        "arms",
        "Arms are compared between subjects. If subject numbers restart, add the session or the "
        "arm to the unit. If the treatment changed from round to round, filter to one part or use "
        "the Dynamic effects page (dynamic_effects).",
    )
    notes = list(rows.notes)
    if unassigned := int((codes < 0).sum()):
        notes.append(Caution(f"Left out {count(unassigned, 'unit')} with no {quoted(arm)}."))
    return Groups(codes, rows.labels, rows.columns, tuple(notes))


def usual_control(arms: Sequence[str]) -> str:
    """The arm with a name such as "control" or "baseline", or else the first."""
    return next(filter(is_control_name, arms), arms[0])


def is_control_name(name: str) -> bool:
    usual = ("control", "baseline", "base", "ctrl", "none", "placebo", "untreated")
    return keys.folded(name) in (*usual, "no", "off", "false", "low")


def clusters_of(panel: Panel, cluster: Columns | None, needed: Bools | None = None) -> Groups:
    """Each unit's cluster, which every `needed` unit must have. Without a column, its own."""
    if cluster is None:
        return Groups(np.arange(panel.n_units), ())
    rows = row_groups(panel, cluster)
    codes = _per_unit(
        panel,
        rows,
        "clusters",
        "A cluster holds everyone who ever met. Where groups were rematched, choose the matching "
        "group or the session.",
    )
    lacking = np.flatnonzero((codes < 0) & (True if needed is None else needed))
    if lacking.size:
        raise DataError(
            f"{count(lacking.size, 'unit has', 'units have')} no {names(rows.columns)}, first "
            f"{quoted(panel.units[lacking[0]])}. Fill it in, filter them out, or choose another "
            "cluster."
        )
    return Groups(codes, rows.labels, rows.columns, rows.notes)


def _per_unit(panel: Panel, rows: Groups, noun: str, way_out: str) -> Ints:
    known = rows.codes >= 0
    units, values = panel._unit_codes[known], rows.codes[known]
    codes = np.full(panel.n_units, -1)
    codes[units] = values
    if (moved := codes[units] != values).any():
        unit = units[np.argmax(moved)]
        both = [rows.labels[code] for code in pd.unique(values[units == unit])]
        raise DataError(
            f"{names(panel.unit)} {panel.units[unit]} is in {count(len(both), noun[:-1])} of "
            f"{names(rows.columns)}: {names(both, most=4)}. "
            f"(That holds for {count(np.unique(units[moved]).size, 'unit')} in all.) {way_out}"
        )
    return codes
