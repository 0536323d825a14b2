"""Symmetric matrices that may be singular. No result depends on the scale of a column."""

from contextlib import suppress

import numpy as np

from dynpanel_core.aliases import Bools, Floats

_TOLERANCE = 1e-11


def independent_columns(gram: Floats) -> Bools:
    """From X′X, the columns that are not combinations of those before them."""
    scaled, _ = _unit_diagonal(gram)
    with suppress(np.linalg.LinAlgError):
        if (np.diag(np.linalg.cholesky(scaled)) ** 2 > _TOLERANCE).all():
            return np.ones(len(gram), dtype=bool)
    factor = np.zeros_like(scaled)
    for j in range(len(gram)):
        rest = scaled[j:, j] - factor[j:, :j] @ factor[j, :j]
        if rest[0] > _TOLERANCE:
            factor[j:, j] = rest / np.sqrt(rest[0])
    return np.diag(factor) > 0


def inverse_root(matrix: Floats) -> Floats:
    """R, of shape (rank, n), such that R′R is the inverse, or else a generalised inverse."""
    scaled, sizes = _unit_diagonal(matrix)
    with suppress(np.linalg.LinAlgError):
        root = np.linalg.inv(np.linalg.cholesky(scaled))
        # The traces of the matrix and of its inverse bound the ratio of its extreme eigenvalues.
        if len(root) * np.vdot(root, root) < 1 / _TOLERANCE:
            return np.asarray(root / sizes)
    values, vectors = np.linalg.eigh(scaled)
    kept = values > _TOLERANCE / 10 * values.max(initial=0)
    return np.asarray((vectors[:, kept] / np.sqrt(values[kept])).T / sizes)


def _unit_diagonal(matrix: Floats) -> tuple[Floats, Floats]:
    sizes = np.sqrt(np.where(np.diag(matrix) > 0, np.diag(matrix), np.inf))
    return matrix / sizes / sizes[:, None], sizes
