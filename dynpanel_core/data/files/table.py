"""What the readers take and give."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypedDict

import pandas as pd

from dynpanel_core import settings
from dynpanel_core.data.keys import folded
from dynpanel_core.errors import SettingError
from dynpanel_core.wording import label, names, quoted


class ReadArguments(TypedDict, total=False):
    """The keyword arguments of `read_table`, which documents them."""

    sheet: str | int | None
    app: str | None
    table: str | None
    treatment: int | str | None
    layout: str
    decimal: str | None
    encoding: str | None
    missing: Sequence[str]


@dataclass(frozen=True)
class ReadOptions:
    """The user's answers to what a file leaves open; None lets the reader decide."""

    sheet: str | int | None = None
    app: str | None = None
    table: str | None = None
    treatment: int | str | None = None
    layout: str = "auto"
    decimal: str | None = None
    encoding: str | None = None
    missing: Sequence[str] = ()

    @classmethod
    def of(cls, arguments: ReadArguments) -> Self:
        for name in arguments:
            settings.one_of("A reading option", name, ReadArguments.__annotations__)
        missing = arguments.get("missing", ())
        words = missing if isinstance(missing, list | tuple | set) else [missing]
        return replace(cls(**arguments), missing=tuple(map(label, words)))


@dataclass(frozen=True)
class Choice:
    """Parts of a file that could have been read, and the one that was."""

    options: tuple[str, ...]
    chosen: str


@dataclass
class Table:
    """A table on its way from a file, gathering a note for each decision.

    `flaws` explains, by column, why numbers had to be left as text. `choices` is keyed by the
    field of ReadOptions that changes the choice.
    """

    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: list[str] = field(default_factory=list)
    flaws: dict[str, str] = field(default_factory=dict)
    choices: dict[str, Choice] = field(default_factory=dict)

    def choose(self, what: str, options: Sequence[str], wanted: object, default: str) -> str:
        """Settle which sheet, app, table or treatment to read, and record it."""
        chosen = default
        if wanted is not None:
            alike = [option for option in options if folded(option) == folded(wanted)]
            if not alike:
                raise SettingError(
                    f"The file has no {what} {quoted(wanted)}. It has {names(options, most=12)}."
                )
            chosen = label(wanted) if label(wanted) in alike else alike[0]
        self.choices[what] = Choice(tuple(options), chosen)
        if len(options) > 1:
            others = names(option for option in options if option != chosen)
            self.notes.append(f"Read the {what} {quoted(chosen)}; the file also has {others}.")
        return chosen

    def to_frame(self) -> pd.DataFrame:
        """The frame, with the notes and flaws in `attrs`, where Panel looks for them."""
        frame = self.frame.copy(deep=False)
        frame.attrs = {"notes": tuple(self.notes), "flaws": dict(self.flaws)}
        return frame
