"""Place each row on an evenly spaced timeline, so that a gap stays a gap."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dynpanel_core.aliases import Floats, Ints
from dynpanel_core.errors import DataError
from dynpanel_core.limits import check_cells
from dynpanel_core.panel import vocabulary
from dynpanel_core.panel.dates import (
    are_years,
    parse_dates,
    parse_pointed,
    parse_serials,
    parse_short_quarters,
)
from dynpanel_core.panel.keys import encode, encode_together, first_rows, folded
from dynpanel_core.panel.months import month_number
from dynpanel_core.wording import Caution, agree, label, names, quoted

MAX_STEPS = 5_000_000
_COUNTS_BACK = re.compile(r"[tdy][-−–]#|t?minus_?#|lag_?#|#.*(?:before|earlier|ago)")
"""Labels such as t-3 or 2 weeks before, folded and with # for the number."""

_DATE_WORDS = frozenset(
    {"date", "dates", "datum", "fecha", "datetime", "timestamp", "дата", "日期"}
)
_STAGES = ("pre", "before", "baseline", "mid", "during", "post", "after", "endline", "followup")


@dataclass(frozen=True)
class Timeline:
    """`positions[row]` indexes `labels`, which has every step from first to last."""

    positions: Ints
    labels: "pd.Index[Any]"
    notes: tuple[str, ...] = ()
    is_nested: bool = False
    """Whether the rounds restart, so that a label has the phase and the round, as in 2:5."""


def build_timeline(frame: pd.DataFrame, columns: Sequence[str]) -> Timeline:
    """The timeline of one time column, or of several from the coarsest to the finest."""
    codes = encode_together(frame, columns)
    distinct = frame[list(columns)].iloc[first_rows(codes)]
    try:
        timeline = _of_columns(distinct)
    except DataError as error:
        raise DataError(f"{names(columns)} cannot serve as time. {error}") from None
    has_every_step = np.array_equal(timeline.positions, np.arange(len(distinct)))
    has_every_step = has_every_step and codes.min(initial=0) >= 0
    return replace(timeline, positions=codes if has_every_step else timeline.positions[codes])


def _of_columns(distinct: pd.DataFrame) -> Timeline:
    if distinct.shape[1] == 1:
        return _of_values(distinct.iloc[:, 0])
    if (dates := _calendar(distinct)) is not None:
        return _of_dates(dates)
    outer = build_timeline(distinct, list(distinct.columns[:-1]))
    return _nested(outer, build_timeline(distinct, list(distinct.columns[-1:])))


def _of_values(values: "pd.Series[Any]") -> Timeline:
    if isinstance(values.dtype, pd.PeriodDtype):
        return _of_dates(pd.DatetimeIndex(values.dt.to_timestamp()))
    if pd.api.types.is_datetime64_any_dtype(values):
        return _of_dates(pd.DatetimeIndex(values).tz_localize(None))
    if pd.api.types.is_numeric_dtype(values):
        return _of_numbers(values.to_numpy(dtype=float), label(values.name))
    texts = [label(value) for value in values]
    try:
        return _of_text(texts)
    except DataError:
        if not (isinstance(values.dtype, pd.CategoricalDtype) and values.cat.ordered):
            raise
    return _labelled(_evenly_spaced(np.asarray(values.cat.codes, dtype=float), step=1), texts)


def _of_numbers(values: Floats, name: str = "") -> Timeline:
    if not np.isfinite(values).all():
        raise DataError("It holds an infinite value. Correct or remove that row.")
    for low, high, form in ((180001, 220012, "%Y%m"), (18000101, 22001231, "%Y%m%d")):
        if values.min() >= low and values.max() <= high and (values % 1 == 0).all():
            dates = pd.to_datetime([f"{v:.0f}" for v in values], format=form, errors="coerce")
            if not dates.hasnans:
                return _of_dates(dates)
    if (pointed := parse_pointed(values)) is not None:
        return _of_dates(pointed)
    if serials := parse_serials(values, not _DATE_WORDS.isdisjoint(vocabulary.tokens(name))):
        timeline = _of_dates(serials.dates)
        note = (
            f"Time is a count of days, as {serials.program} saves dates: {label(values.min())} is "
            f"{label(serials.dates.min())}."
        )
        return replace(timeline, notes=(note, *timeline.notes))
    return _evenly_spaced(values)


