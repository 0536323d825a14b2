"""The one interface behind every design."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynpanel_core.aliases import Columns, Floats, Ints
from dynpanel_core.errors import DataError
from dynpanel_core.estimators.causal.trial import Trial
from dynpanel_core.wording import count, quoted

Assignments = NDArray[np.int8]
"""(rounds, units, assignments). With assignments last, each operation runs along memory."""

Weigher = Callable[[Floats, int], Any]
"""Given a value for each level and a step into the window: that value for the level drawn, over
the chance of drawing it after the window's earlier steps. Starts at round `step`."""


class Drawn:
    """Assignments, as a key to tables that have a value for each level."""

    def __init__(self, levels: Assignments, precision: Any) -> None:
        self._levels, self._precision = levels, precision

    @cached_property
    def numbers(self) -> Any:
        return self._levels.astype(self._precision)

    def look_up(self, table: Floats) -> Any:
        """Each cell's value, from a table that is broadcastable to (rounds, units, levels)."""
        values = table.astype(self._precision)
        if table.shape == (1, 1, 2):  # Plain numbers, in place: no broadcasting, one array less.
            control, treated = values.ravel()
            found = self._levels.astype(self._precision)
            found *= treated - control
            found += control
            return found
        if table.shape[2] > 2:
            return np.take_along_axis(values, self._levels.astype(np.intp), axis=2)
        found = self.numbers * (values[..., 1:] - values[..., :1])
        found += values[..., :1]
        return found


class Design(ABC):
    """How treatment was assigned. `shared_by` names the pair or group that gets one draw."""

    shared_by: Columns | None

    @abstractmethod
    def bind(self, trial: Trial, outcome: Floats) -> "Mechanism":
        """The design at work on one panel."""


class Mechanism(ABC):
    """Gives a window's probability, and draws new assignments.

    This base serves designs whose rounds are independent, with `chances` of each level in each
    cell, broadcastable to (rounds, units, levels).
    """

    description: str
    chances: Floats
    notes: tuple[str, ...] = ()
    longest_lag: int | None = None
    usual_lag = 3
    """The longest lag that is estimated unless others are asked for."""
    memory: int | None = 0
    """How many of a unit's rounds before a window bear on its probability. None if others' do."""
    redrawable = True
    """False when the rule behind the probabilities is unknown."""
    invertible = True
    """False when an effect on the outcome would have changed later draws."""
    balanced_over: str | None = None
    """Where a fixed number is treated: in each "round", or in each "unit"."""
    blocks: Ints | None = None
    """Each cell's block, numbered anew in each round, when each block has its own fixed number."""
    whole_paths: Ints | None = None
    """Each unit's cluster, when one draw settles all of a cluster's rounds."""
    df: float = np.inf
    inflation: float = 1.0
    """The small-sample factor on the variance."""

    def __init__(self, trial: Trial) -> None:
        self.trial = trial
        self.known = trial.given
        """The cells whose treatment, and its probability, are both known."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: int) -> Assignments:
        """New assignments. A cell without a treatment gets an arbitrary level."""

    @abstractmethod
    def every(self, limit: int) -> tuple[Assignments, Floats] | None:
        """Every assignment and its probability, unless there are more than `limit`."""

    def weigher(self, assignments: Assignments, precision: Any, units: slice) -> Weigher:
        """The weights of the windows of some `units`, under each of the assignments."""
        drawn = Drawn(assignments[:, units], precision)
        chances = self._divisors if self.chances.shape[1] == 1 else self._divisors[:, units]
        made: dict[bytes, Any] = {}

        def weigh(values: Floats, step: int) -> Any:
            if values.tobytes() not in made:
                made[values.tobytes()] = drawn.look_up(values / chances)
            return made[values.tobytes()][step:]

        return weigh

    @cached_property
    def _divisors(self) -> Floats:
        """The chances, but a level that cannot be drawn gets no weight."""
        return np.where(self.chances > 0, self.chances, np.inf)

    def require(self, needed: Floats) -> None:
        """Refuse windows that need a path with no chance. `needed` is (steps, levels)."""
        rounds = len(self.trial.codes)
        for step, levels in enumerate(needed > 0):
            within = np.zeros((rounds, 1), dtype=bool)
            within[step : rounds - len(needed) + step + 1] = True
            for level in np.flatnonzero(levels):
                never = (self.chances[..., level] <= 0) & self.trial.given & within
                if never.any():
                    raise DataError(
                        f"{quoted(self.trial.levels[level])} had probability 0 in "
                        f"{count(never.sum(), 'row')}, first {self.trial.place(never)}. Where a "
                        "treatment is certain (probability 0 or 1), nothing was randomized: "
                        "filter those rows out, or check the design."
                    )

    def moments(self) -> tuple[Floats, Floats] | None:
        """For two levels: each cell's chance, and a unit's mean covariance between rounds."""
        means = np.broadcast_to(self.chances[..., 1], self.trial.codes.shape)
        return means, np.diag((means * (1 - means)).mean(axis=1))

    def _to_cells(self, by_draw: Any) -> Assignments:
        return np.take(by_draw, self.trial.draws, axis=0)
