"""Each lag's estimate under many assignments at once: window by window, or from tables."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from dynpanel_core.aliases import Floats
from dynpanel_core.estimators.causal.designs.base import Assignments, Mechanism
from dynpanel_core.estimators.causal.estimand import Estimand
from dynpanel_core.inference.resampling import blocks

_CELLS_A_TILE = 290_000
"""Small enough for a tile's few arrays to stay in the processor's cache."""
_ROUNDS_A_KEY = 8
_KEYS = 2**_ROUNDS_A_KEY
_FIRST_ROWS = (_KEYS * np.arange(40, dtype=np.uint16))[:, None]
"""Where each of a run of tables starts. They are read this many at a time, to stay in the cache."""
_FEWEST_DRAWS_FOR_TABLES = 10 * _KEYS
_MOST_TABLE_ENTRIES = 4_000_000


def quickest_estimator(
    mechanism: Mechanism,
    estimand: Estimand,
    series: list[Floats],
    precision: Any,
    batch: int,
    draws: int,
) -> "ByWindow | FromTables":
    """For `draws` assignments, in batches of `batch`. Each of `series` is (2, windows, units).

    Called with batches, it gives (lags, 2, assignments): each lag's estimate on its two series.
    """
    if draws >= _FEWEST_DRAWS_FOR_TABLES and (stretches := _stretches(mechanism, estimand)):
        return FromTables(mechanism, estimand, series, precision, stretches)
    return ByWindow(mechanism, estimand, series, precision, batch)


class ByWindow:
    """Weighs every window under every assignment, in tiles of a few units each."""

    batches_a_call = 1

    def __init__(
        self,
        mechanism: Mechanism,
        estimand: Estimand,
        series: list[Floats],
        precision: Any,
        batch: int,
    ) -> None:
        self._mechanism, self._estimand, self._precision = mechanism, estimand, precision
        self._tiles = list(_tiles(mechanism, batch))
        self._series: list[list[Floats]] = [
            [pair[..., units].astype(precision).reshape(2, -1) for pair in series]
            for units in self._tiles
        ]

    def __call__(self, batches: Iterable[Assignments]) -> Floats:
        return np.concatenate([self._estimates(batch) for batch in batches], axis=2)

    def _estimates(self, assignments: Assignments) -> Floats:
        mechanism, estimand = self._mechanism, self._estimand
        found = np.zeros((len(estimand.lags), 2, assignments.shape[2]))
        for units, series in zip(self._tiles, self._series, strict=True):
            weights = estimand.coefficients(mechanism, assignments, self._precision, units)
            for total, pair, each in zip(found, series, weights, strict=True):
                # As two vectors: BLAS would copy the weights to multiply them by a matrix.
                total += (pair[:, None] @ each.reshape(pair.shape[1], -1))[:, 0]
        return found


class Stretch(NamedTuple):
    """The treatments in `rounds` settle the weight of each window that ends from `first_end` on."""

    rounds: slice
    first_end: int

    def windows(self, lag: int) -> slice:
        """Those windows, counted by the round in which they open."""
        return slice(max(self.first_end - lag, 0), self.rounds.stop - lag)


class FromTables:
    """Looks up what each stretch of a unit's rounds adds to the estimates.

    With two levels, eight rounds can go 256 ways. Each way is weighed once, and a draw then costs
    one look-up for a stretch. Round t is bit t mod 8 of a key, so the same 256 assignments take
    every stretch through all of its ways.
    """

    batches_a_call = 20
    """A table comes into the cache once for all of them."""

    def __init__(
        self,
        mechanism: Mechanism,
        estimand: Estimand,
        series: list[Floats],
        precision: Any,
        stretches: list[Stretch],
    ) -> None:
        rounds, n_units = mechanism.trial.codes.shape
        self._stretches = stretches
        self._bits = (1 << np.arange(rounds) % _ROUNDS_A_KEY).astype(np.uint8)[:, None, None]
        is_treated = (np.arange(_KEYS, dtype=np.uint8) & self._bits) > 0
        ways = np.repeat(is_treated.view(np.int8), n_units, axis=1)

        tables: Any = np.empty((len(stretches), n_units, len(series), 2, _KEYS), dtype=precision)
        # A way that the design rules out divides by zero, and is never looked up.
        with np.errstate(divide="ignore", invalid="ignore"):
            for units in _tiles(mechanism, _KEYS):
                weights = estimand.coefficients(mechanism, ways, precision, units)
                for index, (lag, each) in enumerate(zip(estimand.lags, weights, strict=True)):
                    pair = np.ascontiguousarray(
                        series[index][..., units].transpose(2, 0, 1), precision
                    )
                    for table, stretch in zip(tables, stretches, strict=True):
                        windows = stretch.windows(lag)
                        table[units, index] = pair[..., windows] @ each[windows].swapaxes(0, 1)
        # A row for each stretch, unit and key, so that one look-up brings every lag.
        self._rows = np.moveaxis(tables, -1, 2).reshape(-1, 2 * len(series))

    def __call__(self, batches: Iterable[Assignments]) -> Floats:
        keys, width = [self._keys(batch) for batch in batches], self._rows.shape[1]
        found = [np.zeros(each.shape[1] * width) for each in keys]
        for run in blocks(len(keys[0]), len(_FIRST_ROWS)):
            rows, first_rows = self._rows[run.start * _KEYS :], _FIRST_ROWS[: run.stop - run.start]
            ones = np.ones(len(first_rows), dtype=rows.dtype)
            for total, each in zip(found, keys, strict=True):
                total += ones @ rows.take(each[run] + first_rows, axis=0).reshape(len(ones), -1)
        return np.concatenate(found).reshape(-1, width // 2, 2).transpose(1, 2, 0)

    def _keys(self, assignments: Assignments) -> Any:
        """(stretches × units, assignments)."""
        bits = assignments.view(np.uint8) * self._bits
        return np.vstack([np.bitwise_or.reduce(bits[each.rounds]) for each in self._stretches])


def _stretches(mechanism: Mechanism, estimand: Estimand) -> list[Stretch]:
    """Stretches that hold every window once. None at all where tables would be no quicker."""
    rounds, units = mechanism.trial.codes.shape
    if len(mechanism.trial.levels) > 2 or mechanism.memory is None:
        return []
    overlap = estimand.lags[-1] + mechanism.memory
    if not 0 < overlap <= _ROUNDS_A_KEY // 2:
        return []
    stretches = [Stretch(slice(0, min(_ROUNDS_A_KEY, rounds)), 0)]
    for first_end in range(_ROUNDS_A_KEY, rounds, _ROUNDS_A_KEY - overlap):
        start = first_end - overlap
        stretches.append(Stretch(slice(start, min(start + _ROUNDS_A_KEY, rounds)), first_end))
    entries = len(stretches) * units * _KEYS * 2 * len(estimand.lags)
    return stretches if entries <= _MOST_TABLE_ENTRIES else []


def _tiles(mechanism: Mechanism, batch: int) -> Iterator[slice]:
    rounds, units = mechanism.trial.codes.shape
    return blocks(units, _CELLS_A_TILE // (rounds * batch))
