"""A table as a paper sets it, in no format yet: digits chosen, errors under their estimates."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from dynpanel_core.report.cells import Estimate, Interval, Number, StandardError
from dynpanel_core.report.table import Style, Table
from dynpanel_core.wording import MISSING

_STARS = {"*": 0.10, "**": 0.05, "***": 0.01}
UNPRINTABLE = re.compile("[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")
"""Characters that XML, TeX or UTF-8 refuses. The other control characters count as spaces."""

_FIGURE = re.compile(r"(\(?(?:< )?[−+-]?[0-9][0-9,]{0,14})((?:\.[0-9]{1,14})?(?:e[−+-]\d+)?%?\)?)")
_TOO_LARGE = 1e12
_MOST_ADDED_DECIMALS = 6


@dataclass(frozen=True)
class Cell:
    """In a figure, `point` is the index in `text` of the decimal point, or of where it would be."""

    text: str = ""
    point: int | None = None
    stars: str = ""
    can_wrap: bool = False

    @property
    def before(self) -> str:
        return self.text[: self.point]

    @property
    def after(self) -> str:
        return self.text[self.point :] + self.stars

    @property
    def shown(self) -> str:
        return self.text + self.stars


@dataclass(frozen=True)
class Row:
    """One row of the table: its cells, and below them their errors if it has any."""

    lines: Sequence[Sequence[Cell]]
    kind: Literal["body", "heading", "footer"] = "body"


@dataclass(frozen=True)
class Layout:
    """A header has a line break wherever it needs one. `key` explains the stars."""

    caption: str
    header: Sequence[str]
    is_words: Sequence[bool]
    labels: int
    rows: Sequence[Row]
    note: str
    key: str

    def column(self, index: int) -> list[Cell]:
        """Without headings, which span the table."""
        return [line[index] for row in self.rows if row.kind != "heading" for line in row.lines]

    def figures(self, index: int) -> list[Cell]:
        return [cell for cell in self.column(index) if cell.point is not None]

    def only(self, columns: Sequence[int]) -> "Layout":
        rows = [
            replace(row, lines=[[line[j] for j in columns] for line in row.lines])
            for row in self.rows
        ]
        header, is_words = [self.header[j] for j in columns], [self.is_words[j] for j in columns]
        return replace(self, header=header, is_words=is_words, rows=rows)

    def starts_footer(self, index: int) -> bool:
        kinds = [row.kind for row in self.rows[max(index - 1, 0) : index + 1]]
        return kinds in (["body", "footer"], ["heading", "footer"])


def lay_out(table: Table, style: Style) -> Layout:
    source = table.paper or table
    columns = [list(cells) for _, cells in source.columns]
    folded = [j for j in range(1, len(columns)) if _are_errors_of(columns[j], columns[j - 1])]
    kept = [j for j in range(len(columns)) if j not in folded]
    header = [
        "\n".join(map(printable, source.header[j].split("\n")))
        + ("\n(std. error)" if j + 1 in folded else "")
        for j in kept
    ]
    stacks = [_column(columns[j], source.is_words(j), style) for j in kept]
    first_footer = len(source.rows) - source.footer
    rows = [_row(row, i >= first_footer) for i, row in enumerate(zip(*stacks, strict=True))]
    note = printable(" ".join(source.notes or table.notes))
    key = _stars_key(_tested(columns)) if style.stars else ""
    if key and source.has_main_p:
        key += f" ({source.main_p})"
    return Layout(
        caption=printable(source.caption if source.caption != source.title else table.caption),
        header=header,
        is_words=[source.is_words(j) for j in kept],
        labels=source.labels,
        rows=rows,
        note=f"Notes: {note}" if note else "",
        key=key,
    )


def as_printed(table: Table, style: Style) -> Table:
    """The paper's layout as a plain Table, for an HTML page."""
    layout = lay_out(table, style)
    lines = [line for row in layout.rows for line in row.lines]
    columns = [(head, [line[j].shown for line in lines]) for j, head in enumerate(layout.header)]
    notes = [text for text in (layout.note, layout.key) if text]
    remarks = (table.paper or table).remarks
    footer = sum(len(row.lines) for row in layout.rows if row.kind == "footer")
    return Table(layout.caption, columns, table.data, notes, layout.labels, remarks, footer=footer)


def printable(text: str) -> str:
    """On one line, with accents composed, and "�" for what no document can hold."""
    return " ".join(unicodedata.normalize("NFC", UNPRINTABLE.sub("\ufffd", text)).split())


