"""The Study: files, the steps applied to them and the columns' roles, as one immutable value."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import IO, Any, Self, cast

import numpy as np

from dynpanel_core import settings as checks
from dynpanel_core.errors import DataError, DynpanelError, SettingError
from dynpanel_core.panel import view
from dynpanel_core.panel.groups import clusters_of, row_arms
from dynpanel_core.panel.panel import Panel
from dynpanel_core.reading.assembly import Assembly, assemble
from dynpanel_core.reading.sources import File, Sources, gather
from dynpanel_core.reading.table import ReadArguments, ReadOptions, Table
from dynpanel_core.study import kept as keeping
from dynpanel_core.study import saving
from dynpanel_core.study.calls import Call
from dynpanel_core.study.doubts import Candidate, Doubt
from dynpanel_core.study.kept import Kept
from dynpanel_core.study.labels import shown_in
from dynpanel_core.study.preparation import STEP_TOPICS, Prepared, prepare
from dynpanel_core.study.record import Record
from dynpanel_core.study.roles.roles import LAGS_CROSS, ROLES, Roles, checked
from dynpanel_core.study.settling import union, with_change, with_guesses_chosen
from dynpanel_core.study.steps import Step
from dynpanel_core.study.steps.describing import describe_step
from dynpanel_core.study.workbench import Ran, rows_before_span
from dynpanel_core.terminal import printable
from dynpanel_core.wording import Caution, count, label, listing, names, quoted


@dataclass(frozen=True, repr=False)
class Study(Record):
    """Made by `read_study`. Methods return a new Study and leave this one as it is.

    Whatever was not chosen is guessed, and what is unsure is in `doubts`.
    """

    def __repr__(self) -> str:
        return printable(f"<Study: {self._about}>")

    def _repr_html_(self) -> str:
        """No rows are shown, since a notebook is shared and they may be personal."""
        facts, notes = {"Files": listing(file.name for file in self.files)}, []
        try:
            for role in ROLES:
                given = getattr(self.roles, role)
                facts[role.capitalize()] = ", ".join(map(label, checks.several(given)))
            facts["Steps"] = "; ".join(map(describe_step, self.steps))
            notes += [doubt.caution for doubt in self.doubts.values()]
            facts["Arms"] = ", ".join(self.arms if self.roles.arm else ())
        except DynpanelError as error:
            notes.append(Caution(error))
        return view.card(f"Study: {self._about}", facts, notes)

    @property
    def _about(self) -> str:
        try:
            return self.describe()
        except DynpanelError:
            return f"{count(len(self.files), 'file')}, not yet a panel"

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def assembly(self) -> Assembly:
        """The files as tables, before any step."""
        options = ReadOptions.of(cast(ReadArguments, self.reading))
        return assemble(self.files, options, for_study=True)

    @cached_property
    def _prepared(self) -> Prepared:
        return prepare(self, self.assembly, vars(self).pop("_earlier", ()))

    @property
    def table(self) -> Table:
        """The rows as the last step that worked left them."""
        return self._prepared.table

    @property
    def history(self) -> tuple[Ran, ...]:
        """Each step, with what it changed or why it failed."""
        return self._prepared.history

    @property
    def steps(self) -> tuple[Step, ...]:
        """The user's own steps and the suggested ones, in the order in which they run."""
        return tuple(ran.step for ran in self.history)

    @property
    def roles(self) -> Roles:
        return self._prepared.roles

    @property
    def doubts(self) -> Mapping[str, Doubt]:
        """The open questions, by role or topic."""
        return dict(self._prepared.doubts)

    @cached_property
    def panel(self) -> Panel:
        """The best guess, while doubts remain. Its notes then have a caution for each."""
        prepared, roles = self._prepared, self.roles
        if prepared.problem:
            raise DataError(prepared.problem)
        if not (roles.unit and roles.time):
            raise DataError(
                f"It is not clear which column is the {'time' if roles.unit else 'unit'}. Choose "
                f"among {names(self.table.frame.columns, most=12)}, or add a step that makes one."
            )
        panel = Panel(
            self.table.frame,
            roles.unit,
            roles.time,
            phase=roles.phase,
            lags_cross=bool(self.chosen.get(LAGS_CROSS)),
            facts=replace(prepared.facts, noun=prepared.facts.noun or self._usual_noun),
        )
        panel.unfiltered = rows_before_span(self.history, roles.time)
        return shown_in(panel, self.labels, self.steps)

    @property
    def _usual_noun(self) -> str:
        """Data with treatments or clusters are taken to be an experiment's."""
        return "subject" if self.roles.arm or self.roles.cluster else ""

    @cached_property
    def arms(self) -> tuple[str, ...]:
        """The names of the treatments; just "All" when no column tells them."""
        return row_arms(self.panel, self.roles.arm).labels

    @cached_property
    def n_clusters(self) -> int:
        unplaced = np.zeros(self.panel.n_units, dtype=bool)
        codes = clusters_of(self.panel, self.roles.cluster or None, unplaced).codes
        return int(np.count_nonzero(np.bincount(codes[codes >= 0])))

    def describe(self) -> str:
        """Such as "160 subjects in 40 matching groups, 2 treatments, 27 rounds"."""
        panel, roles = self.panel, self.roles
        text = count(panel.n_units, panel.facts.noun or "unit")
        if roles.cluster:
            is_session = roles.cluster == panel.facts.sessions
            noun = "matching group" if roles.cluster == panel.facts.closed_sets else "cluster"
            text += f" in {count(self.n_clusters, 'session' if is_session else noun)}"
        if roles.arm:
            text += f", {count(len(self.arms), 'treatment')}"
        is_ragged = panel.phases and panel.phases.is_ragged
        text += f", {'up to ' if is_ragged else ''}{count(panel.n_periods, 'round')}"
        if panel.phases and not is_ragged and len(panel.phases.labels) > 1:
            text += f" in {len(panel.phases.labels)} phases"
        return text

    def with_roles(self, **roles: Any) -> Self:
        """Give a role to a column, to several, or with None to none.

        The roles are unit, time, phase, outcome, arm, cluster and endowment, which can also be a
        number. `lags_cross=True` lets a lag reach back into the phase before.
        """
        found = checked(roles, self.table.frame.columns)
        return self._changed(chosen={**self.chosen, **found})

    def with_labels(
        self,
        *,
        columns: Mapping[str, str | None] | None = None,
        units: Mapping[str, str | None] | None = None,
        values: Mapping[str, Mapping[Any, str] | Sequence[Any] | None] | None = None,
        noun: str | None = None,
        aliases: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> Self:
        """Name columns, their units and their values, for every answer, table and chart.

        Each dict is by column, and None in it removes a label. `values` also gives the order of
        arms, whose first is the default control. `noun` is what one unit is called, such as
        "firm". `aliases` has other names by which an analysis may ask for a value.
        """
        labels = self.labels.changed(self.table, columns, units, values, noun, aliases)
        study = replace(self, labels=labels)
        vars(study).update(assembly=self.assembly, _prepared=self._prepared)
        return study

    def with_answer(self, topic: str, candidate: Candidate) -> Self:
        """Settle one of the doubts with one of its candidates."""
        if not self.doubts:
            raise SettingError("The study has no open question. To change a role, use with_roles.")
        checks.one_of("The topic", topic, self.doubts)
        if topic in ROLES:
            return self.with_roles(**{topic: candidate})
        doubt = self.doubts[topic]
        checks.one_of("The answer", candidate, doubt.candidates)
        change = doubt.changes[doubt.candidates.index(candidate)]
        return self._handing_on(with_change(self, self.history, topic, change))

    def with_steps(self, steps: Iterable[Step]) -> Self:
        """Replace the user's steps. One that fails is reported in `history`, and by `panel`."""
        steps = tuple(checks.several(steps))
        if not all(isinstance(step, Step) for step in steps):
            raise SettingError('Steps look like dp.Step("filter", column="Period", low=1).')
        adopted = [ran.topic for ran in self._known_history if ran.topic and ran.step in steps]
        return self._changed(own_steps=steps, settled=union(self.settled, adopted))

    def without_suggestion(self, topic: str) -> Self:
        """Decline the steps that were suggested under a topic."""
        return self._changed(settled=union(self.settled, [topic]))

    def with_reading(self, **options: Any) -> Self:
        """Change how the files are read, with `read_table`'s options. None removes one."""
        given = {k: _listed(v) for k, v in {**self.reading, **options}.items() if v is not None}
        ReadOptions.of(cast(ReadArguments, given))
        return self._changed(reading=given)

    def with_files(self, source: Sources | Sequence[File], replace: bool = False) -> Self:
        """Apply the same steps and roles to more files, or to others in place of these.

        A side file, such as the list of sessions, takes the place of one of the same name.
        """
        new = gather(source)
        if not replace:
            self._check_no_rows_replaced(new.files)
        arrived = {file.name for file in new.files}
        kept = () if replace else tuple(f for f in self.files if f.name not in arrived)
        reading = {name: value for name, value in self.reading.items() if name != "files"}
        return self._changed(
            files=(*kept, *new.files),
            reading=reading,
            settled=tuple(topic for topic in self.settled if topic.startswith(STEP_TOPICS)),
            notes=union(() if replace else self.notes, new.notes),
            is_confirmed=False,
        )

    def _check_no_rows_replaced(self, arrived: Sequence[File]) -> None:
        """Labs give every session's file one name, and bytes have no name of their own."""
        held = {file.name: file.data for file in self.files}
        for file in arrived:
            differs = held.get(file.name, file.data) != file.data
            if differs and file.name not in self.assembly.side_files:
                raise SettingError(
                    f"The study already has a different {quoted(file.name)}. To add the new file, "
                    'rename it, or name it in a dict: {"day 2.csv": file}. To correct the old one, '
                    "replace the study's files."
                )

    def with_settings(self, settings: Mapping[str, Mapping[str, list[str]]]) -> Self:
        """Keep the dashboard's controls, by page."""
        copied = {page: {k: list(v) for k, v in own.items()} for page, own in settings.items()}
        return self._with_same_panel(settings=copied)

    @property
    def kept(self) -> tuple[Kept, ...]:
        """The analyses for the report, in order, on the columns that have the roles now."""
        try:
            now = tuple(each.under(self.roles) if each.follows else each for each in self.analyses)
        except DynpanelError:
            return self.analyses  # Files that cannot be read have no roles.
        return tuple(each.relabelled(str, self._title_of) for each in now)

    def _title_of(self, column: str) -> str:
        try:
            return self.panel.title_of(column) if self.files else column
        except DynpanelError:
            return column

    def with_analysis(
        self, function: str, /, *arguments: Any, title: str | None = None, **keywords: Any
    ) -> Self:
        """Keep an estimator's call, as in `with_analysis("fit_decay", draws=999)`.

        The arguments are those after the panel. Those that are left out follow the study's roles.
        """
        call = Call(getattr(function, "__name__", function), arguments, keywords)
        new = keeping.of_call(call, title or "", self.roles if self.files else None)
        return self.with_kept([*self.analyses, new])

    def with_kept(self, analyses: Iterable[Kept]) -> Self:
        """Replace the kept analyses, to reorder, retitle or remove some of `kept`."""
        given = keeping.checked(checks.several(analyses))
        return self._with_same_panel(
            analyses=tuple(k.relabelled(self._title_of, str) for k in given)
        )

    def confirmed(self) -> Self:
        """Take every guess as the answer, so that no later guess can change the study."""
        _ = self.panel  # A study that makes no panel cannot be confirmed.
        return self._handing_on(with_guesses_chosen(self, self._prepared))

    def save(self, target: str | os.PathLike[str] | IO[bytes]) -> None:
        """Write a `.dynpanel` file. With no doubt left, the guesses are written down as choices."""
        try:
            study = self if self.doubts else self.confirmed()
        except DynpanelError:
            study = self  # Unfinished work is worth keeping too.
        saving.save(study, target)

    @property
    def _known_history(self) -> tuple[Ran, ...]:
        prepared: Prepared | None = vars(self).get("_prepared")
        return prepared.history if prepared else tuple(vars(self).get("_earlier", ()))

    def _changed(self, **changes: Any) -> Self:
        return self._handing_on(replace(self, **changes))

    def _handing_on(self, study: Self) -> Self:
        """Spare `study` reading the same files, and running the same steps, again."""
        if "assembly" in vars(self) and study.files is self.files and study.reading == self.reading:
            vars(study).update(assembly=self.assembly, _earlier=self._known_history)
        return study

    def _with_same_panel(self, **changes: Any) -> Self:
        """For fields on which nothing that was worked out depends."""
        study = replace(self, **changes)
        vars(study).update(vars(self) | vars(study))
        return study


def _listed(option: Any) -> Any:
    """Several values as a list, which can be compared, saved and read more than once."""
    if isinstance(option, set | frozenset):
        return sorted(option, key=str)
    is_several = isinstance(option, Iterable) and not isinstance(option, str | bytes | Mapping)
    return checks.several(option) if is_several else option
