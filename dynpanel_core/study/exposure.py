"""The personal columns of a Study, and how an analysis could bring their values into an export."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from dynpanel_core.panel import keys
from dynpanel_core.settings import several
from dynpanel_core.study.calls import Analysis, Call
from dynpanel_core.study.personal import personal_columns
from dynpanel_core.study.roles.roles import columns_of
from dynpanel_core.study.steps.step import expression_parts
from dynpanel_core.study.study import Study
from dynpanel_core.study.workbench import Ran
from dynpanel_core.wording import label

_GROUPING = ("cluster", "strata", "group", "peers")
"""The arguments whose columns only tell rows apart, so that numbers serve as well as names."""


class PersonalColumn(NamedTuple):
    """`filtered` has the values that a filter on it could name, and is empty without one."""

    name: str
    is_grouping: bool = False
    filtered: frozenset[str] = frozenset()


def exposed_columns(study: Study, analysis: Analysis) -> tuple[PersonalColumn, ...]:
    """Those of the study's panel, and those by which a step filtered."""
    frame, calls = study.panel.frame, (*analysis.narrowing, *analysis.estimates)
    grouping = [*study.roles.cluster, *(name for call in calls for name in grouping_columns(call))]
    asked = [pair for call in calls for each in conditions_of(call) for pair in each.items()]
    filtered: dict[str, set[str]] = {name: set() for name in personal_columns(frame)}
    for name, values in filtered.items():
        for column, wanted in asked:
            if keys.folded(column) == keys.folded(name):
                values |= _values(frame[name], wanted)
    for ran in study.history:
        if ran.step.kind == "filter":
            for name in personal_columns_read_by(ran):
                filtered.setdefault(name, set()).update(_values_in_step(ran, name))
    folded = set(map(keys.folded, grouping))
    return tuple(
        PersonalColumn(name, keys.folded(name) in folded, frozenset(values))
        for name, values in filtered.items()
    )


def personal_columns_read_by(ran: Ran) -> list[str]:
    """Those that a step names as its column, or within its expression, however it spells them."""
    named = [*several(ran.step.settings.get("column")), *expression_parts(ran.step, "column")]
    folded, frame = set(map(keys.folded, named)), ran.before.frame
    read = [column for column in frame.columns if keys.folded(column) in folded]
    return list(personal_columns(frame, among=read))


def grouping_columns(call: Call) -> list[str]:
    """The columns by which a call clusters or groups rows."""
    found = [column for name in _GROUPING for column in columns_of(call.keywords.get(name))]
    if call.name == "with_others_mean" and len(call.arguments) > 1:
        found += columns_of(call.arguments[1])
    return found


def conditions_of(call: Call) -> Iterator[Mapping[str, Any]]:
    """The filters in a call, each as `Panel.where` takes it."""
    is_filter = call.name == "where"
    given = [*call.arguments, call.keywords] if is_filter else [call.keywords.get("sample")]
    return (each for each in given if isinstance(each, Mapping))


def _values_in_step(ran: Ran, column: str) -> set[str]:
    given, cells = ran.step.settings, ran.before.frame[column]
    wanted = [*several(given["keep"]), *several(given["drop"]), given["low"], given["high"]]
    wanted += _personal_texts(expression_parts(ran.step, "text"), cells)
    return _values(cells, wanted)


def _personal_texts(texts: list[str], cells: "pd.Series[Any]") -> list[str]:
    """A condition may also name other things, such as an arm, which must not be withheld."""
    held = set(map(keys.folded, cells.dropna().unique())) if texts else set()
    return [
        text
        for text in texts
        if keys.folded(text) in held or personal_columns(pd.DataFrame({"text": [text]}))
    ]


def _values(cells: "pd.Series[Any]", wanted: Any) -> set[str]:
    """A filter may spell a value otherwise than the cells do, or name one that they lack."""
    named = [wanted.start, wanted.stop] if isinstance(wanted, slice) else several(wanted)
    return {label(value) for value in (*cells.dropna().unique(), *named) if value is not None}
