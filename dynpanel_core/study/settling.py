"""What an answer to a doubt, or a confirmation of every guess, changes in a Study's record."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from dynpanel_core.settings import several
from dynpanel_core.study.doubts import Change, Doubt, as_candidate
from dynpanel_core.study.preparation import FILE_NAMES, JOIN, Prepared, comes_late
from dynpanel_core.study.record import Record
from dynpanel_core.study.roles.roles import ROLES, columns_of
from dynpanel_core.study.workbench import Ran

R = TypeVar("R", bound=Record)

_LISTS = ("keep", "missing")
"""The reading options to which an answer adds."""


def with_change(record: R, history: Sequence[Ran], topic: str, change: Change) -> R:
    """With the doubt on `topic` settled by one of its changes."""
    if topic.startswith(JOIN):
        steps, topics = (*change.steps, *record.own_steps), [topic]
    else:
        # Its steps were worked out on the table that the suggestions before it made.
        earlier = _suggested_before(history, topic) if change.steps else []
        steps = (*record.own_steps, *(ran.step for ran in earlier), *change.steps)
        topics = [*(ran.topic or "" for ran in earlier), topic]
    roles = {role: as_candidate(columns_of(value)) for role, value in change.roles.items()}
    return replace(
        record,
        reading=_merged(record.reading, change.reading),
        own_steps=steps,
        chosen={**record.chosen, **roles},
        settled=union(record.settled, topics),
    )


def is_built_on_a_guess(history: Sequence[Ran], doubts: Mapping[str, Doubt], topic: str) -> bool:
    """Whether an answer on `topic` can settle an earlier doubt too, with its first candidate."""
    return any(ran.topic in doubts for ran in _suggested_before(history, topic))


def with_guesses_chosen(record: R, prepared: Prepared) -> R:
    """With each guessed role, suggested step and first answer written down as the user's own."""
    reading = dict(record.reading)
    for doubt in prepared.doubts.values():
        reading = _merged(reading, doubt.changes[0].reading if doubt.changes else {})
    topics = [*prepared.doubts, *(ran.topic for ran in prepared.history if ran.topic), FILE_NAMES]
    roles = {role: getattr(prepared.roles, role) for role in ROLES}
    roles = {k: as_candidate(v) if isinstance(v, tuple) else v for k, v in roles.items()}
    return replace(
        record,
        reading=reading,
        own_steps=tuple(ran.step for ran in prepared.history),
        chosen={**record.chosen, **roles},
        settled=union(record.settled, (topic for topic in topics if topic not in ROLES)),
        is_confirmed=True,
    )


def union(first: Iterable[str], second: Iterable[str]) -> tuple[str, ...]:
    """Each once, in the order of first appearance."""
    return tuple(dict.fromkeys([*first, *second]))


def _suggested_before(history: Sequence[Ran], topic: str) -> list[Ran]:
    topics = [ran.topic for ran in history]
    before = history[: topics.index(topic)] if topic in topics else ()
    return [ran for ran in before if comes_late(ran)]


def _merged(reading: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(reading)
    for name, value in more.items():
        if name in _LISTS:
            value = union(several(reading.get(name)), several(value))
        merged[name] = list(value) if isinstance(value, tuple) else value
    return merged
