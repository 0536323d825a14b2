"""Text that names a date, a month or a quarter, and numbers that count days."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dynpanel_core.aliases import Floats
from dynpanel_core.errors import DataError
from dynpanel_core.panel.months import month_number, with_english_months
from dynpanel_core.wording import quoted

_MONTH_NAME = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_FILLER = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=\d)(?:st|nd|rd|th)\b| de(?= )"
)
"""A weekday, the th of 4th, and the de of 4 de mayo."""
_IN_CHARACTERS = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월](?: ?(\d\d?) ?[日일])?")
_CLOCK = r"(?:[ t]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?(?:z|[+-]\d\d:?\d\d)?)?"
_OFFSET = re.compile(r"(:\d\d(?:\.\d+)?(?: ?[AP]M)?)(?:Z|[+-]\d\d:?\d\d)$")
_SHORT_QUARTERS = (
    r"q(?P<part>[1-4])[ /'-]+(?P<year>\d\d)",
    r"(?P<part>[1-4])q ?(?P<year>\d\d)",
    r"(?P<year>\d\d)[ :-]?q(?P<part>[1-4])",
)
_QUARTERS = (r"(?P<year>\d{4})[ :_-]?q(?P<part>[1-4])", r"q(?P<part>[1-4])[ /_-]?(?P<year>\d{4})")
_MONTHS = (
    r"(?P<year>\d{4})(?:[/_-]|[ :-]?m)(?P<part>0?[1-9]|1[0-2])",
    r"(?P<part>0?[1-9]|1[0-2])[./-](?P<year>\d{4})",
    rf"(?P<part>{_MONTH_NAME})[ ./-]*(?P<year>\d{{4}}|\d\d)",
    rf"(?P<year>\d{{4}})[ /-]*(?P<part>{_MONTH_NAME})",
)
_YEAR_FIRST = rf"\d{{4}}[./-]\d{{1,2}}[./-]\d{{1,2}}{_CLOCK}"
_YEAR_AND_CLOCK = rf"(?P<year>\d{{4}}|\d\d){_CLOCK}"
_SPELLED = rf"(?:\d{{1,2}}[ .-]*{_MONTH_NAME}|{_MONTH_NAME}[ -]\d{{1,2}}),?[ -]*{_YEAR_AND_CLOCK}"
_YEAR_LAST = rf"(\d{{1,2}})([./-])(\d{{1,2}})[./-]{_YEAR_AND_CLOCK}"


class _Epoch(NamedTuple):
    """The day that a program counts as 0, and the counts that it would give to recent data."""

    program: str
    day_zero: str
    first: int
    last: int


_SPREADSHEET = _Epoch("a spreadsheet", "1899-12-30", 10_000, 60_000)
_EPOCHS = (
    _SPREADSHEET,
    _Epoch("Stata", "1960-01-01", 3_000, 30_000),
    _Epoch("R", "1970-01-01", 3_000, 30_000),
    _Epoch("an old Mac spreadsheet", "1904-01-01", 10_000, 60_000),
)
_SPREADSHEET_1970 = 25_569


class Serials(NamedTuple):
    dates: pd.DatetimeIndex
    program: str


def parse_serials(values: Floats, called_date: bool) -> Serials | None:
    """The dates behind distinct numbers such as 43831, or None if they are only numbers.

    They are dates if they fall on the same day of different months, which chance hardly does,
    or if their column is called a date and they are of the right size.
    """
    fitting = [e for e in _EPOCHS if e.first <= values.min() and values.max() <= e.last]
    if not fitting:
        return None
    seconds = np.round(values * 86_400).astype("timedelta64[s]")
    readings = [
        Serials(pd.DatetimeIndex(np.datetime64(epoch.day_zero, "s") + seconds), epoch.program)
        for epoch in fitting
    ]
    is_recent = (
        _SPREADSHEET.first <= values.min()
        and _SPREADSHEET_1970 <= values.max() <= _SPREADSHEET.last
    )
    if len(values) > 2 and not (values % 1).any():
        # The last of a month in a spreadsheet is the first of the next in some other count.
        if is_recent and readings[0].dates.is_month_end.all():
            return readings[0]
        for test in (_start_months, _end_months, _share_a_day):
            if found := [reading for reading in readings if test(reading.dates)]:
                return found[0]
    return readings[0] if called_date and is_recent else None


def _start_months(dates: pd.DatetimeIndex) -> bool:
    return bool(dates.is_month_start.all())


def _end_months(dates: pd.DatetimeIndex) -> bool:
    return bool(dates.is_month_end.all())


def _share_a_day(dates: pd.DatetimeIndex) -> bool:
    return len(dates) > 4 and dates.day.nunique() == 1


def parse_dates(texts: Sequence[str]) -> pd.DatetimeIndex | None:
    """The dates that these distinct labels stand for, or None if they are not all dates."""
    if not all(re.search(r"\d", text) for text in texts):
        return None
    texts = list(map(_plain, texts))
    for patterns, months in ((_QUARTERS, 3), (_MONTHS, 1)):
        for pattern in patterns:
            if matches := _match_all(pattern, texts):
                dates = _starts(matches, months)
                _check_not_days(matches, dates)
                return dates
    if _match_all(_YEAR_FIRST, texts):
        return _convert(texts, day_first=False)
    if matches := _match_all(_SPELLED, texts):
        return _convert(_with_full_years(matches), day_first=False)
    if matches := _match_all(_YEAR_LAST, texts):
        return _day_or_month_first(matches)
    return _months_of_short_years(texts)


def parse_short_quarters(texts: Sequence[str]) -> pd.DatetimeIndex | None:
    """Periods such as Q3 19 or 3Q19. As names of columns, these could be a survey's questions."""
    for pattern in _SHORT_QUARTERS:
        if matches := _match_all(pattern, [text.strip().casefold() for text in texts]):
            return _starts(matches, 3)
    return None