def _are_errors_of(errors: Sequence[str], estimates: Sequence[str]) -> bool:
    pairs = [pair for pair in zip(errors, estimates, strict=True) if pair[0] not in ("", MISSING)]
    return (
        any(isinstance(error, StandardError) for error in errors)
        and all(
            isinstance(error, StandardError) and isinstance(estimate, Estimate)
            for error, estimate in pairs
        )
        and any(isinstance(estimate, Estimate) for estimate in estimates)
    )


def _tested(columns: Iterable[Sequence[str]]) -> list[float]:
    """The p-values that could earn stars."""
    estimates = (cell for column in columns for cell in column if isinstance(cell, Estimate))
    return [cell.p for cell in estimates if not math.isnan(cell.p) and not math.isnan(cell.value)]


def _row(stacks: Sequence[Sequence[Cell]], is_footer: bool) -> Row:
    depth = max(map(len, stacks))
    lines = [[stack[i] if i < len(stack) else Cell() for stack in stacks] for i in range(depth)]
    first, *others = lines[0]
    if is_footer:
        # A count of observations is centred under the estimates; it is not one of them.
        return Row([[_unless_whole(cell) for cell in line] for line in lines], "footer")
    is_heading = first.can_wrap and first.text and others and not any(c.text for c in others)
    return Row(lines, "heading" if is_heading else "body")


def _unless_whole(cell: Cell) -> Cell:
    return cell if "." in cell.text else replace(cell, point=None)


def _column(cells: Sequence[str], is_words: bool, style: Style) -> list[list[Cell]]:
    """Each cell, with its error after it."""
    sizes = [abs(c.value) for c in cells if isinstance(c, Number) and math.isfinite(c.value)]
    return [_stack(cell, is_words, max(sizes, default=0), style) for cell in cells]


def _stack(cell: str, is_words: bool, largest: float, style: Style) -> list[Cell]:
    if isinstance(cell, Estimate):
        return _estimate(cell, style)
    if isinstance(cell, Number):
        return [_figure(_decimal(cell.value, style.digits, largest))]
    if isinstance(cell, Interval) and cell != MISSING:
        scale = (cell.high - cell.low) / 2
        low, high = (_decimal(bound, style.digits, scale) for bound in (cell.low, cell.high))
        return [Cell(f"[{low}, {high}]")]
    text = printable(cell)
    if not is_words and _FIGURE.fullmatch(text):
        return [_figure(text)]
    return [Cell(text, can_wrap=True)]


def _estimate(cell: Estimate, style: Style) -> list[Cell]:
    if math.isnan(cell.value):
        return [Cell(MISSING)]
    has_error = not math.isnan(cell.error)
    scale = cell.error if has_error else abs(cell.value)
    stars = _stars(cell.p) if style.stars else ""
    estimate = _figure(_decimal(cell.value, style.digits, scale), stars)
    if not has_error:
        return [estimate]
    return [estimate, _figure(f"({_decimal(cell.error, style.digits, scale)})")]


def _stars(p: float) -> str:
    """A permutation test's p can equal a threshold. It then passes, as it does in the answer."""
    return max((stars for stars, limit in _STARS.items() if _tidied(p) <= limit), default="")


def _stars_key(p_values: Sequence[float]) -> str:
    """With the "<" that journals print, unless a p-value lies on a threshold."""
    if not p_values:
        return ""
    sign = "≤" if any(_tidied(p) in _STARS.values() for p in p_values) else "<"
    return ", ".join(f"{stars} p {sign} {limit:.2f}" for stars, limit in _STARS.items())


def _tidied(p: float) -> float:
    return round(p, 12)


def _decimal(value: float, digits: int, scale: float) -> str:
    """`scale` is the size that must not read as zero, since "0.000 (0.000)" says nothing.

    If three decimals would lose it, the figure gets more of them, or else an exponent.
    """
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    text = f"{value:z,.{digits}f}"
    if abs(value) >= _TOO_LARGE:
        text = f"{value:.2e}"
    elif scale > 0 and _vanishes(scale, digits):
        needed = 1 - math.floor(math.log10(scale))
        if needed <= _MOST_ADDED_DECIMALS:
            text = f"{value:z,.{needed}f}"
        elif value and _vanishes(value, digits):
            text = f"{value:.2e}"
    return text.replace("-", "−")


def _vanishes(value: float, digits: int) -> bool:
    """Those who ask for fewer than three decimals want small figures rounded away."""
    return round(value, max(digits, 3)) == 0


def _figure(text: str, stars: str = "") -> Cell:
    found = _FIGURE.fullmatch(text)
    return Cell(text, found.end(1) if found else None, stars)
