"""The visitor's kept analyses. They live in the study, or in the visit while there is none."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from dynpanel_core import datasets
from dynpanel_core.dashboard import visits
from dynpanel_core.dashboard.data import own
from dynpanel_core.dashboard.widgets.controls import NONE, Saved, saved_in_tab
from dynpanel_core.errors import DynpanelError
from dynpanel_core.study import kept as kept_analyses
from dynpanel_core.study.calls import Analysis
from dynpanel_core.study.following import same_columns
from dynpanel_core.study.kept import Kept
from dynpanel_core.study.listed import EXAMPLE
from dynpanel_core.study.study import Study

_EXPLORED = ("outcome", "arm")
"""To choose another of these in the sidebar asks a new question. In Set up it is a correction."""


class _Held(NamedTuple):
    """The analyses when last seen, and the name of the visitor's study that then had them."""

    owner: str | None = None
    analyses: tuple[Kept, ...] = ()


def study() -> Study:
    """The visitor's study, or one with no files that holds what they kept."""
    mine = own.current()
    return mine.study if mine and mine.study else Study((), analyses=_held().analyses)


def change(edit: Callable[[list[Kept]], Iterable[Kept]]) -> None:
    """Edit the list. If that is refused, it stays as it was and `own.refusal` says why."""
    try:
        changed = study().with_kept(edit(list(study().kept)))
    except DynpanelError as error:
        own.refuse(error)
        return
    own.edit(lambda _: changed)
    _hold(changed.analyses)


def remove(place: int) -> None:
    visit, kept = visits.current(), study().kept
    if place < len(kept):  # Another tab may have shortened the list.
        visit["removed"] = [*removed(), (place, kept[place])][-kept_analyses.MOST_KEPT :]
        change(lambda old: old[:place] + old[place + 1 :])


def removed() -> list[tuple[int, Kept]]:
    """What can be put back, oldest first, with the place that each had."""
    present = study().kept
    return [each for each in visits.current().get("removed", []) if each[1] not in present]


def put_back() -> None:
    """Undo the last removal."""
    if gone := removed():
        place, kept = gone[-1]
        change(lambda old: [*old[:place], kept, *old[place:]])
        visits.current()["removed"] = removed()


def carry_over() -> None:
    """Take the analyses along to new data. A study that was set up before has its own."""
    held, now = _held(), study()
    if now.files and held.owner != _owner():
        is_new = not (now.is_confirmed or now.analyses)
        more = [k for k in held.analyses if (is_new or not k.needs_study) and k not in now.analyses]
        if more:
            _replace_study(now, [*now.analyses, *more][: kept_analyses.MOST_KEPT])
    _hold(study().analyses)


def pin_explored_roles() -> None:
    """Before the sidebar's outcome or arm moves into the study, tie kept analyses to theirs."""
    mine = own.current()
    if mine is None or mine.study is None or not mine.study.analyses:
        return
    if roles := [role for role in _EXPLORED if role in mine.saved_for(own.SIDEBAR)]:
        _replace_study(mine.study, [each.pinned(roles) for each in mine.study.kept])


def of_page(analysis: Analysis) -> Kept:
    """What the page did, with its controls as they stand."""
    mine = own.current()
    roles = mine.study.roles if mine and mine.study and _is_of_study(analysis) else None
    settings = {name: copy.deepcopy(saved) for name, saved in _controls(analysis).items()}
    return kept_analyses.of_page(analysis, settings, roles)


def retitled(kept: Kept, title: str) -> Kept:
    """A blank title gives the usual one. A study labels its own outcomes, but not an example's."""
    example = _example(kept.analysis)
    is_bundled = example is not None and example in datasets.names()
    return kept.retitled(title, datasets.load(str(example)).title_of if is_bundled else str)


def can_reopen(kept: Kept) -> bool:
    """Whether a page made it, and its data are at hand."""
    mine, analysis = own.current(), kept.analysis
    if not kept.settings:
        return False
    if not analysis.takes_panel or _example(analysis):
        return True
    return mine is not None and mine.generator == analysis.source


def restore(kept: Kept) -> None:
    """Choose its data, and set its page's controls as they were."""
    controls = _controls(kept.analysis)
    for name, saved in controls.items():
        saved.clear()
        saved.update(copy.deepcopy(kept.settings.get(name, {})))
    if kept.analysis.takes_panel:
        own.choose(_example(kept.analysis) or own.OWN)
    if kept.needs_study:
        for role in set(_EXPLORED) & kept.roles.keys() - set(kept.follows):
            column = kept.roles[role]
            is_pickable = column is None or isinstance(column, str)
            if is_pickable and not same_columns(column, getattr(study().roles, role)):
                controls["sidebar"][role] = [column or NONE]


def _controls(analysis: Analysis) -> dict[str, Saved]:
    """Where the page's choices are: those that need no data, those on its data, the sidebar's."""
    page, mine = analysis.page, own.current()
    found = {"page": saved_in_tab(page)}
    if example := _example(analysis):
        found["data"] = saved_in_tab(f"{page} {example}")
        found["sidebar"] = saved_in_tab(f"{own.SIDEBAR} {example}")
    elif mine and analysis.takes_panel:
        found |= {"data": mine.saved_for(page), "sidebar": mine.saved_for(own.SIDEBAR)}
    return found


def _example(analysis: Analysis) -> str | None:
    source = analysis.source
    is_example = source and source.name == EXAMPLE and source.arguments
    return str(source.arguments[0]) if source and is_example else None


def _is_of_study(analysis: Analysis) -> bool:
    return analysis.takes_panel and analysis.source is None


def _replace_study(before: Study, analyses: Iterable[Kept]) -> None:
    """Not the visitor's own edit, so it is no step to undo."""
    if mine := own.current():
        visits.current()[own.OWN] = replace(mine, study=before.with_kept(analyses))


def _owner() -> str | None:
    mine = own.current()
    return mine.name if mine and mine.study else None


def _held() -> _Held:
    held: _Held = visits.current().get("kept", _Held())
    return held


def _hold(analyses: tuple[Kept, ...]) -> None:
    visits.current()["kept"] = _Held(_owner(), analyses)
