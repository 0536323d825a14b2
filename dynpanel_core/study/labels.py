"""The user's names for columns, their units and their values, and a Panel that shows them."""

import copy
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any, Self

from dynpanel_core import settings
from dynpanel_core.errors import DynpanelError, SettingError
from dynpanel_core.panel import keys
from dynpanel_core.panel.panel import Panel
from dynpanel_core.panel.renaming import rename
from dynpanel_core.panel.titles import condition_words
from dynpanel_core.reading.table import Table
from dynpanel_core.study.steps import Step
from dynpanel_core.wording import Caution, label, listing, quoted

MAX_LENGTH = 200
"""Of a label, in characters."""

ByValue = Mapping[str, Mapping[str, str]]


@dataclass(frozen=True)
class Labels:
    """Each mapping is by column. Values are written as text, so 1 and 1.0 are both "1"."""

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    values: ByValue = field(default_factory=dict)
    """Each value's name, in the order in which they are shown."""
    noun: str = ""
    aliases: ByValue = field(default_factory=dict)
    """The value that each earlier name stood for, so that an analysis that uses it still runs."""

    def __bool__(self) -> bool:
        return bool(self.keywords())

    def keywords(self) -> dict[str, Any]:
        """The arguments of `Study.with_labels` that give these labels."""
        found = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in found.items() if value}

    def changed(
        self, table: Table, columns: Any, units: Any, values: Any, noun: Any, aliases: Any
    ) -> Self:
        """With the arguments of `Study.with_labels`, which are checked against the table."""
        known = [*table.frame.columns, *self.columns, *self.units, *self.values, *self.aliases]
        titles = _by_column("columns", columns, known, '{"c": "Contribution"}')
        measures = _by_column("units", units, known, '{"c": "tokens"}')
        named = _by_value("values", values, known)
        others = _by_value("aliases", aliases, known)
        for column, names in named.items():
            if names and column in table.frame:
                _check_values(table, column, names, self.values.get(column, {}))
        return replace(
            self,
            columns=_filled({**self.columns, **{c: _text(t) for c, t in titles.items()}}),
            units=_filled({**self.units, **{c: _text(t) for c, t in measures.items()}}),
            values=_filled({**self.values, **named}),
            noun=self.noun if noun is None else _text(noun),
            aliases=_filled({**self.aliases, **self._earlier_names(named), **others}),
        )

    def _earlier_names(self, named: ByValue) -> dict[str, dict[str, str]]:
        found = {}
        for column, names in named.items():
            before = {name: value for value, name in self.values.get(column, {}).items()}
            pairs = {**self.aliases.get(column, {}), **before}.items()
            found[column] = {n: v for n, v in pairs if n != v and n not in names.values()}
        return found


def shown_in(panel: Panel, labels: Labels, steps: Iterable[Step] = ()) -> Panel:
    """The panel under its labels, with the filters among `steps`. What no longer fits is noted."""
    panel, facts = copy.copy(panel), panel.facts
    titles, measures = {**facts.titles, **labels.columns}, {**facts.measures, **labels.units}
    panel.facts = replace(facts, titles=titles, measures=measures, noun=labels.noun or facts.noun)
    for column in dict.fromkeys([*labels.values, *labels.aliases]):
        if column in panel.frame:
            _name_values(panel, column, labels)
    filters = [_filter_words(panel, labels, step) for step in steps if step.kind == "filter"]
    panel.facts = replace(panel.facts, filters=(*facts.filters, *filters))
    return panel


def _name_values(panel: Panel, column: str, labels: Labels) -> None:
    """In place, and also in the rows from before a filter, which still serve as lags."""
    facts, given, before = panel.facts, labels.values.get(column, {}), panel.unfiltered
    whole = before if before is not None and column in before else panel.frame
    try:
        earlier = labels.aliases.get(column, {})
        renamed = rename(whole, column, facts.codes.get(column, {}), given, earlier)
    except DynpanelError as error:
        panel.notes += (Caution(f"The values of {quoted(column)} are left unnamed. {error}"),)
        return
    if renamed is None:
        if given:
            panel.notes += (f"{quoted(column)} no longer has any of the values that were named.",)
        return
    panel.facts = replace(facts, named={**facts.named, column: renamed.names})
    if column in panel.time:  # Its cells place the rows in time, which no label may change.
        return
    panel.facts = replace(panel.facts, codes=_filled({**facts.codes, column: renamed.codes}))
    panel.frame = renamed.names.written_in(panel.frame, column)
    if whole is before:
        panel.unfiltered = renamed.names.written_in(whole, column)


def _filter_words(panel: Panel, labels: Labels, step: Step) -> str:
    given = step.settings
    if given["condition"]:
        return str(given["condition"])
    column = given["column"]
    with suppress(SettingError):  # A later step may have left the column out.
        column = keys.find_column(panel.frame.columns, column)
    title, names = panel.title_of(column), labels.values.get(column, {})
    if listed := given["keep"] or given["drop"]:
        shown = ["missing" if v in (None, "") else names.get(label(v), label(v)) for v in listed]
        return f"{title} is {'' if given['keep'] else 'not '}{listing(shown, 'or')}"
    return condition_words(title, slice(given["low"], given["high"]))


def _check_values(
    table: Table, column: str, names: Mapping[str, str], before: Collection[str]
) -> None:
    """Values that the table lacks may have been filtered out, but it must have one of them."""
    if rename(table.frame, column, table.codes.get(column, {}), names, {}) is None and not before:
        values = keys.encode(table.frame[column])[1][:50]
        raise SettingError(
            f"{quoted(column)} has none of the values {listing(map(quoted, names))}. Its values "
            f"are {listing(map(quoted, values))}."
        )


def _by_column(name: str, given: Any, known: Iterable[str], example: str) -> dict[str, Any]:
    known = list(dict.fromkeys(known))
    pairs = settings.mapping(name, given, example).items()
    return {keys.find_column(known, label(column)): value for column, value in pairs}


def _by_value(name: str, given: Any, known: Iterable[str]) -> dict[str, dict[str, str]]:
    """A list only orders the values, and a value with an empty name keeps its own."""
    example = '{"arm": {0: "Control", 1: "Punishment"}}'
    found = {}
    for column, names in _by_column(name, given, known, example).items():
        names = dict.fromkeys(map(label, names)) if isinstance(names, list | tuple) else names
        pairs = settings.mapping(f"Each entry of {name}", names, '{0: "Control"}').items()
        found[column] = {label(value): _text(text) or label(value) for value, text in pairs}
    return found


def _text(given: object) -> str:
    """On one line, without characters that cannot be shown or saved."""
    if given is None:
        return ""
    if not isinstance(given, str | Real):
        raise SettingError(f"A label is text, not a {type(given).__name__}.")
    text = " ".join(label(given).split())
    if len(text) > MAX_LENGTH:
        raise SettingError(f"The label {quoted(text)} is over {MAX_LENGTH} characters. Shorten it.")
    if any(mark < " " or "\ud800" <= mark <= "\udfff" for mark in text):
        raise SettingError(f"The label {text!a} holds a character that is no text. Type it again.")
    return text


def _filled(entries: Mapping[str, Any]) -> dict[str, Any]:
    return {column: entry for column, entry in entries.items() if entry}