def _check_not_days(matches: Sequence[re.Match[str]], dates: pd.DatetimeIndex) -> None:
    """Mar 30, Mar 31 and Apr 01 are days. As months, they would lie decades apart."""
    numbers = {int(match["year"]) for match in matches}
    could_be_days = min(numbers) >= 1 and max(numbers) <= 31 and max(numbers) - min(numbers) > 12
    if could_be_days and len(numbers) > dates.month.nunique() > 1 and not _are_even(dates):
        raise DataError(
            f"The number in {quoted(matches[0][0].title())} could be a day or a year. Write the "
            "dates as 2024-01-31, or number the periods."
        )


def _are_even(dates: pd.DatetimeIndex) -> bool:
    """Whether each is the same number of months after the one before."""
    months = (12 * dates.year + dates.month).sort_values()
    return len(set(np.diff(months))) == 1


def _plain(text: str) -> str:
    """In lower case, with English months, and without the words that say nothing."""
    text = with_english_months(_FILLER.sub("", text.strip().casefold()))
    parts = _IN_CHARACTERS.fullmatch(text)
    return "-".join(filter(None, parts.groups())) if parts else text


def _months_of_short_years(texts: Sequence[str]) -> pd.DatetimeIndex | None:
    """11/20, 12/20, 01/21, unless they could be seasons, or rounds that count from the start."""
    matches = _match_all(r"(?P<part>0?[1-9]|1[0-2])[/-](?P<year>\d\d)", texts)
    years = {int(match["year"]) for match in matches}
    are_seasons = all(int(match["year"]) == int(match["part"]) + 1 for match in matches)
    if are_seasons or len(matches) < 2 * len(years):
        return None
    dates = _starts(matches, 1)
    return dates if _are_even(dates) or min(years) > 1 else None


