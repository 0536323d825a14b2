"""A table on its way through a Study's steps, with what each did and the questions so far."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from dynpanel_core.errors import DynpanelError
from dynpanel_core.panel.keys import find_column
from dynpanel_core.reading.table import Table
from dynpanel_core.study.doubts import Doubt
from dynpanel_core.study.roles.survey import Survey
from dynpanel_core.study.steps import Step, apply_step


@dataclass(frozen=True, eq=False)
class Ran:
    """What a step did to the table `before` it. `topic` is set when it is only suggested."""

    step: Step
    before: Table = field(repr=False)
    after: Table = field(repr=False)
    summary: str = ""
    problem: str | None = None
    topic: str | None = None


def rows_before_span(history: Sequence[Ran], time: Collection[str]) -> pd.DataFrame | None:
    """The rows before the last steps narrowed the rounds, which a regression can use as lags."""
    found = None
    for ran in reversed(history):
        if ran.step.kind == "filter" and _filtered_column(ran) in time:
            found = ran.before.frame
        elif ran.step.kind != "link":
            break
    return found


def _filtered_column(ran: Ran) -> str | None:
    """As the table spells it. A filter by a condition has none."""
    column = ran.step.settings["column"]
    return None if column is None else find_column(ran.before.frame.columns, column)


class Workbench:
    """Once one of the user's steps has failed, the rest are listed but not run.

    `earlier` is the history of a Study that this one came from, whose work need not be done again.
    """

    def __init__(
        self,
        table: Table,
        others: Mapping[str, Table],
        settled: Collection[str],
        earlier: Collection[Ran] = (),
    ) -> None:
        self.table, self.others, self.settled, self._earlier = table, others, settled, earlier
        self.survey = Survey(table.frame, table.labels)
        self.history: list[Ran] = []
        self.doubts: dict[str, Doubt] = {}
        self.implied: dict[str, Any] = {}
        """The roles that come with suggested steps."""
        self.problem: str | None = None

    def run(self, step: Step) -> None:
        if self.problem:
            self.history.append(Ran(step, self.table, self.table, "Waits for the step above."))
            return
        try:
            self._apply(step, None)
        except DynpanelError as error:
            self.problem = f"Step {len(self.history) + 1} ({step.kind}) cannot be done. {error}"
            self.history.append(Ran(step, self.table, self.table, problem=str(error)))

    def suggest(self, topic: str, *steps: Step) -> bool:
        """Run steps that the user has not asked for, unless the topic is settled or they fail."""
        if topic in self.settled or self.problem:
            return False
        table, survey, done = self.table, self.survey, len(self.history)
        try:
            for step in steps:
                self._apply(step, topic)
        except DynpanelError:
            self.table, self.survey, self.history = table, survey, self.history[:done]
            return False
        return True

    def ask(self, topic: str, doubt: Doubt | None) -> bool:
        """Raise a doubt, and go on as if its first answer had been given."""
        if doubt is None or topic in self.doubts:
            return False
        if not self.suggest(topic, *doubt.changes[0].steps):
            return False
        self.doubts[topic] = doubt
        self.implied |= doubt.changes[0].roles
        return True

    def _apply(self, step: Step, topic: str | None) -> None:
        before = self.table
        known = next(
            (
                r
                for r in self._earlier
                if r.before is before and r.step == step and r.after is not before
            ),
            None,
        )
        if known:
            after, summary = known.after, known.summary
        else:
            applied = apply_step(step, before, self.others)
            after, summary = applied.table, applied.summary
        self.history.append(Ran(step, before, after, summary, topic=topic))
        self.table, self.survey = after, Survey(after.frame, after.labels)
