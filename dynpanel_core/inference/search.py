"""One-dimensional searches that solve many problems at once, one to each array element."""

from collections.abc import Callable

import numpy as np

from dynpanel_core.aliases import Bools, Floats


def bisect(
    is_beyond: Callable[[Floats], Bools], near: Floats, far: Floats, steps: int = 40
) -> Floats:
    """The point between `near` and `far` at which `is_beyond` turns true."""
    for _ in range(steps):
        middle = (near + far) / 2
        beyond = is_beyond(middle)
        near, far = np.where(beyond, near, middle), np.where(beyond, middle, far)
    return (near + far) / 2


def neighbours(grid: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The grid points on either side of the lowest of `values`, which is (..., grid)."""
    best = np.where(np.isnan(values), np.inf, values).argmin(axis=-1)
    return grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]


def zoom(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """The minimum of a function that has one between `low` and `high`, both (rows, problems).

    Few problems get fine grids and few passes, since each pass has a fixed cost.
    """
    points, passes = (43, 4) if low.size < 32 else (7, 11)
    shares = np.linspace(0, 1, points)
    for _ in range(passes):
        grid = low[..., None] + (high - low)[..., None] * shares[1:-1]
        values = function(grid.reshape(len(grid), -1)).reshape(grid.shape)
        best = np.where(np.isnan(values), np.inf, values).argmin(axis=-1)
        low, high = low + (high - low) * shares[best], low + (high - low) * shares[best + 2]
    return (low + high) / 2
