"""How the regressors that were dropped follow from those that were kept."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dynpanel_core.aliases import Floats
from dynpanel_core.estimators.regression.design import Design
from dynpanel_core.inference.factored import row_blocks, triangle_of


@dataclass(frozen=True, eq=False)
class Ties:
    """A change that breaks the relation has an effect that depends on which of them was dropped.

    With `is_within`, it need hold only in deviations from each unit's mean.
    """

    design: Design
    is_within: bool

    @cached_property
    def x(self) -> Any:
        return self.design.sparse()

    @cached_property
    def dropped(self) -> Design:
        return replace(self.design, regressors=self.design.dropped)

    def are_broken_by(self, kept_change: Any, dropped_change: Any) -> bool:
        """The changes are sparse arrays, with a column for each regressor."""
        moved = np.flatnonzero(np.diff(kept_change.tocsc().indptr))
        if not moved.size:
            return bool(dropped_change.count_nonzero())
        # The size that a weight would have if it mattered, against which rounding is judged.
        natural = np.outer(1 / self._sizes[0][moved], self._sizes[1])
        kept, dropped = kept_change[:, moved].tocsr(), dropped_change.tocsr()
        gap, size = np.zeros((2, dropped.shape[1]))
        for rows in row_blocks(*dropped.shape):
            own = dropped[rows].toarray()
            gap = np.maximum(gap, np.abs(own - kept[rows] @ self._weights[moved]).max(axis=0))
            size = np.maximum(size, (np.abs(own) + abs(kept[rows]) @ natural).max(axis=0))
        return bool((gap > 1e-6 * size).any())

    @cached_property
    def _both(self) -> Any:
        """The kept columns and then the dropped ones, stored by rows."""
        from scipy import sparse

        return sparse.hstack([self.x, self.dropped.sparse()], format="csr")

    @cached_property
    def _sizes(self) -> list[Floats]:
        """The largest value in each kept column, and in each dropped one."""
        largest = abs(self._both).max(axis=0).toarray().ravel()
        return np.split(np.where(largest > 0, largest, 1.0), [self.x.shape[1]])

    @cached_property
    def _weights(self) -> Floats:
        """Least squares of the dropped columns on the kept ones."""
        (n, k), sizes = self.x.shape, self._sizes[0]
        kept, dropped = np.hsplit(triangle_of(self._blocks()), [k])
        weights = np.linalg.lstsq(kept / sizes, dropped, rcond=n * np.finfo(float).eps)[0]
        return np.asarray(weights / sizes[:, None])

    def _blocks(self) -> Iterator[Floats]:
        """`_both` as arrays of a few rows, less their units' means if `is_within`."""
        from scipy import sparse

        both, units = self._both, self.design.units
        if not self.is_within:
            return (both[rows].toarray() for rows in row_blocks(*both.shape))
        shares = 1 / np.bincount(units)[units]
        means = sparse.csr_array((shares, (units, np.arange(len(units))))) @ both
        return ((both[rows] - means[units[rows]]).toarray() for rows in row_blocks(*both.shape))
