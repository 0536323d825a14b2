"""Rounds within phases or supergames, laid end to end with no round invented."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from dynpanel_core.aliases import Bools, Ints
from dynpanel_core.limits import check_cells
from dynpanel_core.panel import keys
from dynpanel_core.panel.timeline import Timeline, build_timeline
from dynpanel_core.wording import label


@dataclass(frozen=True, eq=False)
class Phases:
    """For each row: its phase, which indexes `labels`, and the rounds since that phase began.

    When `is_ragged`, a phase has different lengths for different units. The timeline then counts
    each unit's own rounds, so one position on it can lie in different phases.
    """

    codes: Ints
    rounds: Ints
    labels: tuple[str, ...]
    is_ragged: bool

    def take(self, rows: Ints | Bools) -> Self:
        return replace(self, codes=self.codes[rows], rounds=self.rounds[rows])


def lay_out(
    frame: pd.DataFrame, units: Ints, phase: Sequence[str], time: Sequence[str]
) -> tuple[Timeline, Phases]:
    """Phases follow each other in the order of their values, however far apart those are."""
    inner = build_timeline(frame, time)
    codes = keys.encode_together(frame, phase)
    labels = keys.labels_together(frame, phase, codes)
    check_cells(int(units.max()) + 1, len(labels))

    spans = pd.Series(inner.positions).groupby(codes).agg(["min", "max"])
    first, last = spans["min"].to_numpy(), spans["max"].to_numpy()
    if pd.Index(units * len(inner.labels) + inner.positions).is_unique:
        # The rounds run on, and are a timeline as they stand.
        opening = pd.Series(inner.positions).groupby(units * len(labels) + codes).transform("min")
        return inner, Phases(codes, inner.positions - opening.to_numpy(), labels, is_ragged=False)

    rounds = inner.positions - first[codes]
    own_lengths = np.zeros((units.max() + 1, len(labels)), dtype=np.int64)
    np.maximum.at(own_lengths, (units, codes), rounds + 1)
    lengths = last - first + 1
    if _are_ragged(own_lengths, lengths):
        starts = np.cumsum(own_lengths, axis=1) - own_lengths
        positions = starts[units, codes] + rounds
        note = "Phases differ in length, so the timeline counts the rounds that each unit played."
        timeline = Timeline(positions, pd.RangeIndex(1, positions.max() + 2), (note,))
        return timeline, Phases(codes, rounds, labels, is_ragged=True)

    names = [
        f"{name}:{label(period)}"
        for name, low, high in zip(labels, first, last, strict=True)
        for period in inner.labels[low : high + 1]
    ]
    starts = np.cumsum(lengths) - lengths
    timeline = Timeline(starts[codes] + rounds, pd.Index(names), inner.notes, is_nested=True)
    return timeline, Phases(codes, rounds, labels, is_ragged=False)


def _are_ragged(own_lengths: Ints, lengths: Ints) -> bool:
    """Whether phases end early by design, and not because a row is lost or someone left.

    People who play together share their lengths, and a lost row is one unit's alone. A unit's
    last phase says nothing, since the unit may have dropped out.
    """
    plays_on = np.cumsum(own_lengths[:, ::-1], axis=1)[:, ::-1] > own_lengths
    is_short = ((own_lengths < lengths) & plays_on).any(axis=1)
    if not is_short.any():
        return False
    _, sharers = np.unique(own_lengths[is_short], axis=0, return_counts=True)
    if sharers[sharers > 1].sum() * 10 >= len(own_lengths):
        return True
    ends_early = (own_lengths < lengths)[plays_on].mean()
    return bool(ends_early > 0.3)
