"""Repeated public goods games, with contributions as shares of the endowment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from dynpanel_core import settings
from dynpanel_core.aliases import Floats
from dynpanel_core.errors import SettingError
from dynpanel_core.panel.panel import Panel
from dynpanel_core.simulation.generators.common import Seed, Simulated, numbers, start
from dynpanel_core.simulation.generators.noise import Noise, beta_around
from dynpanel_core.wording import count

PerArm = float | Sequence[float]


def decay(
    subjects: int = 100,
    rounds: int = 10,
    *,
    initial: PerArm = 0.5,
    decay_rate: PerArm = 0.9,
    initial_variance: float = 0.15,
    noise_variance: float = 0.03,
    fluctuating: float = 0.0,
    rising: float = 0.0,
    arms: Sequence[str] | None = None,
    seed: Seed = 0,
) -> Simulated:
    """Kong & Sul's independent subjects: y_it = a_i + (μ_i − a_i + u_it)·ρ^(t−1).

    `subjects` is the number in each arm, and a sequence for `initial` or `decay_rate` makes an arm
    of each value. Shares `fluctuating` (ρ = 1) and `rising` (a = 1) are the other two types of its
    equation (12). μ_i and u_it are normal, clipped to [0, 1] and to ±μ_i; y_it is clipped to
    [0, 1]. The truth allows for that.
    """
    names, (starts, rates) = _per_arm(arms, initial=initial, decay_rate=decay_rate)
    rng = start(seed, subjects=subjects, rounds=rounds, arms=len(names))
    spread = settings.real("initial_variance", initial_variance, 0) ** 0.5
    noise = settings.real("noise_variance", noise_variance, 0) ** 0.5
    settings.real("rising", rising, 0, 1 - settings.real("fluctuating", fluctuating, 0, 1))

    def play(own: Floats, shock: Floats, level: Any, path: Floats) -> Floats:
        own = np.clip(own, 0, 1)
        start = own + np.clip(shock, -own, own)
        return np.asarray(np.clip(level + (start - level) * path, 0, 1))

    shape = (len(names), subjects, 1)
    centres, path = starts[:, None, None], rates[:, None, None] ** np.arange(rounds)
    own, kind = rng.normal(centres, spread, shape), rng.random(shape)
    shocks = rng.normal(0, noise, (*shape[:2], rounds))
    shares = play(own, shocks, kind < rising, np.where(kind > 1 - fluctuating, 1, path))

    # The true means, with a grid of normal quantiles in place of each random draw.
    quantiles = special.ndtri((np.arange(40) + 0.5) / 40)
    own = centres + spread * np.repeat(quantiles, 40)[:, None]
    shocks = noise * np.tile(quantiles, 40)[:, None]
    types = ((1 - rising - fluctuating, 0, path), (rising, 1, path), (fluctuating, 0, path**0))
    parts = [n * play(own, shocks, level, decay).mean(axis=1) for n, level, decay in types if n]
    means = np.sum(parts, axis=0)
    columns = {
        "arm": np.repeat(names, subjects)[:, None],
        "contribution": shares.reshape(-1, rounds),
    }
    return Simulated(Panel.from_matrices("subject", "round", columns), _truth(names, means, rates))


def interacting_groups(
    groups: int = 12,
    rounds: int = 10,
    *,
    group_size: int = 4,
    initial: PerArm = 0.55,
    conformity: float = 0.7,
    matching: str = "partners",
    groups_per_session: int = 3,
    arms: Sequence[str] = ("Control", "Treatment"),
    seed: Seed = 0,
) -> Simulated:
    """Conditional cooperators: y = (1 − c)·own last + c·s·(the others' last mean) + noise, clipped.

    c is `conformity`. s is uniform on (0.7, 1.05), and zero for the one in ten who free-ride.
    `groups` is the number in each arm. Strangers are rematched each round within a session, so the
    column `cluster` is the group for partners and the session for strangers. The curve has no
    closed form, so the truth is only the first round's mean.
    """
    names, (starts,) = _per_arm(arms, initial=initial)
    rng = start(seed, groups=groups, group_size=group_size, rounds=rounds, arms=len(names))
    settings.whole("group_size", group_size, 2)
    settings.real("conformity", conformity, 0, 1)
    settings.one_of("matching", matching, ("partners", "strangers"))
    pooled = settings.whole("groups_per_session", groups_per_session, 1)
    pooled = pooled if matching == "strangers" else 1
    if groups % pooled:
        raise SettingError(f"groups must be a multiple of groups_per_session, which is {pooled}.")

    n = len(names) * groups * group_size
    seats = np.arange(n).reshape(-1, pooled * group_size)
    reciprocity = rng.uniform(0.7, 1.05, n) * (rng.random(n) >= 0.1)
    shares, group = np.empty((n, rounds)), np.empty((n, rounds), dtype=np.int64)
    latent = rng.normal(np.repeat(starts, groups * group_size), 0.33)
    for t in range(rounds):
        own = shares[:, t] = np.clip(latent, 0, 1)
        seated = rng.permuted(seats, axis=1) if pooled > 1 else seats
        members = group[:, t] = seated.ravel() // group_size
        others = (np.bincount(members, own)[members] - own) / (group_size - 1)
        latent = rng.normal((1 - conformity) * own + conformity * reciprocity * others, 0.12)

    columns = {
        "group": group + 1,
        "cluster": np.arange(n)[:, None] // seats.shape[1] + 1,
        "arm": np.repeat(names, groups * group_size)[:, None],
        "contribution": shares,
    }
    first = _clipped_mean(starts, 0.33)
    truth = {f"initial[{name}]": float(mean) for name, mean in zip(names, first, strict=True)}
    return Simulated(Panel.from_matrices("subject", "round", columns), truth)


def decaying_groups(
    groups: int = 12,
    rounds: int = 10,
    *,
    group_size: int = 4,
    initial: PerArm = (0.5, 0.5),
    decay_rate: PerArm = (0.9, 0.9),
    conformity: float = 0.7,
    noise: float = 1.0,
    group_spread: float = 0.0,
    arms: Sequence[str] | None = None,
    seed: Seed = 0,
) -> Simulated:
    """Groups whose members follow each other, and whose mean is exactly μ·ρ^(t−1).

    A subject's next share has mean ρ·((1 − c)·own last + c·the others' last mean), with c the
    `conformity`, and a beta distribution, which needs no clipping. At a mean of a half, the
    standard deviation is 0.3 in the first round and 0.18 in each later step. Groups' own starts
    differ by `group_spread`, and `noise` multiplies all three.
    """
    names, (starts, rates) = _per_arm(arms, initial=initial, decay_rate=decay_rate)
    rng = start(seed, groups=groups, group_size=group_size, rounds=rounds, arms=len(names))
    settings.real("conformity", conformity, 0, 1)

    shape, scatter = (groups, group_size, rounds), Noise(noise, group_spread)
    columns = {
        "group": np.repeat(np.arange(len(names) * groups), group_size)[:, None] + 1,
        "arm": np.repeat(names, groups * group_size)[:, None],
        "contribution": decaying_shares(shape, starts, rates, conformity, scatter, rng),
    }
    truth = _truth(names, starts[:, None] * rates[:, None] ** np.arange(rounds), rates)
    return Simulated(Panel.from_matrices("subject", "round", columns), truth)


def decaying_shares(
    shape: tuple[int, int, int],
    starts: Floats,
    rates: Floats,
    conformity: float,
    noise: Noise,
    rng: np.random.Generator,
) -> Floats:
    """The outcome of `decaying_groups`, as (subjects, rounds). `shape` is that of one arm."""
    groups, group_size, rounds = shape
    shares = np.empty((len(starts), groups, group_size, rounds))
    centres = np.broadcast_to(starts[:, None, None], (len(starts), groups, 1))
    expected = np.broadcast_to(beta_around(centres, noise.group_precision, rng), shares.shape[:3])
    for t in range(rounds):
        own = shares[..., t] = beta_around(expected, noise.precision(t), rng)
        others = (
            (own.sum(axis=2, keepdims=True) - own) / (group_size - 1) if group_size > 1 else own
        )
        expected = rates[:, None, None] * ((1 - conformity) * own + conformity * others)
    return shares.reshape(-1, rounds)


def _per_arm(arms: Sequence[str] | None, **shares: PerArm) -> tuple[list[str], list[Floats]]:
    """The arms' names, and each of the `shares` with a value for every arm."""
    given = {name: numbers(name, value, 0, 1) for name, value in shares.items()}
    names = settings.several(arms)
    if arms is None:
        most = max(map(len, given.values()))
        names = ["Control", "Treatment", *(f"Treatment {k}" for k in range(2, most))][:most]
    if len(set(map(str, names))) < len(names):
        raise SettingError("Two of the arms have the same name. Give each its own.")
    for name, values in given.items():
        if len(values) not in (1, len(names)):
            raise SettingError(
                f"{name} must be one number, or one for each of the {count(len(names), 'arm')}."
            )
    return names, [np.broadcast_to(values, len(names)) for values in given.values()]


def _clipped_mean(mean: Floats, spread: float) -> Floats:
    """E clip(X, 0, 1) for normal X, as E X⁺ − E (X − 1)⁺."""
    z = np.stack([mean, mean - 1]) / spread
    excess = spread * (z * special.ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))
    return np.asarray(excess[0] - excess[1])


def _truth(names: list[str], means: Floats, rates: Floats) -> dict[str, float]:
    terms = {"initial": means[:, 0], "decay_rate": rates, "total": means.sum(axis=1)}
    return {
        f"{term}[{name}]": float(values[index])
        for index, name in enumerate(names)
        for term, values in terms.items()
    }
