"""Arms and clusters: the one way in which every estimator sorts units into groups."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dynpanel_core.aliases import Bools, Columns, Floats, Ints
from dynpanel_core.errors import DataError, SettingError
from dynpanel_core.panel import keys
from dynpanel_core.panel.categories import Groups, categories, groups_within_sessions
from dynpanel_core.panel.panel import Panel
from dynpanel_core.panel.renaming import usual_control
from dynpanel_core.wording import Caution, agree, count, label, names, quoted

MAX_ARMS = 24


def require_panel(panel: object) -> None:
    if not isinstance(panel, Panel):
        raise SettingError("The data must be a Panel: Panel(frame, unit=..., time=...).")


def outcome_matrix(panel: Panel, outcome: str) -> tuple[str, Floats, list[str]]:
    """The outcome's name, its (units, timeline) array, and the notes so far.

    Refuses an outcome that is text, empty or constant.
    """
    require_panel(panel)
    outcome = panel.column_named(outcome)
    values = panel.matrix(outcome)
    seen = values[~np.isnan(values)]
    if not seen.size:
        raise DataError(f"{quoted(outcome)} is empty in every row. Choose another outcome.")
    if seen.min() == seen.max():
        raise DataError(
            f"{quoted(outcome)} is constant: {label(seen[0])} in every row. "
            "Choose an outcome that varies, or widen the filter."
        )
    notes = [*panel.notes, *panel.facts.cautions_on([outcome])]
    if missing := len(panel.frame) - seen.size:
        fate = agree(missing, "has no outcome and was", "have no outcome and were")
        notes.append(f"{missing:,} of {count(len(panel.frame), 'row')} {fate} left out.")
    return outcome, values, notes


def row_labels(panel: Panel, columns: Columns) -> Groups:
    """Each row's category. Spellings that differ only in case or spaces are one category."""
    frame = panel.frame
    found = keys.find_columns(frame.columns.tolist(), columns)
    for column in panel.facts.named.keys() & set(found) & set(panel.time):
        frame = panel.facts.named[column].written_in(frame, column)
    return _with_cautions(panel, categories(frame, found))


def row_groups(panel: Panel, columns: Columns) -> Groups:
    """Each row's group. Group numbers that restart in each session are keyed by session."""
    found = keys.find_columns(panel.frame.columns.tolist(), columns)
    return _with_cautions(panel, groups_within_sessions(panel.frame, found, panel.unit_codes))


def _with_cautions(panel: Panel, rows: Groups) -> Groups:
    cautions = panel.facts.cautions_on(rows.columns)
    return replace(rows, notes=(*rows.notes, *cautions)) if cautions else rows


def row_arms(panel: Panel, arm: Columns | None) -> Groups:
    """Each row's arm, which may change within a unit. Without a column, one arm called "All"."""
    if arm is None:
        return Groups(np.zeros(len(panel.frame), dtype=np.int64), ("All",))
    rows = row_labels(panel, arm)
    if not 0 < len(rows.labels) <= MAX_ARMS:
        raise DataError(
            f"{names(rows.columns)} has {count(len(rows.labels), 'different value')}; an arm "
            f"column has from 1 to {MAX_ARMS}. Choose the column that names the treatment."
        )
    return rows


def arms_of(panel: Panel, arm: Columns | None) -> Groups:
    """Each unit's arm, for an analysis between subjects."""
    if arm is None:
        return Groups(np.zeros(panel.n_units, dtype=np.int64), ("All",))
    rows = row_arms(panel, arm)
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
        lacking = names(map(panel.title_of, rows.columns))
        notes.append(Caution(f"Left out {count(unassigned, 'unit')} with no {lacking}."))
    return Groups(codes, rows.labels, rows.columns, tuple(notes))


def default_control(panel: Panel, columns: Columns | None, arms: Sequence[str]) -> str:
    """The first arm in the user's order, or else the one that the data's own names point to."""
    found = keys.find_columns(panel.frame.columns.tolist(), columns) if columns else ()
    named = panel.facts.named.get(found[0]) if len(found) == 1 else None
    if named is None:
        return usual_control(arms)
    return named.control if named.control in arms else arms[0]


def arm_meant(panel: Panel, columns: Sequence[str], arm: Any) -> Any:
    """The name that an arm has now, if it is given as in the data or by an earlier name."""
    if arm is None or not panel.facts.named.keys() & set(columns):
        return arm
    if len(columns) == 1:
        return panel.facts.shown(columns[0], arm)
    parts = arm if isinstance(arm, list | tuple) else label(arm).split(" / ")
    if len(parts) != len(columns):
        return arm
    return label(tuple(map(panel.facts.shown, columns, parts)))


def former_names(panel: Panel, arms: Groups) -> dict[str, str]:
    """What the data call each arm, in the data's order. A design or a random draw goes by these."""
    named = panel.facts.named
    if not named.keys() & set(arms.columns):
        return {name: name for name in arms.labels}
    factors = [
        named[column].former if column in named else former_names(panel, row_labels(panel, column))
        for column in arms.columns
    ]
    found = {}
    for pairs in itertools.product(*(factor.items() for factor in factors)):
        shown, former = zip(*pairs, strict=True)
        if label(shown) in arms.labels:
            found[label(shown)] = label(former)
    return found


def clusters_of(panel: Panel, cluster: Columns | None, needed: Bools | None = None) -> Groups:
    """Each unit's cluster, which every `needed` unit must have. Without a column, its own."""
    if cluster is None:
        alone = np.arange(panel.n_units)
        return Groups(alone, (), (), _cut_notes(panel, alone, ()))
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
    notes = rows.notes + _cut_notes(panel, codes, rows.columns)
    return Groups(codes, rows.labels, rows.columns, notes)


def _cut_notes(panel: Panel, clusters: Ints, columns: Sequence[str]) -> tuple[str, ...]:
    """A caution when people who met, or met the same people, fall in different clusters."""
    closed = panel.facts.closed_sets
    if not closed or tuple(columns) == closed:
        return ()
    sets = keys.encode_together(panel.frame, closed)
    if keys.is_constant_within(clusters[panel.unit_codes], sets):
        return ()
    given, advised = (names(map(panel.title_of, each)) for each in (columns, closed))
    chosen = f"clusters by {given} cut" if columns else "treating each as a cluster cuts"
    return (
        Caution(
            f"Subjects met within {count(sets.max() + 1, 'set')}, and {chosen} through them, "
            f"which makes p-values too small. Cluster by {advised}."
        ),
    )


def _per_unit(panel: Panel, rows: Groups, noun: str, way_out: str) -> Ints:
    known = rows.codes >= 0
    units, values = panel.unit_codes, rows.codes
    if not known.all():
        units, values = units[known], values[known]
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
