"""A matrix stored period by period, with only the columns that are not zero in each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dynpanel_core.aliases import Bools, Floats, Ints

Block = tuple[Ints, Floats]
"""The positions of some columns, and their values as (columns, units)."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """One block for each period of each equation. Rows that are not used hold zeros."""

    blocks: Sequence[Block]
    width: int

    def __iter__(self) -> Iterator[Block]:
        return iter(self.blocks)

    def cross(self, other: "Blocks", unit_weights: Floats | None = None) -> Floats:
        """A′B, or A′·diag(weights)·B."""
        product = np.zeros((self.width, other.width))
        for (rows, left), (columns, right) in zip(self, other, strict=True):
            weighted = right if unit_weights is None else right * unit_weights
            product[rows[:, None], columns] += left @ weighted.T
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
        blocks = [
            (places[columns[kept[columns]]], values[kept[columns]]) for columns, values in self
        ]
        return Blocks(blocks, int(kept.sum()))
