"""Tables, charts and reports with a stand-in for each personal value."""

import html
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import pandas as pd

from dynpanel_core.charts.chart import Chart, Grid
from dynpanel_core.panel import keys
from dynpanel_core.panel.panel import Panel
from dynpanel_core.report.content import Item
from dynpanel_core.report.table import Table
from dynpanel_core.study.exposure import PersonalColumn
from dynpanel_core.wording import label, quoted

_WITHHELD = "withheld"
_TOKEN = re.compile(r"\w+|[^\w\s]")
_SHORT_CODE = re.compile(r"[\d.,−-]{1,5}|.")
"""It identifies nobody, and could as well be a count, a round or an arm."""
_MARKUP = re.compile(r"(<style.*?</style>|<[^>]*>)", re.DOTALL)


class Names:
    """Finds any of many names where it stands as whole words, in one pass over a text."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = {name for name in names if not _SHORT_CODE.fullmatch(name)}
        lengths: dict[str, set[int]] = {}
        for name in self._names:
            if first := _TOKEN.match(name):
                lengths.setdefault(first[0], set()).add(len(name))
        # By a name's first token, the lengths to try, longest first.
        self._lengths = {token: sorted(own, reverse=True) for token, own in lengths.items()}

    def spans(self, text: str) -> Iterator[slice]:
        """Where each name stands, from left to right. They do not overlap."""
        done = 0
        for token in _TOKEN.finditer(text):
            if token.start() >= done and (span := self._span_at(text, token)):
                done = span.stop
                yield span

    def _span_at(self, text: str, token: re.Match[str]) -> slice | None:
        start = token.start()
        for length in self._lengths.get(token[0], ()):
            name = text[start : start + length]
            runs_on = name[-1].isalnum() and text[start + length : start + length + 1].isalnum()
            if name in self._names and not runs_on:
                return slice(start, start + len(name))
        return None


class Disguise:
    """Replaces each name in `aliases` wherever it stands as whole words."""

    def __init__(self, aliases: dict[str, str]) -> None:
        self._aliases = {
            name: alias for name, alias in aliases.items() if not _SHORT_CODE.fullmatch(name)
        }

    @cached_property
    def _names(self) -> Names:
        return Names(self._aliases)

    @classmethod
    def of(cls, panel: Panel, personal: Sequence[PersonalColumn]) -> Self:
        """Units and groups get numbers, and a filter does not say whom else it names."""
        aliases = {value: _WITHHELD for column in personal for value in column.filtered}
        for column in personal:
            if column.is_grouping and column.name in panel.frame:
                aliases |= _group_numbers(panel.frame[column.name])
        aliases |= _unit_numbers(panel, [c.name for c in personal if c.name in panel.unit])
        # A message cuts a long name short.
        return cls(aliases | {quoted(name)[1:-1]: alias for name, alias in aliases.items()})

    def text(self, text: str) -> str:
        """The very same object if it holds no name, so a cell keeps the values that it carries."""
        if not self._aliases:
            return text
        if text in self._aliases:
            return self._aliases[text]
        parts, done = [], 0
        for span in self._names.spans(text):
            parts += [text[done : span.start], self._aliases[text[span]]]
            done = span.stop
        return "".join([*parts, text[done:]]) if parts else text

    def page(self, page: str) -> str:
        """An HTML page, with its markup left alone."""
        parts = _MARKUP.split(page) if self._aliases else []
        for index in range(0, len(parts), 2):
            text = html.unescape(parts[index])
            if (changed := self.text(text)) != text:
                parts[index] = html.escape(changed)
        return "".join(parts) or page

    def item(self, item: Item) -> Item:
        return self.chart(item) if isinstance(item, Chart) else self.table(item)

    def table(self, table: Table) -> Table:
        if not self._aliases:
            return table
        return replace(
            table,
            title=self.text(table.title),
            caption=self.text(table.caption),
            columns=[(self.text(head), self._texts(cells)) for head, cells in table.columns],
            data=self._frame(table.data),
            notes=self._texts(table.notes),
            paper=table.paper and self.table(table.paper),
        )

    def chart(self, chart: Chart) -> Chart:
        if not self._aliases:
            return chart
        return replace(
            chart,
            title=self.text(chart.title),
            x_title=self.text(chart.x_title),
            y_title=self.text(chart.y_title),
            caption=self.text(chart.caption),
            x_names=self._texts(chart.x_names),
            y_names=self._texts(chart.y_names),
            marks=[replace(mark, name=self.text(mark.name)) for mark in chart.marks],
            guides=[replace(guide, text=self.text(guide.text)) for guide in chart.guides],
            grid=chart.grid and self._grid(chart.grid),
        )

    def _grid(self, grid: Grid) -> Grid:
        key = grid.key and {code: self.text(name) for code, name in grid.key.items()}
        return replace(grid, rows=self._texts(grid.rows), key=key)

    def _texts(self, texts: Iterable[str]) -> list[str]:
        return [self.text(text) for text in texts]

    def _frame(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.map(self._cell).rename(index=self._cell, columns=self._cell)

    def _cell(self, cell: object) -> object:
        return self.text(cell) if isinstance(cell, str) else cell


def _group_numbers(cells: "pd.Series[Any]") -> dict[str, str]:
    values = keys.encode(cells)[1]
    return {label(value): f"group {number}" for number, value in enumerate(values, 1)}


def _unit_numbers(panel: Panel, columns: Sequence[str]) -> dict[str, str]:
    """For each unit's whole name, and for the part of it that each of `columns` holds."""
    if not columns:
        return {}
    numbers = [f"unit {number}" for number in range(1, panel.n_units + 1)]
    aliases: dict[str, str] = {}
    for column in columns:
        values = panel.frame[column].iloc[keys.first_rows(panel.unit_codes)]
        aliases |= dict(zip(map(label, values), numbers, strict=True))
    return aliases | dict(zip(panel.units, numbers, strict=True))
