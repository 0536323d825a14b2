"""A long list of jobs in short chunks: here, on other cores, or on a cluster."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

_WORTH_SPREADING = 4.0
"""Seconds of work that repay starting other processes."""
_CHUNK_SECONDS, _SHARED_CHUNK_SECONDS = 0.03, 0.15
"""A run can rest or end only between chunks. Those sent to workers must repay the sending."""
_IDLE_SECONDS = 30
"""How long workers wait for another run, which is also how long they outlive a killed server."""
_WORKERS_IN_USE = threading.Lock()


def in_chunks(
    work: Callable[[list[Any]], list[T]], jobs: list[Any], first: int, workers: int | None
) -> Iterator[list[T]]:
    """What `work` makes of the jobs, in order.

    The `first` few warm it up. Twice as many are then timed, to size the chunks and to see whether
    to share them out.
    """
    yield work(jobs[:first])
    # By the clock, a busy server would make a short run seem worth starting workers for.
    started, timed = time.thread_time(), jobs[first : 3 * first]
    yield work(timed)
    each = max(time.thread_time() - started, 1e-6) / max(len(timed), 1)

    def lasting(seconds: float) -> list[list[Any]]:
        size = max(int(seconds / each), 1)
        return [jobs[start : start + size] for start in range(3 * first, len(jobs), size)]

    wanted = workers != 1 and (workers or each * len(jobs) > _WORTH_SPREADING)
    # Ending a run ends its worker processes, so only one run at a time may have them.
    if not (wanted and _WORKERS_IN_USE.acquire(blocking=False)):
        yield from map(work, lasting(_CHUNK_SECONDS))
        return
    try:
        from joblib import Parallel, delayed, effective_n_jobs

        # The backend knows how many can work at once: on a Dask cluster, all of its threads.
        n, rest = effective_n_jobs(workers or -1), lasting(_SHARED_CHUNK_SECONDS)
        manners = {"idle_worker_timeout": _IDLE_SECONDS, "initializer": _give_way}
        with Parallel(n, batch_size=1, max_nbytes=None, **manners) as pool:
            # In waves, so that a run which is called off leaves nothing queued.
            for start in range(0, len(rest), 4 * n):
                yield from pool(map(delayed(work), rest[start : start + 4 * n]))
    finally:
        _WORKERS_IN_USE.release()


def _give_way() -> None:
    """Workers fill every core, so the process that started them must be able to cut in."""
    if hasattr(os, "nice"):
        os.nice(5)
