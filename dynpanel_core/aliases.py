"""Type aliases used throughout."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Columns = str | Sequence[str]
"""One column's name, or several that identify something together."""

Progress = Callable[[float], object] | None
"""Called with the share of the work that is done, from 0 to 1."""
