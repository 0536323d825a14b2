"""Quick answers about long texts and Arrow string arrays, from their bytes alone."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynpanel_core.aliases import Bools
from dynpanel_core.panel.runs import LONG, chunks_of

_CACHE_BYTES = 2**18


def _in_blocks(data: bytes | memoryview, overlap: int = 0) -> Iterator[Any]:
    """NumPy on blocks that fit the processor's cache is several times quicker than `count`."""
    whole = np.frombuffer(data, dtype=np.uint8)
    return (whole[i : i + _CACHE_BYTES + overlap] for i in range(0, len(whole), _CACHE_BYTES))


def count_byte(data: bytes | memoryview, character: str) -> int:
    return sum(int(np.count_nonzero(block == ord(character))) for block in _in_blocks(data))


def has_lone_return(data: bytes) -> bool:
    """Whether a carriage return stands anywhere but before a line feed."""
    if b"\r" not in data:
        return False
    lone = ((b[:-1] == ord("\r")) & (b[1:] != ord("\n")) for b in _in_blocks(data, overlap=1))
    return data.endswith(b"\r") or any(found.any() for found in lone)


def byte_range(cells: Any) -> range:
    """Every byte of every cell lies in this range, which may be wider than it needs to be."""
    if len(cells) < LONG:
        return range(256)
    chunks = chunks_of(cells)
    texts = [np.frombuffer(data, np.uint8) for chunk in chunks if (data := chunk.buffers()[2])]
    if not texts:
        return range(256)
    return range(min(int(text.min()) for text in texts), max(int(text.max()) for text in texts) + 1)


def count_starting(cells: Any, digit: str) -> int:
    """How many cells start with this digit. No cell may be empty, unless it is null."""
    total = 0
    for chunk in chunks_of(cells):
        if chunk.null_count or chunk.type != pa.string() or not len(chunk):
            total += pc.sum(pc.starts_with(chunk, digit)).as_py() or 0
        else:
            _, offsets, text = chunk.buffers()
            starts = np.frombuffer(offsets, np.int32)[chunk.offset :][: len(chunk)]
            total += int(np.count_nonzero(np.frombuffer(text, np.uint8).take(starts) == ord(digit)))
    return total


def may_hold(cells: Any, words: Iterable[str]) -> bool:
    """False only if no cell can be one of the words."""
    found = byte_range(cells)
    return any(all(byte in found for byte in word.encode()) for word in words)


def filled(cells: Any) -> Bools:
    """Which cells are not blank. Empty ones must be null."""
    is_text = cells.type == pa.string()
    if not is_text or (not cells.null_count and byte_range(cells).start > ord(" ")):
        return np.ones(len(cells), dtype=bool)
    blank = pc.or_(pc.ascii_is_space(cells), pc.equal(pc.binary_length(cells), 0))
    return np.asarray(~pc.fill_null(blank, True).to_numpy(zero_copy_only=False))
