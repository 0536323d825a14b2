"""The steps that make rows into one for each unit and round."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dynpanel_core.aliases import Ints
from dynpanel_core.panel import keys, vocabulary
from dynpanel_core.study.doubts import Change, Doubt
from dynpanel_core.study.roles import hints
from dynpanel_core.study.roles.key_columns import named_times, session_columns
from dynpanel_core.study.roles.layout import Layout
from dynpanel_core.study.roles.splitters import deals_treatments, is_named_splitter
from dynpanel_core.study.roles.survey import Key, Survey, share_changing, sizes
from dynpanel_core.study.steps import Step
from dynpanel_core.wording import count, label, names, quoted

REPEATS, NUMBERING = "repeats", "numbering"

_LEAVE = "Leave the rows as they are"


@dataclass(frozen=True)
class Repair:
    """The first answer of `doubt` is the repair that is made."""

    topic: str
    doubt: Doubt


def find_repair(survey: Survey, layout: Layout | None, time_is_given: bool) -> Repair | None:
    if layout is None:
        time = next(iter(named_times(survey, survey.columns)), ())
        return _without_a_unit(survey, time) if time else _without_keys(survey)
    if layout.has_repeats:
        return _repeats(survey, layout)
    if not layout.time:
        return _without_a_time(survey, layout)
    if len(layout.splitter) == 1 and _copies_the_measures(survey, layout):
        return _extra_rows(survey, layout)
    if not time_is_given and _counts_across_units(survey, layout):
        return _renumbered(survey, layout)
    return None


def unused_name(columns: Sequence[str], name: str) -> str:
    taken = set(map(keys.folded, columns))
    numbered = (name, *(f"{name} ({number})" for number in range(2, len(columns) + 3)))
    return next(each for each in numbered if keys.folded(each) not in taken)


def _mean_by(unit: Key, time: Key, phase: Key = ()) -> Change:
    step = Step("aggregate", by=[*unit, *phase, *time], statistic="mean")
    return Change({"unit": unit, "time": time}, (step,))


def _without_keys(survey: Survey) -> Repair:
    unit = unused_name(survey.columns, "row")
    rounds = unused_name(survey.columns, "round")
    steps = Step("number", name=unit, within=[]), Step("number", name=rounds, within=[unit])
    answers = {
        "Each row is one subject": Change({"unit": unit, "time": rounds}, steps),
        _LEAVE: Change(),
    }
    evidence = "No columns tell a subject and a round."
    return Repair(NUMBERING, Doubt.on_topic("What is a row?", evidence, answers))


def _without_a_unit(survey: Survey, time: Key) -> Repair | None:
    """Rows with a round but no person can still be followed as groups or sessions."""
    nest = _arm_and_session(survey)
    units = [(*nest, group) for group in survey.named(hints.GROUP)[:1]]
    if nest:
        units.append(nest)
    if not units:
        return None
    answers = {f"Take means by {names((*unit, *time))}": _mean_by(unit, time) for unit in units}
    evidence = f"No column tells subjects apart within {names(time)}."
    doubt = Doubt.on_topic("What is followed over rounds?", evidence, answers | {_LEAVE: Change()})
    return Repair(REPEATS, doubt)


def _arm_and_session(survey: Survey) -> Key:
    """The arm is left out where the session tells it."""
    session = tuple(session_columns(survey)[:1])
    for arm in survey.named(hints.TREATMENT)[:1]:
        if survey.varies(arm) and not (session and survey.is_within(arm, session)):
            return (arm, *session)
    return session


def _repeats(survey: Survey, layout: Layout) -> Repair | None:
    rows = sizes(survey.codes(*layout.unit, *layout.rounds))
    if not rows.size or _are_other_sessions(survey, layout):
        return None
    order = unused_name(survey.columns, "decision")
    numbering = Step("number", name=order, within=[*layout.unit, *layout.phase])
    answers = {
        "Take the mean of those rows": _mean_by(layout.unit, layout.time, layout.phase),
        "Count each row as a round, in the file's order": Change({"time": order}, (numbering,)),
        _LEAVE: Change(),
    }
    evidence = (
        f"{count(rows[rows > 1].sum(), 'row')} share their {names(layout.unit + layout.time)} "
        f"with another, up to {rows.max():,} at a time, and no column tells them apart."
    )
    question = "What should be done where a subject has several rows in a round?"
    return Repair(REPEATS, Doubt.on_topic(question, evidence, answers))


def _are_other_sessions(survey: Survey, layout: Layout) -> bool:
    """As when a session is added after the unit was chosen. Panel then names the column to add."""
    sessions = session_columns(survey)
    return any(survey.identifies((column, *layout.unit), layout.rounds) for column in sessions)


def _without_a_time(survey: Survey, layout: Layout) -> Repair:
    name = unused_name(survey.columns, "round")
    rows = sizes(survey.codes(*layout.unit))
    step = Step("number", name=name, within=[*layout.unit, *layout.phase])
    words = "Number them in the file's order" if rows.max() > 1 else "There is one round"
    answers = {words: Change({"time": name}, (step,)), _LEAVE: Change()}
    evidence = (
        f"No column counts rounds, and each {names(layout.unit)} has up to "
        f"{count(rows.max(), 'row')}."
    )
    return Repair(NUMBERING, Doubt.on_topic("What are the rounds?", evidence, answers))


def _copies_the_measures(survey: Survey, layout: Layout) -> bool:
    """Whether the decision stands again in each of a round's rows, such as one a target."""
    (splitter,) = layout.splitter
    # Labs reuse one schedule of groups or shocks in every session and treatment.
    if survey.named(hints.TREATMENT, [splitter]) or deals_treatments(survey, splitter):
        return False
    if is_named_splitter(survey, splitter):
        return False
    unit = tuple(c for c in layout.unit if c not in layout.splitter)
    phase = tuple(c for c in layout.phase if c not in layout.splitter)

    def is_copied(column: str) -> bool:
        return (
            survey.is_within(column, (*unit, *phase, *layout.time))
            and share_changing(survey.codes(column), survey.codes(*unit, *phase)) > 0.3
            and not survey.is_within(column, layout.time)
            and not survey.mentions(column, hints.GROUP + hints.PARTNER + hints.BOOKKEEPING)
        )

    measures = [c for c in survey.columns[:60] if c not in layout.columns and survey.is_number(c)]
    decisions = survey.named((*vocabulary.OUTCOME, *hints.DECISION), measures)
    return any(map(is_copied, decisions or measures))


