"""One-dimensional searches that solve many problems at once, one to each array element."""

from collections.abc import Callable

import numpy as np

from dynpanel_core.aliases import Bools, Floats
from dynpanel_core.inference.distributions import ratio


def bisect(
    is_beyond: Callable[[Floats], Bools], near: Floats, far: Floats, steps: int = 40
) -> Floats:
    """The point between `near` and `far` at which `is_beyond` turns true."""
    for _ in range(steps):
        middle = (near + far) / 2
        beyond = is_beyond(middle)
        near, far = np.where(beyond, near, middle), np.where(beyond, middle, far)
    return (near + far) / 2


def crossing(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Where a smooth function rises through zero; if it does not, the end that it leads to.

    Five halvings leave it nearly straight, so that each chord then gains about two digits.
    """
    below, above = function(low), function(high)
    for step in range(10):
        chord = np.where(below >= 0, 0, np.where(above <= 0, 1, ratio(below, below - above)))
        point = low + (high - low) * (0.5 if step < 5 else chord)
        value = function(point)
        beyond = value >= 0
        low, below = np.where(beyond, low, point), np.where(beyond, below, value)
        high, above = np.where(beyond, point, high), np.where(beyond, value, above)
    return np.asarray(point)


def neighbours(grid: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The grid points on either side of the lowest of `values`, which is (..., grid)."""
    best = np.where(np.isnan(values), np.inf, values).argmin(axis=-1)
    return grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]


def zoom(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """The minimum of a function that has one between `low` and `high`, both (rows, problems).

    Few problems get fine grids and few passes, since each pass has a fixed cost. Many get a
    bracket 81 times as narrow, and then the vertex of a parabola through it.
    """
    is_few = low.size < 32
    points, passes = (43, 4) if is_few else (7, 4)
    shares = np.linspace(0, 1, points)
    for _ in range(passes):
        grid = low[..., None] + (high - low)[..., None] * shares[1:-1]
        values = function(grid.reshape(len(grid), -1)).reshape(grid.shape)
        best = np.where(np.isnan(values), np.inf, values).argmin(axis=-1)
        low, high = low + (high - low) * shares[best], low + (high - low) * shares[best + 2]
    middle = (low + high) / 2
    if is_few:
        return middle
    left, centre, right = np.split(function(np.hstack([low, middle, high])), 3, axis=1)
    with np.errstate(invalid="ignore"):
        shift = ratio(left - right, 2 * np.maximum(left - 2 * centre + right, 0))
    return np.asarray(middle + np.clip(np.nan_to_num(shift), -1, 1) * (high - middle))
