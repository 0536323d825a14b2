"""A step, written down as plain data."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from dynpanel_core.errors import SettingError
from dynpanel_core.settings import several
from dynpanel_core.study.steps import syntax
from dynpanel_core.study.steps.kinds import KINDS, checked_settings

_NAMING_COLUMNS = (
    "column",
    "columns",
    "left",
    "unit",
    "time",
    "phase",
    "group",
    "within",
    "order",
    "by",
)


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Step:
    """One change to a study's table, such as `Step("filter", column="Period", low=1)`.

    docs/steps.md lists the kinds and their settings. A step is immutable, and holds only what JSON
    can hold.
    """

    kind: str
    _settings: str

    def __init__(self, kind: str, /, **settings: Any) -> None:
        object.__setattr__(self, "_settings", json.dumps(checked_settings(kind, settings)))
        object.__setattr__(self, "kind", kind)

    @property
    def settings(self) -> dict[str, Any]:
        """A copy of every setting, defaults included."""
        return dict(json.loads(self._settings))

    def to_json(self) -> dict[str, Any]:
        """The kind, and the settings that differ from their defaults."""
        known = KINDS[self.kind]
        given = {key: value for key, value in self.settings.items() if value != known[key].default}
        return {"kind": self.kind, **given}

    @classmethod
    def from_json(cls, written: object) -> Self:
        if not isinstance(written, Mapping) or not all(isinstance(key, str) for key in written):
            raise SettingError('A step must be written as {"kind": ..., and its settings}.')
        settings = dict(written)
        return cls(settings.pop("kind", None), **settings)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Step) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        given = (f"{key}={value!r}" for key, value in self.to_json().items() if key != "kind")
        return f"Step({', '.join([repr(self.kind), *given])})"

    def _identity(self) -> tuple[str, str]:
        return self.kind, json.dumps(self.settings, sort_keys=True)


def columns_read(step: Step) -> set[str]:
    """The names by which a step's settings and expression refer to the table's columns."""
    settings = step.settings
    named = [name for setting in _NAMING_COLUMNS for name in several(settings.get(setting))]
    return {name for name in [*named, *expression_parts(step, "column")] if isinstance(name, str)}


def expression_parts(step: Step, kind: str) -> list[str]:
    """Each "column" or each "text" in a step's expression or condition, if it has one."""
    settings = step.settings
    expression = settings.get("expression") or settings.get("condition")
    parts = syntax.parse(expression) if expression else []
    return [part.text for part in parts if part.kind == kind]