def _evenly_spaced(values: Floats, step: float | None = None) -> Timeline:
    offsets = values - values.min()
    whole = bool((values % 1 == 0).all() and np.abs(values).max() < 2**62)
    if step is None and whole:
        step = max(int(np.gcd.reduce(offsets.astype(np.int64))), 1)
    elif step is None:
        # Fractions such as 2001.083 are rounded, so the step comes from the whole span.
        spacing = np.diff(np.unique(values))
        step = spacing.sum() / np.round(spacing / spacing.min()).sum() if spacing.size else 1.0
    steps = offsets / step
    if np.abs(steps - np.round(steps)).max() > 0.1 or steps.max() > MAX_STEPS:
        raise DataError(
            f"Its values ({names(np.unique(values), most=4)}) are not steps of one size. Choose "
            "the column that counts rounds or dates, or correct a stray value."
        )
    positions = np.round(steps).astype(np.int64)
    labels = values.min() + step * np.arange(positions.max() + 1)
    labels[positions] = values
    notes = () if step == 1 else (f"Periods are {step:g} apart; a lag is one such step.",)
    return Timeline(positions, pd.Index(labels.astype(np.int64) if whole else labels), notes)


def _of_dates(dates: pd.DatetimeIndex) -> Timeline:
    stamps = dates.to_numpy().astype("datetime64[s]")
    shortest = np.append(np.diff(np.unique(stamps)), np.timedelta64(366, "D")).min()
    days = stamps.astype("datetime64[D]")
    months = stamps.astype("datetime64[M]")
    if shortest >= np.timedelta64(28, "D") and not _step_by_days(dates):
        ticks, noun = months, "month"
    elif shortest >= np.timedelta64(23, "h"):
        ticks, noun = days, "day"
    else:
        ticks, noun = stamps, "second"
    grid = _evenly_spaced(ticks.astype(np.int64).astype(float))
    labels = grid.labels.to_numpy().astype(ticks.dtype).astype("datetime64[s]")
    labels[grid.positions] = stamps
    step = grid.labels[1] - grid.labels[0] if len(labels) > 1 else 1
    note = f"Time is read as dates, {step} {noun}{'s' if step > 1 else ''} apart."
    return Timeline(grid.positions, pd.DatetimeIndex(labels), (note,))


def _step_by_days(dates: pd.DatetimeIndex) -> bool:
    """Whether dates a month or more apart come every so many days, as every 4 weeks or 30 days."""
    days = np.unique(dates.to_numpy().astype("datetime64[D]").astype(np.int64))
    follow_months = dates.day.nunique() == 1 or dates.is_month_end.all()
    return bool(len(days) > 2 and not follow_months and np.gcd.reduce(np.diff(days)) >= 28)


def _of_text(texts: list[str]) -> Timeline:
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(dtype=float)
    # Round 1.10 comes after round 1.9 where there is also a round 1.1.
    dotted = {text for text in texts if re.fullmatch(r"\d+\.[1-9]\d*", text)}
    if not np.isnan(numbers).any() and len(set(map(float, dotted))) == len(dotted):
        return _of_numbers(numbers)
    for parse in (parse_dates, parse_short_quarters):
        if (dates := parse(texts)) is not None:
            return _of_dates(dates)
    if all(months := [month_number(text) for text in texts]):
        return _of_months(np.array(months, dtype=float), texts)
    keys = [folded(text) for text in texts]
    if all(key in _STAGES for key in keys):
        order, _ = encode(pd.Series([_STAGES.index(key) for key in keys]))
        return _labelled(_evenly_spaced(order.astype(float), step=1), texts)

    patterns = pd.Series([re.sub(r"\d+", "#", key) for key in keys])
    usual = patterns.mode()[0]
    if "#" in usual and (patterns == usual).all():
        timeline = _by_their_numbers(texts)
        return _with_doubt_of_direction(timeline) if _COUNTS_BACK.fullmatch(usual) else timeline
    odd = [text for text, key in zip(texts, patterns, strict=True) if key != usual]
    raise DataError(
        f"There is no telling where {names(odd or texts, most=4)} "
        f"{agree(len(odd), 'comes', 'come')} in the order of periods. "
        "Number the periods, or filter those rows out."
    )


