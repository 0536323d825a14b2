"""Which rows meet the conditions of `Panel.where`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dynpanel_core import settings
from dynpanel_core.aliases import Bools, Ints
from dynpanel_core.errors import DataError, SettingError
from dynpanel_core.panel import keys
from dynpanel_core.panel.columns import Codes, as_numbers, check_single_values, labels_meant
from dynpanel_core.panel.timeline import build_timeline
from dynpanel_core.wording import label, names, quoted


def matching_rows(
    frame: pd.DataFrame, conditions: Mapping[str, Any], codes: Mapping[str, Codes] | None = None
) -> Bools:
    """The rows that `Panel.where` keeps. `codes` has the value labels, by column."""
    keep = np.ones(len(frame), dtype=bool)
    for name, wanted in settings.mapping("A filter", conditions, '{"round": 1}').items():
        found = keys.find_column(frame.columns, label(name))
        check_single_values(frame, [found])
        column, own_codes = frame[found], (codes or {}).get(found, {})
        if isinstance(wanted, slice):
            matches = _within(column, wanted, own_codes)
        else:
            matches = _among(column, wanted, own_codes)
        if not matches.any():
            raise DataError(
                f"No row has {quoted(name)} equal to {wanted!r}. Its values are "
                f"{names(keys.encode(column)[1][:50])}."
            )
        keep &= matches
    if not keep.any():
        raise DataError(f"No row meets the conditions on {names(conditions)} together.")
    return keep


def _among(column: "pd.Series[Any]", wanted: Any, codes: Codes) -> Bools:
    values = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
    if not all(isinstance(value, tuple) or pd.api.types.is_scalar(value) for value in values):
        raise SettingError(
            f"Filter {quoted(column.name)} by a value, a list of values or slice(low, high)."
        )
    rows, distinct = pd.factorize(column)
    texts = labels_meant(values, codes)
    chosen = distinct.isin(values) | np.array([keys.folded(v) in texts for v in distinct], bool)
    return np.append(chosen, False)[rows]


def _within(column: "pd.Series[Any]", span: slice, codes: Codes) -> Bools:
    if span.step not in (None, 1):
        raise SettingError(
            f"A range of {quoted(column.name)} has no step. List the values to keep."
        )
    low, high = span.start, span.stop
    ends_are_text = all(isinstance(end, str | None) for end in (low, high))
    is_text = pd.api.types.infer_dtype(column) == "string" and column.count() > 0
    if is_text and ends_are_text and not codes:
        return _within_text(column, low, high)
    if codes:
        by_label = {keys.folded(text): code for text, code in codes.items()}
        low, high = (
            by_label.get(keys.folded(e), e) if isinstance(e, str) else e for e in (low, high)
        )
        column = pd.Series(as_numbers(column, codes)[0], name=column.name)
    keep = column.notna()
    try:
        keep &= True if low is None else column >= low
        keep &= True if high is None else column <= high
    except (TypeError, ValueError, OverflowError):
        raise _incomparable(column) from None
    return keep.to_numpy(dtype=bool, na_value=False)


def _within_text(column: "pd.Series[Any]", low: str | None, high: str | None) -> Bools:
    """Periods go by their order in time, and other text as ids do: S2 comes before S10."""
    rows, distinct = pd.factorize(column)
    values = distinct.tolist()
    texts = list(dict.fromkeys([*values, *(end for end in (low, high) if end is not None)]))
    places = _places_in_time(texts)
    if places is None:
        in_time = _places_in_time(values)
        if in_time is not None and np.argsort(in_time).tolist() != keys.natural_order(values):
            raise _incomparable(column)  # The cells are dates, and an end is written otherwise.
        places = np.argsort(keys.natural_order(texts))
    first = places.min() if low is None else places[texts.index(low)]
    last = places.max() if high is None else places[texts.index(high)]
    return np.append((places >= first) & (places <= last), False)[rows]


def _places_in_time(texts: list[str]) -> Ints | None:
    try:
        return build_timeline(pd.DataFrame({"period": texts}), ["period"]).positions
    except DataError:
        return None


def _incomparable(column: "pd.Series[Any]") -> SettingError:
    return SettingError(
        f"{quoted(column.name)} cannot be compared with that range. Write its ends as the cells "
        "are written, or list the values to keep."
    )
