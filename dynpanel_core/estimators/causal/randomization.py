"""Draws new assignments from the design, and estimates the effects again under each."""

from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np

from dynpanel_core.aliases import Floats, Progress
from dynpanel_core.estimators.causal.designs.base import Assignments, Mechanism
from dynpanel_core.estimators.causal.estimand import Estimand
from dynpanel_core.estimators.causal.redrawn import Redrawn
from dynpanel_core.estimators.causal.reestimation import ByWindow, quickest_estimator
from dynpanel_core.inference.resampling import TIE_TOLERANCE, blocks
from dynpanel_core.progress import report

_USUAL_BATCH = 512
"""Assignments that are drawn together: enough for each operation to run along memory."""
_FEWEST_CELLS_A_BATCH, _MOST_CELLS_A_BATCH = 140_000, 8_000_000
"""Each batch has its own random stream, so a change to its size changes seeded p-values."""
_CELLS_WORTH_THREADS = 200_000_000
_PILOT_DRAWS = 7
_SINGLE_PRECISION_TIES = 1e-4
_MOST_ENUMERATED_CELLS = 50_000_000


def redraw(
    mechanism: Mechanism,
    estimand: Estimand,
    series: list[Floats],
    draws: int,
    rng: np.random.Generator,
    progress: Progress,
    workers: int | None = 1,
) -> Redrawn:
    """`series` has, for each lag, (2, windows): centred, and divided by the number of windows.

    Each batch of assignments has a random stream of its own, so `workers` changes no number.
    """
    trial = mechanism.trial
    every = mechanism.every(min(draws, _MOST_ENUMERATED_CELLS // trial.codes.size))
    total = len(every[1]) if every else draws
    batch = min(_batch_size(*trial.codes.shape), total)
    sizes = np.array([np.abs(pair).max(axis=1) for pair in series])
    sizes[sizes == 0] = 1
    scaled = [
        (pair / size[:, None]).reshape(2, -1, trial.codes.shape[1])
        for pair, size in zip(series, sizes, strict=True)
    ]

    pilot = np.concatenate([trial.as_assignment(), mechanism.draw(rng, _PILOT_DRAWS)], axis=2)
    in_single, in_double = (
        ByWindow(mechanism, estimand, scaled, precision, pilot.shape[2])([pilot])
        for precision in (np.float32, np.float64)
    )
    is_single = not every and _is_close(in_single[:, 0], in_double[:, 0])
    precision = np.float32 if is_single else np.float64
    estimator = quickest_estimator(mechanism, estimand, scaled, precision, batch, total)
    seed = int(rng.integers(2**63))

    def assignments(start: int) -> Assignments:
        if every:
            return every[0][..., start : start + batch]
        return mechanism.draw(np.random.default_rng((seed, start)), min(batch, total - start))

    def estimates(part: slice) -> Floats:
        return estimator(map(assignments, range(part.start, part.stop, batch)))

    if workers is None and total * trial.codes.size < _CELLS_WORTH_THREADS:
        workers = 1
    observed, found = in_double[..., 0], np.empty((len(series), 2, total))
    parts = list(blocks(total, batch * estimator.batches_a_call))
    with closing(_in_threads(estimates, parts, workers)) as results:
        for part, result in zip(parts, results, strict=True):
            found[..., part] = result
            report(progress, part.stop / total)
    for values in (observed, found):
        values[np.abs(values) < 1e-11] = 0
    return Redrawn(
        observed * sizes,
        found * sizes[..., None],
        every[1] if every else None,
        _SINGLE_PRECISION_TIES if is_single else TIE_TOLERANCE,
    )


def _batch_size(rounds: int, units: int) -> int:
    worthwhile = _FEWEST_CELLS_A_BATCH // (rounds * units)
    fitting = min(_MOST_CELLS_A_BATCH // (rounds * units), _FEWEST_CELLS_A_BATCH // rounds)
    return max(min(_USUAL_BATCH, fitting), worthwhile, 1)


def _is_close(in_single: Floats, in_double: Floats) -> bool:
    """Whether single precision errs by much less than what counts as a tie.

    It does not where large terms cancel, as lasting differences do within a shuffled list.
    """
    sizes = np.maximum(np.abs(in_double), np.abs(in_double).mean(axis=1, keepdims=True))
    return bool((np.abs(in_single - in_double) <= sizes * _SINGLE_PRECISION_TIES / 5).all())


def _in_threads(
    work: Callable[[slice], Floats], parts: list[slice], workers: int | None
) -> Generator[Floats, None, None]:
    """The results in order. Threads suffice, since NumPy works outside the interpreter's lock."""
    if workers == 1:
        yield from map(work, parts)
        return
    from joblib import cpu_count

    n = workers or cpu_count()
    with ThreadPoolExecutor(n) as pool:
        # In waves, so that a run which is called off leaves nothing queued.
        for wave in blocks(len(parts), 4 * n):
            yield from pool.map(work, parts[wave])