def _with_doubt_of_direction(timeline: Timeline) -> Timeline:
    first, last = map(quoted, timeline.labels[[0, -1]])
    note = Caution(
        f"The periods are taken to run from {first} to {last}. If they count back from an event, "
        "write them as numbers, such as -3."
    )
    return replace(timeline, notes=(*timeline.notes, note))


def _of_months(months: Floats, texts: list[str]) -> Timeline:
    """Months without years. Those that follow one another across New Year are taken so."""
    distinct = np.unique(months)
    after_gaps = distinct[1:][np.diff(distinct) > 1]
    if len(after_gaps) != 1 or distinct[0] != 1 or distinct[-1] != 12:
        return _labelled(_evenly_spaced(months, step=1), texts)
    timeline = _labelled(_evenly_spaced((months - after_gaps[0]) % 12, step=1), texts)
    note = Caution(
        f"The months have no year, and are taken to run from {quoted(timeline.labels[0])} to "
        f"{quoted(timeline.labels[-1])} of the next. If they do not, add the year."
    )
    return replace(timeline, notes=(note,))


def _by_their_numbers(texts: list[str]) -> Timeline:
    """Labels that differ only in their numbers. A year counts first, then each from the left."""
    numbers = [[float(run) for run in re.findall(r"\d+", text)] for text in texts]
    parts = pd.DataFrame(numbers, columns=[str(place) for place in range(len(numbers[0]))])
    order = sorted(parts.columns, key=lambda name: not are_years(parts[name].to_numpy()))
    first_suffices = len(order) == 2 and parts[order[0]].is_unique  # as in 1960–64
    timeline = _labelled(build_timeline(parts, order[:1] if first_suffices else order), texts)
    rise_together = parts.sort_values(order[0])[order[-1]].is_monotonic_increasing
    are_spans = first_suffices and (rise_together or are_years(parts[order[0]].to_numpy()))
    if are_spans or (parts.nunique() > 1).sum() < 2:
        return timeline
    in_order = [texts[index] for index in np.argsort(timeline.positions)]
    note = f"The periods are taken to run {names(in_order, most=4)}."
    return replace(timeline, notes=(*timeline.notes, note))


def _labelled(timeline: Timeline, texts: Sequence[str]) -> Timeline:
    labels = np.array([f"({label(value)})" for value in timeline.labels], dtype=object)
    labels[timeline.positions] = texts
    return Timeline(timeline.positions, pd.Index(labels), timeline.notes)


def _calendar(distinct: pd.DataFrame) -> pd.DatetimeIndex | None:
    """Dates from a year column and a month or quarter column, in either order."""
    years = vocabulary.named(distinct.columns, vocabulary.YEAR)
    parts = vocabulary.named(distinct.columns, vocabulary.WITHIN_YEAR)
    if distinct.shape[1] != 2 or not years or not parts:
        return None
    mark = "q" if folded(parts[0]).startswith("q") else " "
    texts = []
    for year, part in zip(distinct[years[0]], map(folded, distinct[parts[0]]), strict=True):
        part = part.lstrip("q") if mark == "q" else f"m{month_number(part) or part.lstrip('m')}"
        texts.append(f"{label(year)}{mark}{part}")
        if parse_dates(texts[-1:]) is None:
            raise DataError(f"{quoted(texts[-1])} is not a month or a quarter. Correct that row.")
    return parse_dates(texts)


def _nested(outer: Timeline, inner: Timeline) -> Timeline:
    """Rounds within phases. A phase that is missing altogether leaves a gap."""
    check_cells(len(outer.labels), len(inner.labels))
    spans = pd.Series(inner.positions).groupby(outer.positions).agg(["min", "max"])
    restarts = bool((spans["min"].to_numpy()[1:] <= spans["max"].to_numpy()[:-1]).any())
    if not restarts:
        return inner
    lengths = (spans["max"] + 1).reindex(range(len(outer.labels)), fill_value=len(inner.labels))
    starts = np.cumsum(lengths.to_numpy()) - lengths.to_numpy()
    labels = [
        f"{label(phase)}:{label(step)}"
        for phase, length in zip(outer.labels, lengths, strict=True)
        for step in inner.labels[:length]
    ]
    note = "Each phase follows straight on from the one before, so a lag can cross into it."
    positions = starts[outer.positions] + inner.positions
    first = positions.min()  # Weeks need not start with the year.
    return Timeline(positions - first, pd.Index(labels[first:]), (note,), is_nested=True)
