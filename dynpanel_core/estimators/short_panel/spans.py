"""The span of periods in which an unbalanced panel has most to offer."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dynpanel_core.aliases import Bools
from dynpanel_core.estimators.naming import noun
from dynpanel_core.panel.panel import Panel
from dynpanel_core.wording import count, label

MIN_UNITS, MAX_PERIODS = 5, 60


class Span(NamedTuple):
    """Two positions on the timeline, and the units seen in every period from one to the other."""

    first: int
    last: int
    n_units: int

    @property
    def length(self) -> int:
        return self.last - self.first + 1


def fullest_span(seen: Bools) -> Span:
    """The one with most observations of complete units, from (units, periods).

    It has three periods if any such span has units enough, and is the whole panel if none has.
    Of equals, it is the longest, and then the latest.
    """
    return max(
        _usable_spans(seen),
        key=lambda span: (span.length > 2, span.length * span.n_units, span.length, span.last),
        default=Span(0, seen.shape[1] - 1, 0),
    )


def span_advice(panel: Panel, seen: Bools) -> str:
    """A sentence that names the fullest span."""
    span = fullest_span(seen)
    if span.length == seen.shape[1]:
        return "No shorter span keeps more observations."
    ends = f"{label(panel.timeline[span.first])} to {label(panel.timeline[span.last])}"
    return f"The span {ends} keeps most observations, with {count(span.n_units, noun(panel))}."


def _usable_spans(seen: Bools) -> Iterator[Span]:
    run = np.zeros(len(seen), dtype=np.int64)
    for last, present in enumerate(seen.T):
        run = (run + 1) * present  # Each unit's periods in a row, up to this one.
        at_least = np.cumsum(np.bincount(run)[::-1])[::-1].tolist()
        for length, n_units in enumerate(at_least[2 : MAX_PERIODS + 1], 2):
            if n_units >= MIN_UNITS:
                yield Span(last - length + 1, last, n_units)
