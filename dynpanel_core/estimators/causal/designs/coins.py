"""Designs that make a fresh draw in each round."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dynpanel_core import settings
from dynpanel_core.aliases import Columns, Floats, Ints
from dynpanel_core.data.groups import is_control_name
from dynpanel_core.errors import DataError, SettingError
from dynpanel_core.estimators.causal.designs.base import Assignments, Design, Mechanism, Weigher
from dynpanel_core.estimators.causal.trial import Trial
from dynpanel_core.inference.clusters import cluster_sums
from dynpanel_core.inference.distributions import ratio
from dynpanel_core.wording import Caution, count, label, names, number, quoted

Chance = float | str
_BITS = 24


@dataclass(frozen=True)
class Bernoulli(Design):
    """An independent draw in each round.

    `probability` is that of treatment: a number, or the name of a column. For more than two
    levels it maps each level to one of those; None makes all levels equally likely. Set `adaptive`
    if logged probabilities depended on what happened earlier, by a rule not given here.
    """

    probability: Chance | Mapping[Any, Chance] | None = None
    shared_by: Columns | None = field(default=None, kw_only=True)
    adaptive: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.probability, str | Mapping | None):
            chance = settings.real("probability", self.probability, 0, 1, strict=True)
            object.__setattr__(self, "probability", chance)

    def _bind(self, trial: Trial, outcome: Floats) -> Mechanism:
        k = len(trial.levels)
        if self.probability is None:
            coin = _Coin(trial, np.full((1, 1, k), 1 / k))
            described = "equal probabilities"
        elif isinstance(self.probability, Mapping):
            given = {trial.level(key): value for key, value in self.probability.items()}
            if len(given) < k:
                raise SettingError(f"Give a probability for each of {names(trial.levels)}.")
            parts = np.broadcast_arrays(*(_chance(trial, given[level]) for level in range(k)))
            chances = np.stack(parts, axis=2)
            if ((np.abs(chances.sum(axis=2) - 1) > 1e-3) & trial.given).any():
                raise SettingError("The probabilities of the levels must add up to 1.")
            coin = _Coin(trial, chances / chances.sum(axis=2, keepdims=True))
            described = "the given probabilities"
        else:
            _need_two_levels(trial, "Give a probability for each level, as a dict.")
            coin = _Coin(trial, _both(_chance(trial, self.probability)))
            shown = (
                quoted(self.probability)
                if isinstance(self.probability, str)
                else number(self.probability)
            )
            coin.notes = _level_notes(trial) if self.probability != 0.5 else ()
            described = f"probability {shown} of {quoted(trial.levels[1])}"
        coin.description = f"an independent draw in each round, with {described}"
        if self.adaptive or _follows_past_draws(trial, coin.chances):
            coin.redrawable = False
            coin.notes += (
                Caution(
                    "The probabilities depend on earlier treatments by a rule that is not given, "
                    "so new assignments cannot be drawn and the randomization test is not valid. "
                    "It is left out. The estimates and the conservative tests hold."
                ),
            )
        elif coin.chances.size > k:
            coin.notes += (
                Caution(
                    "The logged probabilities are taken as fixed in advance. If they depended on "
                    "past treatments, the randomization test is not valid; the rest holds."
                ),
            )
        return coin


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

    def _chance_after(self, last: Any) -> Any:
        """NaN stands for no last round."""
        moved = self.after_zero + (self.after_one - self.after_zero) * last
        return np.where(np.isnan(last), self.first, moved)

    def _bind(self, trial: Trial, outcome: Floats) -> Mechanism:
        _need_two_levels(trial, "Use Bernoulli, with a column of probabilities for each.")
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
            mechanism = _Coin(trial, _both(self._chance_after(last)))
            mechanism.invertible = False
        mechanism.known = trial.given & ~np.isnan(last)
        mechanism.known[0] = trial.given[0] & (trial.panel._skipped == 0)
        mechanism.notes = _level_notes(trial)
        if unknown := int((trial.given & ~mechanism.known).sum()):
            mechanism.notes += (
                f"In {count(unknown, 'row')} the last {self.on} is missing or filtered out, so the "
                "probability is unknown. Windows that hold such a row were left out.",
            )
        mechanism.description = (
            f"a draw in each round, with probability {number(self.after_zero)} after a last "
            f"{self.on} of 0 and {number(self.after_one)} after 1"
        )
        return mechanism


class _Coin(Mechanism):
    precision = np.float32

    def __init__(self, trial: Trial, chances: Floats) -> None:
        super().__init__(trial)
        self.chances = chances
        self._by_draw = chances[0] if chances.shape[:2] == (1, 1) else trial.of_draws(chances)
        steps = np.cumsum(self._by_draw, axis=1)[:, :-1].astype(np.float32)
        self._steps = np.ceil(steps * 2**_BITS).astype(np.uint32)

    def draw(self, rng: np.random.Generator, size: int) -> Assignments:
        # The generator's own words, split in two, come twice as fast as its floats.
        n = len(self.trial.draw_cells) * size
        uniform = rng.bit_generator.random_raw(-(-n // 2)).view(np.uint32)[:n].reshape(-1, size)
        uniform >>= 32 - _BITS
        levels = (uniform >= self._steps[:, :1]).view(np.int8)
        for step in self._steps.T[1:]:
            levels += uniform >= step[:, None]
        return self._to_cells(levels)

    def every(self, limit: int) -> tuple[Assignments, Floats] | None:
        levels = _every_draw(self.trial, limit)
        if levels is None:
            return None
        return self._to_cells(levels), np.take_along_axis(self._by_draw, levels, 1).prod(axis=0)

    def moments(self) -> tuple[Floats, Floats] | None:
        return super().moments() if self.redrawable and self.invertible else None


class _Chain(Mechanism):
    def __init__(self, trial: Trial, design: Markov, teams: Ints) -> None:
        super().__init__(trial)
        self.chances = np.full((1, 1, 2), 0.5)  # Neither level is ever impossible.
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
            self._before < 0, rounds + trial.panel._skipped, rounds - rounds[self._before]
        )
        starts = np.array([0, 1, design.first])
        self._after = self._settled + (starts - self._settled) * self._pull ** steps[:, None]

    def draw(self, rng: np.random.Generator, size: int) -> Assignments:
        uniform = rng.random((len(self._before), size))
        levels = np.full((len(uniform) + 1, size), 2, dtype=np.int8)  # Row −1 is "none".
        for start, stop in itertools.pairwise(self._rounds):
            last = levels[self._before[start:stop]]
            levels[start:stop] = uniform[start:stop] < np.take_along_axis(
                self._after[start:stop], last, 1
            )
        return self._to_cells(levels[:-1])

    def every(self, limit: int) -> tuple[Assignments, Floats] | None:
        levels = _every_draw(self.trial, limit)
        if levels is None:
            return None
        return self._to_cells(levels), self._chance_of(levels).prod(axis=0)

    def weigher(self, assignments: Assignments, precision: Any) -> Weigher:
        inverse = 1 / np.take(
            self._chance_of(self.trial.of_draws(assignments)), self.trial.draws, 0
        )
        return lambda values, step: values[assignments[step:]] * inverse[step:]

    def moments(self) -> tuple[Floats, Floats] | None:
        steps = np.arange(len(self.trial.codes))
        pull, elapsed = self._pull, steps + self.trial.panel._skipped
        means = self._settled + (self._first - self._settled) * pull**elapsed
        earlier = np.minimum.outer(steps, steps)
        covariance = (means * (1 - means))[earlier] * pull ** np.abs(steps - steps[:, None])
        return np.broadcast_to(means[:, None], self.trial.codes.shape), covariance

    def _chance_of(self, levels: Any) -> Floats:
        last = np.where(self._before[:, None] < 0, 2, levels[self._before])
        treated = np.take_along_axis(self._after, last, 1)
        return np.asarray(np.where(levels == 1, treated, 1 - treated))


def _both(treated: Floats) -> Floats:
    return np.stack([1 - treated, treated], axis=2)


def _need_two_levels(trial: Trial, way_out: str) -> None:
    if len(trial.levels) > 2:
        raise SettingError(
            f"{quoted(trial.treatment)} has {len(trial.levels)} levels, and this design describes "
            f"two. {way_out}"
        )


def _chance(trial: Trial, chance: Chance) -> Floats:
    if not isinstance(chance, str):
        return np.full((1, 1), settings.real("probability", chance, 0, 1))
    values = trial.numbers(chance)
    if (outside := trial.given & ~((values >= 0) & (values <= 1))).any():
        raise DataError(
            f"{quoted(chance)} is missing or outside 0 to 1 in {count(outside.sum(), 'row')}: the "
            f"first is {label(values[outside][0])}, for {trial.place(outside)}. Correct the column."
        )
    if (
        differs := trial.given & (np.abs(trial.of_draws(values)[trial.draws] - values) > 1e-9)
    ).any():
        raise DataError(
            f"{quoted(chance)} differs between units that share a draw: see {trial.place(differs)}."
        )
    return np.where(trial.given, values, 1 / len(trial.levels))


def _last_round(values: Floats, teams: Ints, every: bool) -> Floats:
    """Each cell's group mean a round before. NaN unless some member, or `every` one, has it."""
    sums = cluster_sums(np.nan_to_num(values.T), teams)
    counts, rows = cluster_sums(~np.isnan(values.T), teams), teams - teams.min()
    if every:
        counts[counts < np.bincount(rows)[:, None]] = 0
    return np.vstack([np.full((1, len(teams)), np.nan), ratio(sums, counts)[rows].T[:-1]])


