"""A draw in each round whose chance depends on the round before."""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dynpanel_core import settings
from dynpanel_core.aliases import Columns, Floats, Ints
from dynpanel_core.errors import DataError
from dynpanel_core.estimators.causal.designs.base import (
    Assignments,
    Design,
    Drawn,
    Mechanism,
    Weigher,
)
from dynpanel_core.estimators.causal.designs.coins import (
    Coin,
    both_levels,
    every_draw,
    level_notes,
    need_two_levels,
)
from dynpanel_core.estimators.causal.designs.sampling import Dice
from dynpanel_core.estimators.causal.trial import Trial
from dynpanel_core.inference.clusters import cluster_sums
from dynpanel_core.inference.distributions import ratio
from dynpanel_core.wording import count, number


@dataclass(frozen=True)
class Markov(Design):
    """The chance of treatment depends on the last `on`: "treatment", or "outcome".

    It is `after_zero` where that was 0 and `after_one` where it was 1; an outcome in between gives
    a chance in between. `first` applies in the first round. A group that shares a draw
    stays together, and uses its mean outcome.
    """

    after_zero: float
    after_one: float
    shared_by: Columns | None = field(default=None, kw_only=True)
    on: str = field(default="treatment", kw_only=True)
    first: float = field(default=0.5, kw_only=True)

    def __post_init__(self) -> None:
        settings.one_of("on", self.on, ("treatment", "outcome"))
        for name in ("after_zero", "after_one", "first"):
            chance = settings.real(
                f"The probability {name}", getattr(self, name), 0, 1, strict=True
            )
            object.__setattr__(self, name, chance)

    def chance_after(self, last: Any) -> Any:
        """NaN stands for no last round."""
        moved = self.after_zero + (self.after_one - self.after_zero) * last
        return np.where(np.isnan(last), self.first, moved)

    def bind(self, trial: Trial, outcome: Floats) -> Mechanism:
        need_two_levels(trial, "Use Bernoulli, with a column of probabilities for each.")
        teams = trial.fixed_teams("Markov")
        if self.on == "treatment":
            last = _last_round(np.where(trial.given, trial.codes, np.nan), teams, every=False)
            mechanism: Mechanism = _Chain(trial, self, teams)
        else:
            if (outside := (outcome < 0) | (outcome > 1)).any():
                raise DataError(
                    "To set the next probability the outcome must lie from 0 to 1, and it does not "
                    f"for {trial.place(outside)}. Use Bernoulli, with a column of probabilities."
                )
            # Under the sharp null the outcomes are fixed, and with them the probabilities.
            last = _last_round(outcome, teams, every=True)
            mechanism = Coin(trial, both_levels(self.chance_after(last)))
            mechanism.invertible = False
        mechanism.known = trial.given & ~np.isnan(last)
        mechanism.known[0] = trial.given[0] & (trial.panel.skipped == 0)
        mechanism.notes = level_notes(trial)
        if unknown := int((trial.given & ~mechanism.known).sum()):
            mechanism.notes += (
                f"In {count(unknown, 'row')} the last {self.on} is missing or filtered out, so the "
                "probability is unknown. Treatment paths through such a row were left out.",
            )
        mechanism.description = (
            f"a draw in each round, with probability {number(self.after_zero)} after a last "
            f"{self.on} of 0 and {number(self.after_one)} after 1"
        )
        return mechanism


class _Chain(Mechanism):
    def __init__(self, trial: Trial, design: Markov, teams: Ints) -> None:
        super().__init__(trial)
        self.chances = np.full((1, 1, 2), 0.5)  # Neither level is ever impossible.
        self.memory = 1 if trial.given.all() else None
        self._pull = design.after_one - design.after_zero
        self._settled, self._first = design.after_zero / (1 - self._pull), design.first
        rounds, units = np.divmod(trial.draw_cells, len(teams))
        self._rounds = np.searchsorted(rounds, np.arange(len(trial.codes) + 1))
        # For each draw, the same group's latest one; −1 for none.
        order = np.argsort(teams[units], kind="stable")
        self._before = np.full(len(order), -1)
        self._before[order[1:]] = np.where(np.diff(teams[units][order]) == 0, order[:-1], -1)
        # The chain runs on through rounds that are missing. Columns: after 0, after 1, after none.
        steps = np.where(
            self._before < 0, rounds + trial.panel.skipped, rounds - rounds[self._before]
        )
        starts = np.array([0, 1, design.first])
        self._after = self._settled + (starts - self._settled) * self._pull ** steps[:, None]
        # The chance of treatment after each level. A group's first draw is the same after both.
        after = np.where(self._before[:, None] < 0, self._after[:, 2:], self._after[:, :2])
        self._dice = [Dice(np.column_stack([1 - each, each]), len(after)) for each in after.T]
        self._after_in_cells = after[trial.draws]
        self._cells_before = trial.draw_cells[self._before][trial.draws]

    def draw(self, rng: np.random.Generator, size: int) -> Assignments:
        # Both coins are tossed, and the last treatment says which of them counts.
        levels, after_one = (dice.roll(rng, size) for dice in self._dice)
        differs = levels ^ after_one
        for start, stop in itertools.pairwise(self._rounds):
            levels[start:stop] ^= differs[start:stop] & levels[self._before[start:stop]]
        return self._to_cells(levels)

    def every(self, limit: int) -> tuple[Assignments, Floats] | None:
        levels = every_draw(self.trial, limit)
        if levels is None:
            return None
        return self._to_cells(levels), self._chance_of(levels).prod(axis=0)

    def weigher(self, assignments: Assignments, precision: Any, units: slice) -> Weigher:
        cells = assignments.reshape(-1, assignments.shape[2])
        last = Drawn(np.take(cells, self._cells_before[:, units], axis=0), precision)
        now = Drawn(assignments[:, units], precision)
        chances = last.look_up(self._after_in_cells[:, units])
        chances += now.numbers - 1  # An untreated cell now has minus its chance.
        np.abs(chances, out=chances)
        made: dict[bytes, Any] = {}

        def weigh(values: Floats, step: int) -> Any:
            if values.tobytes() not in made:
                made[values.tobytes()] = now.look_up(values[None, None]) / chances
            return made[values.tobytes()][step:]

        return weigh

    def moments(self) -> tuple[Floats, Floats] | None:
        steps = np.arange(len(self.trial.codes))
        pull, elapsed = self._pull, steps + self.trial.panel.skipped
        means = self._settled + (self._first - self._settled) * pull**elapsed
        earlier = np.minimum.outer(steps, steps)
        covariance = (means * (1 - means))[earlier] * pull ** np.abs(steps - steps[:, None])
        return np.broadcast_to(means[:, None], self.trial.codes.shape), covariance

    def _chance_of(self, levels: Any) -> Floats:
        last = np.where(self._before[:, None] < 0, 2, levels[self._before])
        treated = np.take_along_axis(self._after, last, 1)
        return np.asarray(np.where(levels == 1, treated, 1 - treated))


def _last_round(values: Floats, teams: Ints, every: bool) -> Floats:
    """Each cell's group mean a round before. NaN unless some member, or `every` one, has it."""
    sums = cluster_sums(np.nan_to_num(values.T), teams)
    counts, rows = cluster_sums(~np.isnan(values.T), teams), teams - teams.min()
    if every:
        counts[counts < np.bincount(rows)[:, None]] = 0
    return np.vstack([np.full((1, len(teams)), np.nan), ratio(sums, counts)[rows].T[:-1]])
