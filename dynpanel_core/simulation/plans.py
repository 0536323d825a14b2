"""Experiments that are being planned. Each can simulate itself and run its page's test."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from dynpanel_core import settings
from dynpanel_core.errors import SettingError
from dynpanel_core.estimators.causal.designs import Bernoulli
from dynpanel_core.simulation.calibration import GROUP_SPREAD, START_NOISE, SUBJECT_SPREAD
from dynpanel_core.simulation.generators import potential_outcomes
from dynpanel_core.simulation.generators.decay import decaying_shares
from dynpanel_core.simulation.generators.noise import NOISE_RANGE, Noise
from dynpanel_core.simulation.pilot import Pilot
from dynpanel_core.simulation.runner import Estimate
from dynpanel_core.simulation.verdicts import curve_verdict, lag_verdict, mean_verdict


class Plan(ABC):
    """The field named by `size_field` is the sample size that a power curve varies."""

    size_field: ClassVar[str] = "groups"
    noun: ClassVar[str] = "groups per arm"
    sizes: ClassVar[tuple[int, int]] = (4, 300)
    rounds: int

    @property
    def size(self) -> int:
        return int(getattr(self, self.size_field))

    def changed(self, **changes: Any) -> Self:
        changed: Self = replace(self, **changes)  # type: ignore[type-var]
        return changed

    @property
    def round_range(self) -> tuple[int, int]:
        return 3, 200

    @property
    def replications(self) -> int:
        """How often to simulate each design by default: what takes a few seconds."""
        return 120

    @property
    def size_step(self) -> int:
        return 1

    @property
    @abstractmethod
    def heads(self) -> float:
        """Subjects to pay for each step in size."""

    @property
    @abstractmethod
    def true_effect(self) -> float:
        """The true value of what is tested."""

    @property
    @abstractmethod
    def measure(self) -> str:
        """What is tested, in words."""

    @property
    def test(self) -> str:
        """What counts as finding it, in words."""
        return "a permutation test of whole clusters on the observed means"

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """The plan with its effect multiplied; with none, a typical one. May be impossible."""

    @abstractmethod
    def trial(self, level: float, rng: np.random.Generator) -> list[Estimate]: ...


@dataclass(frozen=True)
class DecayPlan(Plan):
    """Two arms of `groups` each, compared by the permutation test of `fit_decay`.

    `initial` (a share of the endowment) and `decay_rate` hold the control's value, then the
    treatment's. `conformity` is how strongly members follow each other. `term` is what is tested:
    "total" (by the observed means), or the curve's "initial" or "decay_rate".

    At `noise` 1, groups differ as much as those of the bundled real game without punishment; it
    multiplies every standard deviation. `group_spread` is that of groups' own starting levels.
    A test of "initial" is simulated with a little more noise, as that game's fitted starts had.
    """

    groups: int = 12
    group_size: int = 4
    rounds: int = 10
    initial: tuple[float, float] = (0.5, 0.6)
    decay_rate: tuple[float, float] = (0.9, 0.92)
    conformity: float = 0.7
    term: str = "total"
    noise: float = 1.0
    group_spread: float = GROUP_SPREAD

    def __post_init__(self) -> None:
        Noise(self.noise, self.group_spread)
        settings.whole("groups", self.groups, 2, self.sizes[1])
        settings.whole("group_size", self.group_size, 1, 50)
        settings.whole("rounds", self.rounds, *self.round_range)
        settings.real("conformity", self.conformity, 0, 1)
        settings.one_of("term", self.term, ("total", "initial", "decay_rate"))
        for name, pair in (("initial", self.initial), ("decay_rate", self.decay_rate)):
            if np.shape(np.array(pair, dtype=object)) != (2,):
                raise SettingError(
                    f"{name} must be two numbers: the control's, then the treatment's."
                )
            for value in pair:
                settings.real(name, value, 0.01, 0.99 if name == "initial" else 1)

    @property
    def heads(self) -> float:
        return 2 * self.group_size

    @property
    def replications(self) -> int:
        return 300 if self.term == "total" else super().replications

    @property
    def group_sd(self) -> float:
        """The standard deviation of a control group's mean, as a share of the endowment."""
        return Noise(self.noise, self.group_spread).group_sd(
            self.group_size, self.rounds, self.initial[0], self.decay_rate[0], self.conformity
        )

    @property
    def test(self) -> str:
        if self.term == "total":
            return super().test
        return "a permutation test of whole groups on falling curves"

    @property
    def true_effect(self) -> float:
        areas = (np.array(self.decay_rate)[:, None] ** np.arange(self.rounds)).sum(axis=1)
        pair = areas * self.initial if self.term == "total" else getattr(self, self.term)
        return float(pair[1] - pair[0])

    @property
    def measure(self) -> str:
        names = {"total": "total, in endowments", "initial": "starting level"}
        return f"difference in the {names.get(self.term, 'decay rate')}"

    def scaled(self, factor: float) -> Self:
        changes = {name: np.diff(getattr(self, name))[0] for name in ("initial", "decay_rate")}
        # Where the two differences cancel or are absent, the one that is tested moves alone.
        if not self.true_effect or changes["initial"] * changes["decay_rate"] < 0:
            name = "decay_rate" if self.term == "decay_rate" else "initial"
            way = np.sign(self.true_effect) or (1 if getattr(self, name)[0] < 0.6 else -1)
            changes = dict.fromkeys(changes, 0) | {name: 0.05 * way}
        starts = {name: getattr(self, name)[0] for name in changes}
        return self.changed(
            **{n: (starts[n], float(starts[n] + factor * changes[n])) for n in changes}
        )

    def trial(self, level: float, rng: np.random.Generator) -> list[Estimate]:
        shape = (self.groups, self.group_size, self.rounds)
        starts, rates = np.array([self.initial, self.decay_rate], dtype=float)
        scale = self.noise * START_NOISE if self.term == "initial" else self.noise
        noise = Noise(min(scale, NOISE_RANGE[1]), self.group_spread)
        shares = decaying_shares(shape, starts, rates, self.conformity, noise, rng)
        if self.term != "total":
            groups = np.repeat(np.arange(2 * self.groups), self.group_size)
            return [curve_verdict(shares, groups, self.term, level, rng)]
        sums = shares.reshape(2 * self.groups, -1).sum(axis=1)
        return [mean_verdict(sums, np.full(len(sums), self.group_size), level, rng)]