def _level_notes(trial: Trial) -> tuple[str, ...]:
    """Says which level a probability is of, unless the levels' names make that plain."""
    control, treated = trial.levels
    if is_control_name(control) or control.lstrip("-").replace(".", "").isdigit():
        return ()
    return (
        Caution(
            f"Probabilities are taken to be those of {quoted(treated)}, with {quoted(control)} as "
            "the control. If they are the other's, give one minus each."
        ),
    )


def _every_draw(trial: Trial, limit: int) -> Any:
    k, n = len(trial.levels), len(trial.draw_cells)
    if n > 40 or k**n > limit:
        return None
    return np.indices((k,) * n, dtype=np.int8).reshape(n, -1)


def _follows_past_draws(trial: Trial, chances: Floats) -> bool:
    """Whether the luck of one round predicts the next round's probability."""
    if chances.shape[:2] == (1, 1) or len(chances) < 2:
        return False
    control = chances[..., 0]
    luck = ((trial.codes == 0) - control)[:-1] * trial.given[:-1] * trial.given[1:]
    change = control[1:] - control[:-1]
    for following in (change - change.mean(), control[1:] - control.mean()):
        scores = np.bincount(trial.draws[:-1].ravel() + 1, (luck * following).ravel())
        if abs(scores.sum()) > 4 * np.sqrt(scores @ scores) + 1e-9:
            return True
    return False
