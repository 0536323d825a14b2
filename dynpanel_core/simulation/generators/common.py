"""What every generator returns, and the limit on what it may make."""

from typing import NamedTuple

import numpy as np

from dynpanel_core import settings
from dynpanel_core.aliases import Floats
from dynpanel_core.errors import SettingError
from dynpanel_core.limits import MAX_ROWS
from dynpanel_core.panel.panel import Panel

Seed = int | np.random.Generator


class Simulated(NamedTuple):
    """A simulated panel, and the true values behind it."""

    panel: Panel
    truth: dict[str, float]


def numbers(name: str, given: object, low: float = -np.inf, high: float = np.inf) -> Floats:
    """One number or several, as an array."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if not (values := settings.several(given)):
        raise SettingError(f"{name} must be a number, or a list of at least one.")
    return np.array([settings.real(name, value, low, high) for value in values])


def start(seed: Seed, **sizes: int) -> np.random.Generator:
    """Check the sizes, whose product is the number of rows, and give the random stream."""
    rows = 1
    for name, size in sizes.items():
        rows *= settings.whole(name, size, 1)
    if rows > MAX_ROWS:
        raise SettingError(
            f"{' × '.join(sizes)} makes {rows:,} rows, and the limit is {MAX_ROWS:,}. "
            f"Make one of them {rows / MAX_ROWS:.2g} times smaller."
        )
    if not isinstance(seed, np.random.Generator):
        settings.whole("seed", seed)
    return np.random.default_rng(seed)