def _extra_rows(survey: Survey, layout: Layout) -> Repair:
    (column,) = layout.splitter
    unit = tuple(c for c in layout.unit if c != column)
    values = [label(value) for value in keys.encode(survey.frame[column])[1][:4]]
    answers = {
        f"Keep the rows where {quoted(column)} is {value}": Change(
            steps=(Step("filter", column=column, keep=[value]),)
        )
        for value in values
    }
    others = Change({"unit": (column, *unit), "time": layout.time})
    answers |= {
        "Take the mean of those rows": _mean_by(unit, layout.time),
        f"Each {quoted(column)} has other subjects": others,
        _LEAVE: Change(),
    }
    evidence = f"Each round has a row for each {quoted(column)}, and some measures repeat in them."
    return Repair(REPEATS, Doubt.on_topic("Which row of a round counts?", evidence, answers))


def _counts_across_units(survey: Survey, layout: Layout) -> bool:
    """Whether the time is a serial number or a clock, which each unit sees a small part of."""
    if layout.fill > 0.55 or layout.phase or len(layout.time) > 1:
        return False
    (column,) = layout.time
    if not survey.is_number(column) or survey.named(hints.YEAR, [column]):
        return layout.fill < 0.05
    periods = pd.Series(survey.codes(column)).groupby(survey.codes(*layout.unit))
    first, last = periods.min().to_numpy(), periods.max().to_numpy()
    is_serial = hints.has_word(column, ("id", *hints.CLOCK)) and (first == 0).mean() <= 0.5
    return is_serial or _follow_each_other(first, last) or _is_dealt_in_turn(survey, layout)


def _follow_each_other(first: Ints, last: Ints) -> bool:
    """Whether units that do not share their span of rounds share no round at all."""
    spans = np.unique(np.column_stack([first, last]), axis=0)
    return len(spans) > 1 and bool((spans[1:, 0] > spans[:-1, 1]).all())


def _is_dealt_in_turn(survey: Survey, layout: Layout) -> bool:
    """Whether a round's number is one game's, as when a server numbers all groups' games."""
    if not survey.mentions(layout.time[0], vocabulary.ROUND):
        return False
    units, periods = survey.codes(*layout.unit), survey.codes(*layout.time)
    seen = pd.Series(periods).groupby(units)
    skips = (seen.max() - seen.min() + 1 >= 1.5 * seen.size()).mean() > 0.5
    return bool(skips and sizes(periods).max() <= survey.size(*layout.unit) / 2)


def _renumbered(survey: Survey, layout: Layout) -> Repair:
    name = unused_name(survey.columns, "round")
    step = Step("number", name=name, within=list(layout.unit), order=list(layout.time))
    answers = {
        "Count rounds within each subject": Change({"time": name}, (step,)),
        f"Keep {names(layout.time)} as the time": Change({"time": layout.time}),
    }
    evidence = (
        f"{names(layout.time)} has {survey.size(*layout.time):,} values, but a subject has at most "
        f"{sizes(survey.codes(*layout.unit)).max():,} of them."
    )
    return Repair(NUMBERING, Doubt.on_topic("How are rounds counted?", evidence, answers))
