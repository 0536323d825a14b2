"""What a dynamic panel regression claims, and its words."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from dynpanel_core.inference.distributions import holm
from dynpanel_core.wording import count, interval, listing, number, p_value, percent, quoted

_MOST_NAMED = 3


@dataclass(frozen=True)
class Effect:
    """`p_session` is None unless lab sessions assigned the regressor."""

    name: str
    estimate: float
    low: float
    high: float
    p_value: float
    is_weak: bool
    p_session: float | None

    @classmethod
    def from_columns(
        cls,
        name: str,
        columns: Mapping[str, Any],
        row: int,
        is_weak: bool,
        p_session: float | None = None,
    ) -> Self:
        """From one row of the columns of a tidy table."""
        estimate, low, high, p = (
            float(columns[key][row]) for key in ("estimate", "conf_low", "conf_high", "p_value")
        )
        return cls(name, estimate, low, high, p, is_weak, p_session)

    @property
    def p_claim(self) -> float:
        """The p-value that a claim must rest on: NaN where no test holds its level."""
        by_session = 0.0 if self.p_session is None else self.p_session
        return np.nan if self.is_weak else float(np.maximum(self.p_value, by_session))

    def span(self) -> str:
        """Its interval, and whatever overrules it."""
        text = interval(self.low, self.high)
        if self.is_weak:
            return f"{text}, but with weak instruments"
        if self.p_session is None:
            return text
        if np.isnan(self.p_session):
            return f"{text}, but with too few sessions"
        return f"{text}; {p_value(self.p_session)} across sessions"


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """`effects` are long-run effects if the outcome `settles`, and otherwise direct ones.

    Those named in `changes_only` enter only in differences, so the model sets them to zero.
    """

    estimator: str
    level: float
    persistence: Effect
    longest_lag: int
    settles: bool
    effects: Sequence[Effect]
    changes_only: Sequence[str]
    is_invalid: bool

    @cached_property
    def claimed(self) -> list[Effect]:
        """The regressors that pass Holm's adjustment; without regressors, the persistence."""
        tested = self.effects or [self.persistence]
        adjusted = holm(np.array([each.p_claim for each in tested]))
        passed = [each for each, p in zip(tested, adjusted, strict=True) if p <= 1 - self.level]
        return [] if self.is_invalid else passed

    @property
    def finding(self) -> bool:
        return bool(self.claimed)

    def text(self, title: Callable[[str], str] = str) -> str:
        """`title` gives the words for a term."""
        own = self.persistence
        outcome, by = quoted(title(own.name)), f"by {self.estimator}"
        if self.is_invalid:
            return (
                f"This fit of {outcome} {by} cannot answer the question, because it has an "
                "instrument that cannot be valid."
            )
        if not self.longest_lag:
            return f"{outcome} is fitted {by}, with {percent(self.level)} intervals. " + (
                self._effects(title) if self.effects else "No regressor is left to report."
            )
        first = (
            f"The persistence of {outcome} is {number(own.estimate)} ({percent(self.level)} "
            f"interval {interval(own.low, own.high)}) {by}."
        )
        return f"{first} {self._effects(title) if self.effects else self._memory()}"

    def _memory(self) -> str:
        own = self.persistence
        if own.is_weak:
            return "The instruments are too weak to say how long a shock lasts."
        if np.isnan(own.p_value):
            return "Without a standard error, the data cannot say whether a shock carries over."
        if not self.finding:
            return "The data do not show that a shock carries over."
        if own.estimate < 0:
            return "A shock is followed by a swing the other way."
        if own.high >= 1 or not self.settles:
            return "A shock carries over, and the data do not show that it ever fades."
        if self.longest_lag == 1 and own.estimate > 0.5:
            return f"A shock halves in {number(np.log(0.5) / np.log(own.estimate))} periods."
        return "Part of a shock carries over, and then it fades."

    def _effects(self, title: Callable[[str], str]) -> str:
        tested = [each for each in self.effects if each.name not in self.changes_only]
        unclear = [each for each in tested if each not in self.claimed]
        kind = "" if not self.longest_lag else "long-run " if self.settles else "direct "
        clauses = []
        if self.claimed:
            sizes = (
                f"{number(each.estimate, signed=True)} for {quoted(title(each.name))} "
                f"({each.span()})"
                for each in self.claimed
            )
            clauses.append(f"the {kind}effect is {listing(sizes, most=_MOST_NAMED)}")
        if unclear:
            named = (f"{quoted(title(each.name))} ({each.span()})" for each in unclear)
            text = f"there is no clear {kind}effect of {listing(named, 'or', _MOST_NAMED)}"
            if any(each.p_claim <= 1 - self.level for each in unclear):
                text += f", allowing for {count(len(tested), 'test')}"
            clauses.append(text)
        if self.changes_only:
            which = listing((quoted(title(name)) for name in self.changes_only), most=_MOST_NAMED)
            clauses.append(
                f"the model has only the change in {which}, whose effect is in the table"
            )
        sentence = "; ".join(clauses)
        return f"{sentence[0].upper()}{sentence[1:]}."
