"""Columns whose cells show value labels, put in the order of the codes behind them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dynpanel_core.aliases import Floats, Ints
from dynpanel_core.panel import keys, vocabulary
from dynpanel_core.panel.columns import Codes
from dynpanel_core.panel.months import month_number
from dynpanel_core.panel.phases import Phases, lay_out
from dynpanel_core.panel.timeline import Timeline, build_timeline
from dynpanel_core.wording import Caution, label, names, quoted


def in_order_of_codes(frame: pd.DataFrame, codes: Mapping[str, Codes]) -> pd.DataFrame:
    """Labels become plain text when tables are stacked or reshaped. Give them back their order."""
    ordered = {}
    for name in codes.keys() & set(frame.columns):
        column = frame[name]
        if column.dtype.kind == "O" and not isinstance(column.dtype, pd.CategoricalDtype):
            used = _codes_in_use(column, codes[name])
            if used:
                ordered[name] = column.astype(pd.CategoricalDtype(list(used), ordered=True))
    return _with_columns(frame, ordered)


def place_in_time(
    frame: pd.DataFrame,
    units: Ints,
    phase: Sequence[str],
    rounds: Sequence[str],
    codes: Mapping[str, Codes],
) -> tuple[Timeline, Phases | None]:
    """The timeline, on which a labelled period has the place of its code and keeps its name."""
    counted, notes = {}, []
    for name in rounds:
        used = _codes_in_use(frame[name], codes[name]) if name in codes else {}
        if used and not _speak_for_themselves(list(used), rounds):
            steps, cautions = _steps(name, used, codes[name])
            counted[name] = frame[name].map(steps).astype(float)
            notes += cautions
    timed = _with_columns(frame, counted)
    timeline, phases = (
        lay_out(timed, units, phase, rounds) if phase else (build_timeline(timed, rounds), None)
    )
    if not counted or (phases and phases.is_ragged):
        return replace(timeline, notes=(*timeline.notes, *notes)), phases
    is_by_code = len(rounds) == 1 and not phase and not notes
    shown = _names_of_places(timeline, codes[rounds[0]] if is_by_code else {})
    columns = [*phase, *rounds] if timeline.is_nested else list(rounds)
    rows = keys.first_rows(keys.compact(timeline.positions))
    periods = frame[columns].iloc[rows].itertuples(index=False, name=None)
    shown[timeline.positions[rows]] = [":".join(map(label, period)) for period in periods]
    return replace(timeline, labels=pd.Index(shown), notes=(*timeline.notes, *notes)), phases


def _names_of_places(timeline: Timeline, codes: Codes) -> Any:
    """For the periods that no row is in: the label of that code, or else its number in brackets."""
    known = {label(code): text for text, code in codes.items()}
    return np.array([known.get(p, f"({p})") for p in map(label, timeline.labels)], dtype=object)


def _with_columns(frame: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    frame = frame.copy(deep=False) if columns else frame
    for name, values in columns.items():
        frame[name] = values
    return frame


def _codes_in_use(column: "pd.Series[Any]", codes: Codes) -> dict[str, float]:
    """In the order of the codes. Empty unless every value is a label, with a code of its own."""
    values = column.dropna().unique().tolist()
    used = {text: codes[text] for text in values if text in codes}
    if len(set(used.values())) < len(values):
        return {}
    return dict(sorted(used.items(), key=lambda item: item[1]))


def _speak_for_themselves(labels: list[str], rounds: Sequence[str]) -> bool:
    """Numbers do, and so do the names of months beside a column of years."""
    if pd.to_numeric(pd.Series(labels), errors="coerce").notna().all():
        return True
    has_years = len(rounds) > 1 and bool(vocabulary.named(rounds, vocabulary.YEAR))
    return has_years and all(map(month_number, labels))


def _steps(name: str, used: Codes, codes: Codes) -> tuple[Codes, list[str]]:
    """Each label's place in time, and what there is to say about it."""
    notes: list[str] = []
    if _is_sorted_as_text(list(used)):
        notes.append(
            Caution(
                f"The codes of {quoted(name)} put its labels in alphabetical order "
                f"({names(used, most=4)}), so time follows the numbers in the labels instead."
            )
        )
        return _numbers_within(list(used)), notes
    defined = np.unique(list(codes.values()))
    if _only_rank(np.array(list(used.values())), defined):
        notes.append(
            f"The codes of {quoted(name)} are far from evenly spaced, so its periods are taken to "
            "follow one another in their order."
        )
        ranks = {text: float(np.searchsorted(defined, code) + 1) for text, code in used.items()}
        return ranks, notes
    return used, notes


def _is_sorted_as_text(labels: list[str]) -> bool:
    """Whether labels that differ in one number run 1, 10, 11, 2, which nobody means."""
    patterns = {re.sub(r"\d+", "#", text) for text in labels}
    is_numbered = len(patterns) == 1 and len(re.findall(r"\d+", labels[0])) == 1
    if not is_numbered or labels != sorted(labels):
        return False
    numbers = list(_numbers_within(labels).values())
    return numbers != sorted(numbers) and len(set(numbers)) == len(numbers)


def _numbers_within(labels: list[str]) -> dict[str, float]:
    return {text: float(re.findall(r"\d+", text)[0]) for text in labels}


def _only_rank(used: Floats, defined: Floats) -> bool:
    """Whether codes such as 1, 2, 3, 99 would make up as many unlabelled periods as there are."""
    if len(used) < 2 or (used % 1 != 0).any():
        return len(used) > 1
    step = np.gcd.reduce((used - used[0]).astype(np.int64))
    within = defined[(defined >= used[0]) & (defined <= used[-1])]
    unlabelled = (used[-1] - used[0]) // step + 1 - np.count_nonzero((within - used[0]) % step == 0)
    return bool(unlabelled >= len(used))
