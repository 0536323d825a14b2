"""Designs that deal out a fixed set of treatments: within a subject, or whole."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynpanel_core.aliases import Columns, Floats, Ints
from dynpanel_core.errors import DataError
from dynpanel_core.estimators.causal.designs.base import (
    Assignments,
    Design,
    Drawn,
    Mechanism,
    Weigher,
)
from dynpanel_core.estimators.causal.designs.sampling import Urns
from dynpanel_core.estimators.causal.trial import Trial
from dynpanel_core.wording import Caution, count, quoted

_ENOUGH_CLUSTERS = 8
_MOST_KINDS_IN_AN_URN = 12
"""An urn's cost grows with the kinds of card. Past this many, shuffling is faster."""


@dataclass(frozen=True)
class Shuffled(Design):
    """Each subject, or each group, meets a fixed list of treatments in its own random order."""

    shared_by: Columns | None = None

    def bind(self, trial: Trial, outcome: Floats) -> Mechanism:
        return _WithinTeams(trial)


@dataclass(frozen=True)
class Crossover(Design):
    """Whole sequences of treatments, assigned at random to subjects, groups or sessions."""

    shared_by: Columns | None = None

    def bind(self, trial: Trial, outcome: Floats) -> Mechanism:
        return _Sequences(trial)


class Deal(Mechanism):
    """Shuffles `cards` among the places of each of the `decks`."""

    def __init__(self, trial: Trial, cards: Ints, decks: Ints) -> None:
        super().__init__(trial)
        self._cards: Any = cards.astype(np.int8 if cards.max() < 128 else np.int64)
        order, sizes = np.argsort(decks, kind="stable"), np.bincount(decks)
        starts = np.cumsum(sizes) - sizes
        # Decks of one size are shuffled together.
        self._places = [
            order[starts[sizes == size][:, None] + np.arange(size)]
            for size in np.unique(sizes[sizes > 0])
        ]
        self._urns = Urns(cards, decks) if cards.max() < _MOST_KINDS_IN_AN_URN else None

    def draw(self, rng: np.random.Generator, size: int) -> Assignments:
        if self._urns:
            return self._to_cells(self._urns.deal(rng, size))
        dealt = np.empty((size, len(self._cards)), dtype=self._cards.dtype)
        for places in self._places:
            copies = np.broadcast_to(self._cards[places], (size, *places.shape))
            dealt[:, places] = rng.permuted(copies, axis=2)
        return self._to_cells(dealt.T)

    def every(self, limit: int) -> tuple[Assignments, Floats] | None:
        decks = [deck for places in self._places for deck in places]
        log_total = 0.0
        for deck in decks:
            repeats = sum(math.lgamma(n + 1) for n in np.bincount(self._cards[deck]))
            log_total += math.lgamma(len(deck) + 1) - repeats
            if log_total > math.log(limit + 0.5):
                return None
        dealt = self._cards[:, None]
        for deck in decks:
            orders = _distinct_orders(self._cards[deck])
            before = dealt.shape[1]
            dealt = np.repeat(dealt, len(orders), axis=1)
            dealt[deck] = np.tile(orders.T, before)
        return self._to_cells(dealt), np.full(dealt.shape[1], 1 / dealt.shape[1])

    def _tally(self, decks: Ints, size: int) -> Floats:
        """How many of each level every deck holds."""
        k = len(self.trial.levels)
        return np.bincount(decks * k + self._cards, minlength=size * k).reshape(size, k) * 1.0


