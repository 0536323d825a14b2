"""Terms turned to be orthonormal, whether they are an array or hold their dummies sparse."""

import numpy as np

from dynpanel_core.aliases import Floats
from dynpanel_core.inference.factored import Factored, row_blocks, triangle_of


def orthonormal(x: Floats | Factored) -> tuple[Floats | Factored, Floats]:
    """X·rotation, whose columns are orthogonal with a mean square of 1, and that rotation.

    A factored X must have a square right factor.
    """
    from scipy import linalg  # Its QR takes half the memory of NumPy's.

    size = np.sqrt(x.shape[0])
    if isinstance(x, Factored):
        triangle = triangle_of(x.left[rows].toarray() for rows in row_blocks(*x.shape))
        turn = np.linalg.inv(triangle) * size
        return Factored(x.left, turn), np.asarray(np.linalg.solve(x.right, turn), dtype=float)
    columns, triangle = linalg.qr(x, mode="economic", check_finite=False)
    columns *= size
    return columns, np.linalg.inv(triangle) * size


def projection(columns: Floats | Factored, y: Floats) -> Floats:
    """The coefficients of least squares on `orthonormal` columns."""
    return (columns.against(y) if isinstance(columns, Factored) else y @ columns) / len(y)


def with_column(columns: Floats | Factored, last: Floats) -> Floats | Factored:
    if not isinstance(columns, Factored):
        return np.column_stack([columns, last])
    from scipy import linalg, sparse

    left = sparse.hstack([columns.left, sparse.csr_array(last[:, None])], format="csr")
    return Factored(left, linalg.block_diag(columns.right, 1))
