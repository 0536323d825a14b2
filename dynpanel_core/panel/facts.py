"""What is known about a table beyond its cells."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Self

import pandas as pd

from dynpanel_core.panel import keys
from dynpanel_core.panel.renaming import ValueNames
from dynpanel_core.wording import Caution, label


@dataclass(frozen=True)
class Facts:
    """Travels with a table from its file, through a Study's steps, into the Panel."""

    notes: tuple[str, ...] = ()
    """Every decision made on the way."""
    flaws: Mapping[str, str] = field(default_factory=dict)
    """By column, why numbers had to be left as text."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """By column, the description that its file gave it."""
    codes: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """By column, the number behind each value label that its cells show."""
    sessions: tuple[str, ...] = ()
    """The columns that together tell the lab session."""
    closed_sets: tuple[str, ...] = ()
    """The columns that together tell the smallest sets of units that never met anyone outside."""
    titles: Mapping[str, str] = field(default_factory=dict)
    """By column, the user's label."""
    measures: Mapping[str, str] = field(default_factory=dict)
    """By column, its unit of measurement, such as "tokens"."""
    named: Mapping[str, ValueNames] = field(default_factory=dict)
    """By column, the user's names for its values."""
    noun: str = ""
    """What the user calls one unit."""
    filters: tuple[str, ...] = ()
    """Each filter in force, in a few words."""
    unsure: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """By column, the cautions on how it was read, for a result that uses it."""

    def cautions_on(self, columns: Iterable[str]) -> list[str]:
        """Each once, though it may be about several of the columns."""
        notes = dict.fromkeys(note for name in columns for note in self.unsure.get(name, ()))
        return [Caution(note) for note in notes]

    def shown(self, column: str, value: Any) -> Any:
        """The name under which a column shows a value, given as in the data or by any name."""
        names = self.named.get(column)
        return names.shown(value) if names else value

    def as_in_cells(
        self, conditions: Mapping[Any, Any], columns: Iterable[str], time: Collection[str]
    ) -> dict[str, Any]:
        """A filter's columns and values, as the cells have them. Those of `time` have no names."""
        found = {}
        for name, wanted in conditions.items():
            column = keys.find_column(columns, label(name))
            if (names := self.named.get(column)) and not isinstance(wanted, slice):
                listed = wanted if pd.api.types.is_list_like(wanted) else [wanted]
                shown = [names.shown(value) for value in listed]
                wanted = [names.former.get(label(v), v) for v in shown] if column in time else shown
            found[label(name) if column in found else column] = wanted
        return found

    def to_attrs(self) -> dict[Any, Any]:
        """For `read_table`, whose DataFrame has no other place for them on its way to `Panel`."""
        return {name: getattr(self, name) for name in _FROM_FILES}

    @classmethod
    def from_attrs(cls, frame: object) -> Self:
        """Other programs use `attrs` too, so what is not of our making is passed over."""
        attrs = frame.attrs if isinstance(frame, pd.DataFrame) else {}
        notes = attrs.get("notes")
        notes = notes if isinstance(notes, list | tuple) else ()
        return cls(
            notes=tuple(note for note in notes if isinstance(note, str)),
            flaws=_entries(attrs.get("flaws"), str),
            labels=_entries(attrs.get("labels"), str),
            codes={
                column: _entries(codes, Real)
                for column, codes in _entries(attrs.get("codes"), Mapping).items()
            },
        )


def _entries(found: object, kind: type) -> dict[str, Any]:
    pairs = found.items() if isinstance(found, Mapping) else ()
    return {key: value for key, value in pairs if isinstance(key, str) and isinstance(value, kind)}


_FROM_FILES = ("notes", "flaws", "labels", "codes")
