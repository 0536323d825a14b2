"""Which lags have an effect that both tests support, and that verdict in words."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dynpanel_core.aliases import Bools, Floats
from dynpanel_core.inference.distributions import holm
from dynpanel_core.wording import amount, interval, listing, number, p_number, p_value, percent

_SHARE_FOR_A_DELAYED_EFFECT = 0.2
"""The first lag spends the whole level. If it shows nothing, later lags get only this much more."""


@dataclass(frozen=True)
class Phrases:
    """The parts of the answer that depend on what was compared. `whom` is "these 30 subjects"."""

    contrast: str
    outcome: str
    when: str
    whom: str
    measure: str = ""


@dataclass(frozen=True, eq=False)
class Verdict:
    """`table` has a row for each lag. `smallest_p` is NaN without a randomization test."""

    table: pd.DataFrame
    level: float
    was_redrawn: bool
    smallest_p: float

    @property
    def alpha(self) -> float:
        return round(1 - self.level, 12)

    @property
    def is_out_of_reach(self) -> bool:
        return self.smallest_p > self.alpha + 1e-12

    @property
    def p_values(self) -> Floats:
        """For each lag, the larger of the two tests' p-values."""
        return np.maximum(*self._tests)

    @property
    def found(self) -> Bools:
        """The first lag is tested as it stands, and the later ones after Holm's adjustment."""
        conservative, randomization = self._tests
        first = self.p_values[0] <= self.alpha + 1e-12
        spare = self.alpha if first else self.alpha * _SHARE_FOR_A_DELAYED_EFFECT
        later = (holm(conservative[1:]) <= spare) & (holm(randomization[1:]) <= self.alpha + 1e-12)
        return np.append(first, later)

    def in_words(self, phrases: Phrases) -> str:
        first = self.table.iloc[0]
        estimate = amount(number(first["estimate"], signed=True), phrases.measure)
        effect = f"effect of {phrases.contrast} on {phrases.outcome} {phrases.when}"
        if not self.found.any() and (obstacle := self._obstacle()):
            return f"{obstacle}. The estimated {effect} is {estimate}."
        if self.found[0]:
            opening = (
                f"{phrases.contrast[0].upper()}{phrases.contrast[1:]} "
                f"{'raises' if first['estimate'] > 0 else 'lowers'} {phrases.outcome} by "
                f"{amount(number(abs(first['estimate'])), phrases.measure)} {phrases.when}, "
                f"for {phrases.whom} ({self._evidence()})."
            )
        else:
            opening = (
                f"There is no clear {effect}: {estimate} for {phrases.whom} ({self._evidence()})."
            )
        rest = "; ".join(filter(None, [self._across_subjects(), self._later_lags()]))
        return f"{opening} {rest[0].upper()}{rest[1:]}." if rest else opening

    def estimate_in_words(self, phrases: Phrases) -> str:
        """The first lag's estimate and interval, with no claim about what they show."""
        first = self.table.iloc[0]
        estimate = amount(number(first["estimate"], signed=True), phrases.measure)
        bounds = (
            f" ({percent(self.level)} interval {interval(first['conf_low'], first['conf_high'])})"
        )
        return (
            f"The estimated effect of {phrases.contrast} on {phrases.outcome} {phrases.when} is "
            f"{estimate}, for {phrases.whom}{'' if np.isnan(first['conf_low']) else bounds}."
        )

    @cached_property
    def _tests(self) -> tuple[Floats, Floats]:
        """The conservative and the randomization p-values. The first stands in if it is alone."""
        estimates, errors, conservative, randomization = (
            self.table[column].to_numpy()
            for column in ("estimate", "std_error", "p_value", "p_randomization")
        )
        if not self.was_redrawn:
            return conservative, conservative
        has_no_noise = (errors == 0) & (estimates != 0)
        return np.where(has_no_noise, 0.0, conservative), randomization

    def _obstacle(self) -> str:
        if self.is_out_of_reach:
            return (
                f"The test cannot reach {percent(self.alpha)}: with so few assignments, its "
                f"smallest possible p-value is {p_number(self.smallest_p)}"
            )
        return "These data allow no test of an effect" if np.isnan(self.p_values[0]) else ""

    def _evidence(self) -> str:
        first = self.table.iloc[0]
        conservative, randomization = (test[0] for test in self._tests)
        if (conservative <= self.alpha) != (randomization <= self.alpha + 1e-12):
            return (
                f"the tests disagree: conservative {p_value(conservative)}, randomization "
                f"{p_value(randomization)}"
            )
        bounds = interval(first["conf_low"], first["conf_high"])
        return f"{percent(self.level)} interval {bounds}; {p_value(self.p_values[0])}"

    def _across_subjects(self) -> str:
        low, high = self.table.iloc[0][["population_low", "population_high"]]
        if not self.found[0] or np.isnan(low):
            return ""
        if low <= 0 <= high:
            return f"it may not hold for others (interval across subjects {interval(low, high)})"
        return f"for others like them, the interval is {interval(low, high)}"

    def _later_lags(self) -> str:
        later = self.table.iloc[1:]
        if later.empty:
            return ""
        clear = later[self.found[1:]]
        if clear.empty:
            return f"no carry-over stands out up to lag {later['lag'].iloc[-1]}"
        effects = listing(
            f"{number(effect, signed=True)} at lag {lag}"
            for lag, effect in zip(clear["lag"], clear["estimate"], strict=True)
        )
        return (
            f"the effect carries over: {effects}" if self.found[0] else f"it acts later: {effects}"
        )
