"""A tall matrix held as a sparse one times a small dense one, and read a few rows at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynpanel_core.aliases import Bools, Floats, Ints
from dynpanel_core.inference.resampling import blocks

_BLOCK_CELLS = 400_000


@dataclass(frozen=True, eq=False)
class Factored:
    """`left` is a SciPy array stored by rows, of (rows, parts). `right` is (parts, columns)."""

    left: Any
    right: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return self.left.shape[0], self.right.shape[1]

    def __getitem__(self, rows: Bools | Ints | slice) -> "Factored":
        return Factored(self.left[rows], self.right)

    def __matmul__(self, vector: Floats) -> Floats:
        return np.asarray(self.left @ (self.right @ vector))

    def against(self, vector: Floats) -> Floats:
        return np.asarray(vector @ self.left @ self.right)

    def gram(self) -> Floats:
        return np.asarray(self.right.T @ (self.left.T @ self.left @ self.right))

    def turned(self, matrix: Floats) -> "Factored":
        """Its product with a small matrix."""
        return Factored(self.left, self.right @ matrix)

    def take(self, rows: Ints, axis: int = 0) -> Floats:
        """Some rows as an array, like NumPy's `take` on the first axis."""
        return as_array(self[rows.ravel()]).reshape(*rows.shape, -1)

    def group_sums(self, weights: Floats, groups: Ints) -> Floats:
        """(groups, columns), for groups that count from zero without holes."""
        from scipy import sparse

        members = sparse.csr_array((weights, (groups, np.arange(len(groups)))))
        return np.asarray(members @ self.left @ self.right)


def as_array(matrix: Floats | Factored) -> Floats:
    return np.asarray(matrix.left @ matrix.right) if isinstance(matrix, Factored) else matrix


def row_blocks(n_rows: int, n_columns: int) -> Iterator[slice]:
    """Runs of rows that are few enough to hold as an array."""
    return blocks(n_rows, max(_BLOCK_CELLS // max(n_columns, 1), n_columns))


def triangle_of(parts: Iterable[Floats]) -> Floats:
    """R in the QR factorisation of the matrix whose rows come in `parts`."""
    above: list[Floats] = []
    for part in parts:
        above = [np.asarray(np.linalg.qr(np.vstack([*above, part]), mode="r"))]
    return above[0]
