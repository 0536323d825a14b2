"""A visitor's own data, which follow them from page to page and through a reload."""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from dynpanel_core.dashboard import visits
from dynpanel_core.dashboard.data import cache
from dynpanel_core.dashboard.widgets.controls import Saved
from dynpanel_core.errors import DynpanelError
from dynpanel_core.report.provenance import truth_of
from dynpanel_core.study.calls import Call
from dynpanel_core.study.study import Study
from dynpanel_core.wording import count

OWN = "own"
SIDEBAR = "sidebar"
"""The scope of the controls that hold on every page."""

_MOST_UNDONE = 8


def _new_name() -> str:
    return f"{OWN} {secrets.token_hex(4)}"


@dataclass(frozen=True)
class Own:
    """A `study` of uploaded files, or the `generator` call of data from the lab."""

    study: Study | None = None
    generator: Call | None = None
    suggested: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By page, defaults for its controls."""
    saved: dict[str, Saved] = field(default_factory=dict)
    """By page, what its controls were set to."""
    name: str = field(default_factory=_new_name)
    """Tells these data from those before them."""
    version: str = field(default_factory=_new_name)
    """Changes with every edit of the study."""

    @property
    def truth(self) -> Mapping[str, float]:
        """The true values, if the study's files are the simulated ones."""
        return truth_of(self.study) if self.study else {}

    @property
    def title(self) -> str:
        if self.study is None:
            return "From the lab (simulated)"
        if self.truth:
            return "A z-Tree folder (simulated)"
        files = self.study.files
        return f"Yours: {files[0].name if len(files) == 1 else count(len(files), 'file')}"

    def saved_for(self, scope: str) -> Saved:
        return self.saved.setdefault(scope, {})


def current() -> Own | None:
    own: Own | None = visits.current().get(OWN)
    return own


def is_chosen() -> bool:
    return chosen() == OWN


def chosen() -> str | None:
    """The name of the example last chosen on any page, or OWN."""
    name: str | None = visits.current().get("dataset")
    return name


def choose(name: str) -> None:
    visits.current()["dataset"] = name


def adopt(own: Own) -> None:
    """Make these the visitor's data. Only the data just before them can still be got back."""
    visit, before = visits.current(), current()
    visit[OWN], visit["earlier"] = own, [before] if before else []
    choose(OWN)
    cache.forget_private()


def edit(change: Callable[[Study], Study]) -> None:
    """Change the study. A change that is refused leaves it as it was, and `refusal` says why."""
    visit, before = visits.current(), current()
    if before is None or before.study is None:
        return
    try:
        study = change(before.study)
    except DynpanelError as error:
        refuse(error)
        return
    visit[OWN] = replace(before, study=study, version=_new_name())
    visit["earlier"] = [*visit.get("earlier", []), before][-_MOST_UNDONE:]


def can_undo() -> bool:
    return bool(visits.current().get("earlier"))


def undo() -> None:
    if can_undo():
        visit = visits.current()
        visit[OWN] = visit["earlier"].pop()


def forget() -> None:
    """Drop all that the server holds for this visitor."""
    visits.current().clear()


def refuse(error: DynpanelError) -> None:
    """Keep a callback's error for the run that follows it."""
    visits.current()["refusal"] = str(error)


def refusal() -> str:
    """Why the last change was not made. It is given once."""
    return str(visits.current().pop("refusal", ""))


def origin() -> str:
    """The page to which confirming the study leads."""
    return str(visits.current().get("origin", "decay"))


def set_origin(page: str) -> None:
    visits.current()["origin"] = page
