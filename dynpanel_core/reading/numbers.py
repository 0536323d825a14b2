"""Numbers as people write them: 1.234,5 and 1,234.5, 12 %, €3, (4), −5."""

import re
import unicodedata
from dataclasses import dataclass

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "null", "none", ".", "..", "-", "--", "–", "—", "<na>"}
    | {"#n/a", "#nv", "#null!"}
)
"""Lower-case spellings of a missing number."""

EXACT_BELOW = 2**53
"""From here up, a float cannot hold every whole number."""

_POINTED = re.compile(r"-?[0-9]{1,15}\.(?:[0-9]{1,2}|[0-9]{4,20})")
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹]|EUR|USD|GBP|CHF|ECU)"
_DRESSED = re.compile(
    rf"(?P<sign>[-+]?) ?{_CURRENCY}? ?(?P<late_sign>-?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<exponent>[eE][-+]?\d{1,3})?"
    rf" ?(?P<suffix>%|{_CURRENCY}|points?)?(?P<last_sign>-?)"
)
_SHAPES = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})(?:[{mark}]\d*)?"
    )
    for mark, other in ((".", ","), (",", "."))
}
_PLAIN = str.maketrans({"−": "-", "–": "-", "’": "'"})


@dataclass(frozen=True, slots=True)
class Written:
    """What a cell is worth if the decimal mark is a point, and if it is a comma.

    None means that it cannot be read that way. "1,234" has two readings, and "0,435" only one.
    """

    with_point: float | None
    with_comma: float | None
    percent: bool = False

    @property
    def mark(self) -> str | None:
        """The decimal mark that this cell proves."""
        return "." if self.with_comma is None else "," if self.with_point is None else None

    @property
    def ambiguous(self) -> bool:
        return self.mark is None and self.with_point != self.with_comma

    def value(self, mark: str) -> float | None:
        return self.with_point if (self.mark or mark) == "." else self.with_comma


def read_number(text: str) -> Written | None:
    if len(text) < 16 and text.isascii() and text.isdigit():
        return Written(float(text), float(text))
    if _POINTED.fullmatch(text):
        return Written(float(text), None)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    text = text.strip().removeprefix("'")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    bracketed = text.startswith("(") and text.endswith(")")
    if len(text) > 60 or not (match := _DRESSED.fullmatch(text[1:-1] if bracketed else text)):
        return None
    minuses = (match["sign"] + match["late_sign"] + match["last_sign"]).count("-") + bracketed

    def worth(mark: str) -> float | None:
        if minuses > 1 or not _SHAPES[mark].fullmatch(match["digits"]):
            return None
        whole, _, fraction = match["digits"].partition(mark)
        digits = re.sub(r"\D", "", whole)
        return float(f"{'-' * minuses}{digits or 0}.{fraction}{match['exponent'] or ''}")

    point, comma = worth("."), worth(",")
    return None if point is comma is None else Written(point, comma, match["suffix"] == "%")


def unguarded(text: str) -> str:
    """Text without the apostrophe that stops a spreadsheet from taking it for a formula."""
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


def is_word(text: str) -> bool:
    """Whether a cell holds something that is neither a number nor a missing value."""
    return text.strip().casefold() not in MISSING and read_number(text) is None
