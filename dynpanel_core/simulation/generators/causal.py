"""Experiments whose treatment changes from round to round."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dynpanel_core import settings
from dynpanel_core.aliases import Floats, Ints
from dynpanel_core.errors import SettingError
from dynpanel_core.estimators.causal.designs import (
    Bernoulli,
    Crossover,
    Design,
    FixedCount,
    Markov,
    Shuffled,
)
from dynpanel_core.panel.panel import Panel
from dynpanel_core.simulation.generators.common import Seed, Simulated, numbers, start
from dynpanel_core.wording import names

_LAGS = 4


def potential_outcomes(
    units: int = 100,
    rounds: int = 10,
    *,
    design: Design | None = None,
    effects: float | Sequence[float] = 0.0,
    persistence: float = 0.0,
    mean: float = 0.0,
    unit_spread: float = 0.0,
    errors: str = "normal",
    group_size: int = 2,
    rematch: bool = False,
    seed: Seed = 0,
) -> Simulated:
    """The paper's Example 1: y_t = φ·y_{t−1} + Σ_p β_p·w_{t−p} + ε_t, about each unit's mean.

    `effects` are β_0, β_1, …; `persistence` is φ; `errors` are "normal" or "cauchy". Unit means are
    normal around `mean`. `design` is by default Bernoulli(0.5). If it shares draws, the column that
    it names holds groups of `group_size`, new in each round with `rematch`. Designs that deal treat
    half, unless told a number; there are no blocks for `within`. Under a Markov design on the
    outcome, y is 1 where it would exceed its mean and 0 elsewhere, and the true effects are not
    known.
    """
    rng = start(seed, units=units, rounds=rounds)
    design = Bernoulli(0.5) if design is None else design
    if not isinstance(design, Bernoulli | FixedCount | Shuffled | Crossover | Markov):
        raise SettingError("design must say how treatment is assigned, such as Bernoulli(0.5).")
    shared = _shared_columns(design)
    settings.one_of("errors", errors, ("normal", "cauchy"))
    settings.real("persistence", persistence, -1, 1)
    betas = numbers("effects", effects)
    size = settings.whole("group_size", group_size, 1) if shared else 1
    groups = _groups(units, rounds, size, rematch, rng)
    noise = (rng.standard_normal if errors == "normal" else rng.standard_cauchy)((rounds, units))
    levels = rng.normal(
        settings.real("mean", mean), settings.real("unit_spread", unit_spread, 0), units
    )

    n = int(groups.max()) + 1
    on_outcome = isinstance(design, Markov) and design.on == "outcome"
    drawn = _dealt(design, rounds, n, rng)
    treated, y = np.zeros((rounds, units)), np.zeros((rounds, units))
    last = np.full(n, np.nan)
    for t in range(rounds):
        if isinstance(design, Markov):
            drawn[t] = rng.random(n) < design.chance_after(last)
        treated[t] = drawn[t, groups[t]]
        recent = treated[t::-1][: len(betas)]
        y[t] = persistence * y[t - 1] + betas[: len(recent)] @ recent + noise[t]
        last = np.bincount(groups[t], y[t] > 0) / np.bincount(groups[t]) if on_outcome else drawn[t]

    columns: dict[str, Any] = dict.fromkeys(shared, groups.T + 1)
    columns |= {"w": treated.T.astype(int), "y": ((y > 0) * 1.0 if on_outcome else y + levels).T}
    response = np.convolve(betas, persistence ** np.arange(_LAGS))
    truth = {} if on_outcome else _by_lag(response)
    return Simulated(Panel.from_matrices("unit", "round", columns), truth)


def prisoners_dilemma(
    subjects: int = 110,
    rounds: int = 20,
    *,
    probability: float = 5 / 11,
    effects: Sequence[float] = (0.2, 0.08),
    seed: Seed = 0,
) -> Simulated:
    """The design of the paper's application: pairs are rematched each round and share a draw.

    A subject cooperates with a chance that is 0.55 to 0.72 by nature, plus `effects` of high
    stakes in this round and the ones before.
    """
    rng = start(seed, subjects=subjects, rounds=rounds)
    settings.real("probability", probability, 0, 1, strict=True)
    betas = numbers("effects", effects)
    settings.real("The sum of the positive effects", betas.clip(0).sum().round(12), 0, 0.28)
    settings.real("The sum of the negative effects", betas.clip(None, 0).sum(), -0.55, 0)
    pairs = _groups(subjects, rounds, 2, True, rng)
    high = np.take_along_axis(rng.random(pairs.shape) < probability, pairs, axis=1).T * 1
    lift = np.array([np.convolve(path, betas)[:rounds] for path in high])
    cooperates = rng.random(high.shape) < rng.uniform(0.55, 0.72, (subjects, 1)) + lift
    columns = {"pair": pairs.T + 1, "high_stakes": high, "cooperation": cooperates * 1}
    return Simulated(Panel.from_matrices("subject", "round", columns), _by_lag(betas))


def _shared_columns(design: Design) -> list[str]:
    """Those that will hold the groups."""
    shared = settings.several(design.shared_by or None)
    if taken := [name for name in shared if name in ("unit", "round", "w", "y")]:
        raise SettingError(
            f"A simulated panel has {names(taken)} already. Give shared_by a new name, such as "
            '"pair".'
        )
    return shared


def _groups(units: int, rounds: int, size: int, rematch: bool, rng: np.random.Generator) -> Ints:
    groups = np.tile(np.arange(units) // size, (rounds, 1))
    return rng.permuted(groups, axis=1) if rematch else groups


def _dealt(design: Design, rounds: int, n: int, rng: np.random.Generator) -> Floats:
    """(rounds, groups) of treatments. A Markov design's are filled in as the outcomes unfold."""
    steps, places = np.indices((rounds, n))
    if isinstance(design, Bernoulli):
        chance = 0.5 if design.probability is None else design.probability
        return (rng.random((rounds, n)) < settings.real("To simulate, probability", chance)) * 1.0
    if isinstance(design, FixedCount):
        if design.within:
            raise SettingError(
                "A simulated experiment has no blocks, so it cannot treat a set number within "
                "each. Leave out within=, or simulate each block by itself and stack them."
            )
        treated = settings.whole("treated", design.treated or n // 2, 1, n - 1)
        return rng.permuted(np.where(places < treated, 1.0, 0.0), axis=1)
    if isinstance(design, Shuffled):
        return rng.permuted(np.where(steps < rounds // 2, 1.0, 0.0), axis=0)
    if isinstance(design, Crossover):
        return np.asarray((steps < rounds // 2) == (rng.permutation(n) < n // 2), dtype=float)
    return np.zeros((rounds, n))


def _by_lag(effects: Floats) -> dict[str, float]:
    padded = np.append(effects, np.zeros(_LAGS))
    return {f"effect[lag {lag}]": float(padded[lag]) for lag in range(_LAGS)}
