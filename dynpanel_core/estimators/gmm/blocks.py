"""A matrix stored period by period, with only the columns that are not zero in each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dynpanel_core.aliases import Bools, Floats, Ints
from dynpanel_core.inference.resampling import blocks

_UNITS_A_STRETCH = 10_000

Block = tuple[Ints, Floats]
"""The positions of some columns, and their values as (columns, units)."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """One block for each period of each equation. Rows that are not used hold zeros."""

    blocks: Sequence[Block]
    width: int

    def __iter__(self) -> Iterator[Block]:
        return iter(self.blocks)

    def stretches(self) -> Iterator[slice]:
        """Units in turn, few enough at a time for their products to stay in the cache."""
        return blocks(self.blocks[0][1].shape[1], _UNITS_A_STRETCH)

    def cross(self, other: "Blocks", unit_weights: Floats | None = None) -> Floats:
        """A′B, or A′·diag(weights)·B."""
        product = np.zeros((self.width, other.width))
        for units in self.stretches():
            for (rows, left), (columns, right) in zip(self, other, strict=True):
                part = right[:, units]
                weighted = part if unit_weights is None else part * unit_weights[units]
                product[rows[:, None], columns] += left[:, units] @ weighted.T
        return product

    def times(self, vector: Floats) -> Floats:
        """A·v, as (blocks, units)."""
        return np.array([vector[columns] @ values for columns, values in self])

    def against(self, series: Floats) -> Floats:
        """A′·s, for a series of shape (blocks, units)."""
        product = np.zeros(self.width)
        for (columns, values), part in zip(self, series, strict=True):
            product[columns] += values @ part
        return product

    def by_unit(self, series: Floats, units: slice = slice(None)) -> Floats:
        """A_i′·s_i for each unit i, as (columns, units)."""
        sums = np.zeros((self.width, series[:, units].shape[1]))
        for (columns, values), part in zip(self, series, strict=True):
            sums[columns] += values[:, units] * part[units]
        return sums

    def keeping(self, kept: Bools) -> "Blocks":
        if kept.all():
            return self
        places = np.cumsum(kept) - 1
        parts = [
            (places[columns[kept[columns]]], values[kept[columns]]) for columns, values in self
        ]
        return Blocks(parts, int(kept.sum()))