@dataclass(frozen=True)
class WithinPlan(Plan):
    """Subjects treated at random in each round, tested at `lag` as `dynamic_effects` does.

    `effect` and `carryover` (a round later) are in standard deviations of a round's noise;
    `subject_spread` is that of subjects' lasting differences, by default as in the bundled real
    game. With `group_size` above 1, groups are rematched in each round and share a draw.
    """

    size_field: ClassVar[str] = "subjects"
    noun: ClassVar[str] = "subjects"
    sizes: ClassVar[tuple[int, int]] = (2, 2000)

    subjects: int = 40
    rounds: int = 10
    probability: float = 0.5
    effect: float = 0.25
    carryover: float = 0.1
    subject_spread: float = SUBJECT_SPREAD
    group_size: int = 1
    lag: int = 0

    def __post_init__(self) -> None:
        settings.whole("subjects", self.subjects, 1, self.sizes[1])
        settings.whole("lag", self.lag, 0, 1)
        settings.whole("rounds", self.rounds, *self.round_range)
        settings.whole("group_size", self.group_size, 1, 50)
        settings.real("probability", self.probability, 0, 1, strict=True)
        settings.real("subject_spread", self.subject_spread, 0, 100)
        for name in ("effect", "carryover"):
            settings.real(name, getattr(self, name), -100, 100)

    @property
    def size_step(self) -> int:
        return self.group_size

    @property
    def heads(self) -> float:
        return 1

    @property
    def true_effect(self) -> float:
        return self.carryover if self.lag else self.effect

    @property
    def measure(self) -> str:
        return f"{'carry-over' if self.lag else 'same-round effect'}, in standard deviations"

    @property
    def test(self) -> str:
        adjusted = ", adjusted for the other later lags" if self.lag else ""
        return f"the randomization test and the conservative test together{adjusted}"

    def scaled(self, factor: float) -> Self:
        return self.changed(
            **{"carryover" if self.lag else "effect": factor * (self.true_effect or 0.2)}
        )

    def trial(self, level: float, rng: np.random.Generator) -> list[Estimate]:
        design = Bernoulli(self.probability, shared_by="group" if self.group_size > 1 else None)
        panel = potential_outcomes(
            self.subjects,
            self.rounds,
            design=design,
            effects=(self.effect, self.carryover),
            unit_spread=self.subject_spread,
            group_size=self.group_size,
            rematch=True,
            seed=rng,
        ).panel
        return [lag_verdict(panel, design, self.lag, level, rng)]


@dataclass(frozen=True, eq=False)
class PilotPlan(Plan):
    """Both arms draw the `pilot`'s clusters with replacement; the treatment's are scaled up."""

    noun: ClassVar[str] = "clusters per arm"

    pilot: Pilot
    groups: int
    rounds: int
    effect: float

    def __post_init__(self) -> None:
        settings.whole("groups", self.groups, 2, self.sizes[1])
        settings.whole("rounds (within what the pilot played)", self.rounds, *self.round_range)
        settings.real("effect", self.effect, -1, 10, strict=True)

    @property
    def round_range(self) -> tuple[int, int]:
        return max(3, self.pilot.fewest_rounds), self.pilot.sums.shape[1]

    @property
    def heads(self) -> float:
        return 2 * self.pilot.subjects / self.pilot.n_clusters

    @property
    def true_effect(self) -> float:
        return self.effect

    @property
    def measure(self) -> str:
        return "change in the mean, as a share of it"

    def scaled(self, factor: float) -> Self:
        return self.changed(effect=factor * (self.effect or 0.2))

    def trial(self, level: float, rng: np.random.Generator) -> list[Estimate]:
        sums, counts = self.pilot.totals(self.rounds)
        drawn = rng.integers(len(sums), size=2 * self.groups)
        lift = np.repeat([1, 1 + self.effect], self.groups)
        return [mean_verdict(sums[drawn] * lift, counts[drawn], level, rng)]
