"""Designs that make a fresh draw in each round."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dynpanel_core import settings
from dynpanel_core.aliases import Columns, Floats
from dynpanel_core.errors import DataError, SettingError
from dynpanel_core.estimators.causal.designs.base import Assignments, Design, Mechanism, Weigher
from dynpanel_core.estimators.causal.trial import Trial
from dynpanel_core.inference.distributions import ratio
from dynpanel_core.wording import Caution, count, label, names, number, quoted

Chance = float | str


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
            settings.real("probability", self.probability, 0, 1, strict=True)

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
            described = f"probability {shown} of {quoted(trial.levels[1])}"
        coin.description = f"an independent draw in each round, with {described}"
        if self.adaptive or _follows_past_draws(trial, coin.chances):
            coin.redrawable = False
            coin.notes = (
                Caution(
                    "The probabilities depend on earlier treatments by a rule that is not given, "
                    "so new assignments cannot be drawn and the randomization test is not valid. "
                    "It is left out. The estimates and the conservative tests hold."
                ),
            )
        elif coin.chances.size > k:
            coin.notes = (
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
    a chance in between. `first` applies when there is no last round. A group that shares a draw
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
            settings.real(f"The probability {name}", getattr(self, name), 0, 1, strict=True)

    def _chance_after(self, last: Any) -> Any:
        """NaN stands for no last round."""
        moved = self.after_zero + (self.after_one - self.after_zero) * last
        return np.where(np.isnan(last), self.first, moved)

    def _bind(self, trial: Trial, outcome: Floats) -> Mechanism:
        _need_two_levels(trial, "Use Bernoulli, with a column of probabilities for each.")
        teams = trial.fixed_teams("Markov")
        mechanism: Mechanism
        if self.on == "treatment":
            mechanism = _Chain(trial, self, _last_round(trial.codes * 1.0, trial.given, teams))
        else:
            if (outside := (outcome < 0) | (outcome > 1)).any():
                raise DataError(
                    "To set the next probability the outcome must lie from 0 to 1, and it does not "
                    f"for {trial.place(outside)}. Use Bernoulli, with a column of probabilities."
                )
            # Under the sharp null the outcomes are fixed, and with them the probabilities.
            last = _last_round(outcome, ~np.isnan(outcome), teams)
            mechanism = _Coin(trial, _both(self._chance_after(last)))
            mechanism.invertible = False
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
        self._steps = np.cumsum(self._by_draw, axis=1)[:, :-1].astype(np.float32)

    def draw(self, rng: np.random.Generator, size: int) -> Assignments:
        uniform = rng.random((len(self.trial.draw_cells), size), dtype=np.float32)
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
    def __init__(self, trial: Trial, design: Markov, last: Floats) -> None:
        super().__init__(trial)
        self._design = design
        self.chances = _both(design._chance_after(last))
        # For each draw, the same group's draw in the round before; −1 for none.
        before = np.nan_to_num(_last_round(trial.draws * 1.0, trial.given, trial.teams), nan=-1)
        self._before = trial.of_draws(before).round().astype(np.int64)
        self._rounds = np.searchsorted(trial.draw_cells // last.shape[1], np.arange(len(last) + 1))

    def draw(self, rng: np.random.Generator, size: int) -> Assignments:
        uniform = rng.random((len(self._before), size))
        design = self._design
        chances = np.array([design.after_zero, design.after_one, design.first])
        levels = np.full((len(uniform) + 1, size), 2, dtype=np.int8)  # Row −1 is "no last round".
        for start, stop in zip(self._rounds[:-1], self._rounds[1:], strict=True):
            levels[start:stop] = uniform[start:stop] < chances[levels[self._before[start:stop]]]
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
        pull = self._design.after_one - self._design.after_zero
        settled = self._design.after_zero / (1 - pull)
        means = settled + (self._design.first - settled) * pull**steps
        earlier = np.minimum.outer(steps, steps)
        covariance = (means * (1 - means))[earlier] * pull ** np.abs(steps - steps[:, None])
        return np.broadcast_to(means[:, None], self.trial.codes.shape), covariance

    def _chance_of(self, levels: Any) -> Floats:
        last = np.where(self._before[:, None] < 0, np.nan, levels[self._before])
        treated = self._design._chance_after(last)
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


def _last_round(values: Floats, known: Any, teams: Any) -> Floats:
    """Each cell's group mean in the round before; NaN where there is none."""
    rounds, size = len(values), int(teams.max()) + 2
    cells = np.arange(rounds)[:, None] * size + teams + 1
    sums = np.bincount(cells[known], values[known], rounds * size)
    means = ratio(sums, np.bincount(cells[known], minlength=rounds * size))[cells]
    return np.vstack([np.full((1, values.shape[1]), np.nan), means[:-1]])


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