def parse_pointed(values: Floats) -> pd.DatetimeIndex | None:
    """The months behind numbers such as 01.2020 or 2020.01, and the quarters behind 2020.1."""
    whole, exact = np.floor(values), values % 1 * 10_000
    decimals = np.round(exact)
    if np.abs(exact - decimals).max() > 0.01 or min(len(set(whole)), len(set(decimals))) < 2:
        return None
    if are_years(decimals) and (decimals % 100).any():
        years, months = decimals, whole
    elif not are_years(whole):
        return None
    elif set(decimals) in ({1000, 2000}, {1000, 2000, 3000, 4000}):
        years, months = whole, (decimals - 1000) * 12 / decimals.max() + 1
    else:
        years, months = whole, decimals / 100
    if not np.isin(months, np.arange(1, 13)).all():
        return None
    counts = (12 * (years - 1970) + months - 1).astype(np.int64)
    return pd.DatetimeIndex(counts.astype("datetime64[M]").astype("datetime64[s]"))


def are_years(values: Floats) -> bool:
    return bool(values.min() >= 1800 and values.max() <= 2200)


def _match_all(pattern: str, texts: Sequence[str]) -> list[re.Match[str]]:
    matches = []
    for text in texts:
        if not (match := re.fullmatch(pattern, text)):
            return []
        matches.append(match)
    return matches


def _full_years(matches: Sequence[re.Match[str]]) -> list[int]:
    """Years of two digits are put as close together as they can be, and end before 2050."""
    written = [match["year"] for match in matches]
    short = sorted({int(year) for year in written if len(year) == 2}) or [0]
    last = short[int(np.argmax(np.diff(short, append=short[0] + 100)))]
    end = last + (1900 if last >= 50 else 2000)
    return [end - (last - int(year)) % 100 if len(year) == 2 else int(year) for year in written]


def _with_full_years(matches: Sequence[re.Match[str]]) -> list[str]:
    """pandas would choose each date's century on its own, by today's date."""
    return [
        f"{match.string[: match.start('year')]}{year:04}{match.string[match.end('year') :]}"
        for match, year in zip(matches, _full_years(matches), strict=True)
    ]


def _starts(matches: Sequence[re.Match[str]], months: int) -> pd.DatetimeIndex:
    """The first day of each part of a year. A part lasts so many `months`."""
    starts = []
    for match, year in zip(matches, _full_years(matches), strict=True):
        part = month_number(match["part"]) or int(match["part"])
        starts.append(pd.Timestamp(max(year, 1), (part - 1) * months + 1, 1))
    return pd.DatetimeIndex(starts)


def _convert(texts: Sequence[str], day_first: bool) -> pd.DatetimeIndex | None:
    """Dates at one time of day stay local, since summer time would move midnight by a day."""
    texts = [text.upper() for text in texts]
    local = [_OFFSET.sub(r"\1", text) for text in texts]
    dates = _in_utc(local, day_first)
    if dates.hasnans:
        return None
    if local != texts and len(set(dates.time)) > 1:
        dates = _in_utc(texts, day_first)
    return None if dates.hasnans else dates


def _in_utc(texts: list[str], day_first: bool) -> pd.DatetimeIndex:
    dates = pd.to_datetime(texts, format="mixed", dayfirst=day_first, errors="coerce", utc=True)
    return dates.tz_localize(None)


def _day_or_month_first(matches: Sequence[re.Match[str]]) -> pd.DatetimeIndex | None:
    texts = _with_full_years(matches)
    first, second = ({int(match[group]) for match in matches} for group in (1, 3))
    if max(first) > 12 and max(second) > 12:
        return None
    if max(first) > 12 or max(second) > 12:
        return _convert(texts, day_first=max(first) > 12)
    if matches[0][2] == ".":  # Nobody writes the month first with points.
        return _convert(texts, day_first=True)
    if first == {1} or second == {1}:  # Months and quarters are dated to their first day.
        return _convert(texts, day_first=first == {1})
    example = next((match[0] for match in matches if match[1] != match[3]), matches[0][0])
    raise DataError(
        f"The date {quoted(example)} could have the day or the month first, and no other date "
        "settles it. Write the dates as 2024-01-31, or number the periods."
    )