class _WithinTeams(Deal):
    description = "a fixed list of treatments, in random order within each subject or group"
    balanced_over = "unit"

    def __init__(self, trial: Trial) -> None:
        teams = trial.fixed_teams("shuffled")
        decks = teams[trial.draw_cells % len(teams)]
        super().__init__(trial, trial.of_draws(trial.codes), decks)
        n = int(teams.max()) + 1
        tally = self._tally(decks, n)
        self._lists, self._lengths = tally[teams], tally[teams].sum(axis=1)
        self.chances = (self._lists / self._lengths[:, None])[None]
        # A window may repeat any level throughout, so the rarest level limits its length.
        self.usual_lag = int(np.clip(tally.min() - 1, 0, self.usual_lag))
        if n >= _ENOUGH_CLUSTERS:
            self.whole_paths, self.df, self.inflation = teams, n - 1, n / (n - 1)
        else:
            self.inflation = 1 + 1 / max(float(self._lengths.min()) - 1, 1)
        self.notes = (
            "With a fixed list, one more treated round here means one fewer elsewhere. Each effect "
            "therefore compares orders of the same list, averaged over how the rest of it falls.",
        )
        if lists := len(np.unique(tally, axis=0)) - 1:
            self.notes += (
                Caution(
                    f"The data contradict one fixed list: there are {lists + 1:,} different lists. "
                    "Each subject's own is taken as fixed. Check the design."
                ),
            )

    def weigher(self, assignments: Assignments, precision: Any, units: slice) -> Weigher:
        levels, lists = assignments[:, units], self._lists[units]
        if (lists == lists[0]).all():
            lists = lists[:1]  # NumPy is twice as fast with one number as with one for each unit.
        lengths = lists.sum(axis=1, keepdims=True)
        has_gaps = (self.trial.codes[:, units] < 0).any()
        # For each step, how many of the level drawn were left after the window's earlier steps.
        counter = np.min_scalar_type(-len(levels) - 1)
        left = [Drawn(levels, counter).look_up(lists[None])]

        def weigh(values: Floats, step: int) -> Any:
            for back in range(len(left), step + 1):
                left.append(left[-1][1:] - (levels[:-back] == levels[back:]).view(np.int8))
            weights = left[step].astype(precision)
            if has_gaps:  # The arbitrary level of a missing cell may have run out.
                weights += left[step] == 0
            table = (values * (lengths - step))[None]
            if (values == values[0]).all():
                return np.divide(table[..., :1].astype(precision), weights, out=weights)
            return np.divide(Drawn(levels[step:], precision).look_up(table), weights, out=weights)

        return weigh

    def require(self, needed: Floats) -> None:
        for level, uses in enumerate((needed > 0).sum(axis=0)):
            short = (self._lists[:, level] < uses) & (self._lengths >= len(needed))
            if (where := short & self.trial.given).any():
                raise DataError(
                    f"A history of {count(len(needed), 'round')} needs a path with "
                    f"{quoted(self.trial.levels[level])} {count(uses, 'time')}, which has "
                    f"probability 0 in {count(short.sum(), 'list')} with fewer (first "
                    f"{self.trial.place(where)}). Use shorter lags, or filter those units out."
                )

    def moments(self) -> tuple[Floats, Floats] | None:
        means = np.broadcast_to(self.chances[..., 1], self.trial.codes.shape)
        rounds = len(means)
        return means, (means * (1 - means)).mean() * (np.eye(rounds) * rounds - 1) / (rounds - 1)


class _Sequences(Deal):
    description = "whole sequences of treatments, assigned at random"
    balanced_over = "round"
    longest_lag = usual_lag = 0

    def __init__(self, trial: Trial) -> None:
        self.whole_paths = teams = trial.fixed_teams("crossover")
        paths = np.full((int(teams.max()) + 1, len(trial.codes)), -1)
        periods, units = np.nonzero(trial.given)
        paths[teams[units], periods] = trial.codes[periods, units]
        paths[:, ~trial.given.any(axis=1)] = 0
        self._paths, cards = np.unique(_completed(paths, trial, teams), axis=0, return_inverse=True)
        super().__init__(trial, cards, np.zeros_like(cards))
        tally = (self._paths[cards][..., None] == np.arange(len(trial.levels))).sum(axis=0)
        self.chances = tally[:, None] / len(paths)
        # The rarest treatment in a round limits what the spread between clusters can tell.
        rarest = int(tally[tally > 0].min())
        self.df = min(len(paths) - 2, 2 * rarest - 2) or np.nan
        self.inflation = 1 + 2 / self.df
        self.notes = (
            "In a crossover the lags cannot be told apart. The same-round contrast includes "
            "whatever carries over from earlier rounds.",
        )

    def moments(self) -> tuple[Floats, Floats] | None:
        means = np.broadcast_to(self.chances[..., 1], self.trial.codes.shape)
        return means, np.atleast_2d(np.cov(self._paths[self._cards].T * 1.0, ddof=0))

    def _to_cells(self, by_draw: Any) -> Assignments:
        return np.asarray(np.take(self._paths.T.astype(np.int8), by_draw[self.whole_paths], axis=1))


def _completed(paths: Ints, trial: Trial, teams: Ints) -> Ints:
    """A cluster that dropped out takes the one full sequence that agrees with its part."""
    partial = (paths < 0).any(axis=1)
    full = np.unique(paths[~partial], axis=0)
    for team in np.flatnonzero(partial):
        agreeing = full[((full == paths[team]) | (paths[team] < 0)).all(axis=1)]
        if len(agreeing) != 1:
            place = trial.place((paths[team] < 0)[:, None] & (teams == team))
            raise DataError(
                f"The treatment is missing for {place}, and there is no telling which sequence "
                "it was given. Fill in the treatment that was planned, or filter the unit out."
            )
        paths[team] = agreeing[0]
    return paths


def _distinct_orders(cards: Any) -> Any:
    """Every different order of a deck, one to a row."""
    kinds, counts = np.unique(cards, return_counts=True)
    orders = np.full((1, len(cards)), -1)
    for kind, n in zip(kinds, counts, strict=True):
        free = np.argsort(orders >= 0, axis=1, kind="stable")[:, : (orders[0] < 0).sum()]
        picks = np.array(list(itertools.combinations(range(free.shape[1]), n)))
        orders = np.repeat(orders, len(picks), axis=0)
        np.put_along_axis(orders, free[:, picks].reshape(len(orders), n), kind, axis=1)
    return orders
