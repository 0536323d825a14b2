"""Long columns of text in which each value stands many times in a row."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

LONG = 20_000
"""In a shorter column, a shortcut costs more than it saves."""

_GLANCE = 1_000
_SHORTEST_RUN = 4


def chunks_of(cells: Any) -> list[Any]:
    """The pieces of an Arrow array, whether or not it is chunked."""
    return cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]


def runs_of(cells: Any) -> tuple[Any, Any]:
    """The cells without their immediate repeats, and how often each stands; or `cells` and None.

    A subject's arm is the same down all their rows, and comparing is quicker than hashing.
    """
    if len(cells) < LONG:
        return cells, None
    chunks = chunks_of(cells)
    if _SHORTEST_RUN * len(pc.run_end_encode(chunks[0][:_GLANCE]).values) > _GLANCE:
        return cells, None
    runs = [pc.run_end_encode(chunk) for chunk in chunks]
    lengths = [np.diff(run.run_ends.to_numpy(), prepend=0) for run in runs]
    return pa.chunked_array([run.values for run in runs]), np.concatenate(lengths)
