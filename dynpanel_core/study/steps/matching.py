"""When two cells mean the same, though they were typed differently."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dynpanel_core.aliases import Ints
from dynpanel_core.panel.columns import as_numbers
from dynpanel_core.panel.keys import folded
from dynpanel_core.wording import label

_EXTENSION = re.compile(
    r"(?<=.)(\.(csv|tsv|tab|txt|dat|log|xls[xmb]?|ods|dta|z?sav|por|sas7bdat|xpt|rds|rda|rdata"
    r"|jsonl?|parquet|feather|sbj|pay|gsf|ztt|zip|gz|bz2|xz))+$",
    re.IGNORECASE,
)
_FOLDER_MARK = re.compile(r"[/\\]")
_DECIMAL = re.compile(r"(-?)0*(\d+)(?:\.(\d*?)0*)?")
_STAMP = re.compile(r"(?<!\d)\d{6}_\d{4}(?!\d)")
_WORD = re.compile(r"(?:[^\W_]|(?<=\d)\.(?=\d))+")
_LONGEST_NUMBER = 40


def name_words(text: object) -> list[str]:
    """ "raw/mpcr_0.3-a.xls" gives raw, mpcr, 0.3 and a."""
    return _WORD.findall(_EXTENSION.sub("", label(text).strip()))


def loose_text(value: object) -> str:
    """A value without case or spaces, and a number without idle zeros: "01.0" is "1"."""
    text = folded(value)
    if len(text) <= _LONGEST_NUMBER and (number := _DECIMAL.fullmatch(text)):
        sign, whole, fraction = number.groups()
        return f"{sign}{whole}.{fraction}" if fraction else f"{sign}{whole}"
    return text


def key_text(value: object) -> str:
    """`loose_text`, also without a file's folder and extension."""
    return _path_end(value, 1)


def _path_end(value: object, parts: int) -> str:
    text = folded(value)
    if any(map(str.isalpha, text)):  # 12/03/2020 is no path.
        text = "/".join(_FOLDER_MARK.split(_EXTENSION.sub("", text))[-parts:])
    return loose_text(text)


def _key_with_folder(value: object) -> str:
    return _path_end(value, 2)


def _stamp_or_key(value: object) -> str:
    stamps = _STAMP.findall(label(value))
    return stamps[-1] if stamps else key_text(value)


Spelling = Callable[[object], str]
KEY_SPELLINGS: Sequence[Spelling] = (label, loose_text, _key_with_folder, key_text, _stamp_or_key)
"""Ways to spell a key, from the strictest to the loosest."""


def keeps_apart(spell: Callable[[Any], object], values: Iterable[object]) -> bool:
    """Whether no two of the values get one spelling, as the groups 1.1 and 1.10 could."""
    texts = {label(value): value for value in values}
    return len(set(map(spell, texts.values()))) == len(texts)


def distinct_values(column: "pd.Series[Any]") -> tuple[Ints, list[Any]]:
    """A code for each row, −1 where it is missing, and the value of each code."""
    codes, values = pd.factorize(column)
    if values.dtype == np.float32:  # Stata's 0.3 is 0.30000001 when widened.
        return codes, [float(str(value)) for value in values.to_numpy()]
    return codes, values.tolist()


def places_among(values: Sequence[Any], listed: Sequence[object]) -> Ints:
    """Where each value stands in `listed`, or −1, and last the place of a missing cell.

    A value is sought exactly, then as plain text. An entry that is some value's exact spelling
    stands for no other, so that "a" and "A" can be told apart.
    """
    texts = [label(value) for value in values]
    exact = {"" if entry is None else label(entry): at for at, entry in enumerate(listed)}
    if values and all(isinstance(value, int | float) and value in (0, 1) for value in values):
        texts, exact = [str(int(value)) for value in values], _as_ones_and_zeros(exact)
    present = set(texts)
    loose = {loose_text(text): at for text, at in exact.items() if text not in present}
    places = [exact.get(text, -1) for text in texts]
    if loose:
        places = [
            at if at >= 0 else loose.get(loose_text(text), -1)
            for at, text in zip(places, texts, strict=True)
        ]
    return np.array([*places, exact.get("", -1)], dtype=np.int64)


def _as_ones_and_zeros(places: Mapping[str, int]) -> dict[str, int]:
    """The reader made 1 and 0 of the yes and no that the user still sees in the file."""
    numbers = as_numbers(pd.Series(list(places), dtype="str"))[0]
    return {
        str(int(number)) if number in (0, 1) else text: at
        for number, (text, at) in zip(numbers, places.items(), strict=True)
    }
