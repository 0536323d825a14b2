"""Designs with no effect, in which `compare_arms` should rarely find one."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import dynpanel_core as dp
from dynpanel_core.aliases import Floats, Ints
from scripts.replicate.cells import Cell, Section, figure, run

Rng = np.random.Generator
Trial = Callable[[Rng], list[dp.Estimate]]
ROUNDS, DRAWS, RUNS = 5, 499, 1000
MORE_RUNS = {"6 clusters an arm, of equal sizes": 4000}
"""Where the first thousand leave it unclear on which side of the limit the rate lies."""
OUTCOMES = [f"y{index}" for index in range(5)]


def members(rng: Rng, clusters: int, equal: bool = False) -> Ints:
    """Each subject's cluster, as a column. A cluster has one to six groups of four, or two."""
    groups = np.full(clusters, 2) if equal else rng.integers(1, 7, clusters)
    return np.arange(clusters).repeat(4 * groups)[:, None]


def noise(rng: Rng, cluster: Ints) -> Floats:
    """The sum of a cluster's effect, a subject's and a shock, each standard normal."""
    lasting = rng.normal(size=cluster.max() + 1)[cluster] + rng.normal(size=cluster.shape)
    return np.asarray(lasting + rng.normal(size=(len(cluster), ROUNDS)))


def giving(latent: Floats) -> Floats:
    """Tokens from 0 to 20 that fall over the rounds, with many zeros."""
    return np.asarray(np.clip(7 + 4 * latent - np.arange(ROUNDS), 0, 20).round())


def compared(columns: dict[str, Any], outcome: Any = "y", **options: Any) -> Any:
    panel = dp.Panel.from_matrices("subject", "round", columns)
    defaults: dict[str, Any] = {"arm": "arm", "cluster": "cluster", "draws": DRAWS}
    return dp.compare_arms(panel, outcome, **defaults | options)


def any_finding(result: Any) -> list[dp.Estimate]:
    return [dp.Estimate("false", result.effects[0].estimate, rejected=result.glance()["finding"])]


def last_row(effects: Any) -> list[dp.Estimate]:
    return [dp.Estimate("false", effects[-1].estimate, rejected=effects[-1].p_value <= 0.05)]


def between(an_arm: int, equal: bool, rng: Rng) -> list[dp.Estimate]:
    cluster = members(rng, 2 * an_arm, equal)
    y = giving(noise(rng, cluster))
    return any_finding(compared({"y": y, "cluster": cluster, "arm": cluster % 2}))


def five_outcomes(an_arm: int, arms: int, rng: Rng) -> list[dp.Estimate]:
    cluster = members(rng, arms * an_arm)
    shared = noise(rng, cluster)
    columns = {name: giving((shared + noise(rng, cluster)) / np.sqrt(2)) for name in OUTCOMES}
    return any_finding(compared(columns | {"cluster": cluster, "arm": cluster % arms}, OUTCOMES))


def unequal_spread(rng: Rng) -> list[dp.Estimate]:
    cluster = members(rng, 24)
    y = noise(rng, cluster) * (1 + cluster % 2)
    return any_finding(compared({"y": y, "cluster": cluster, "arm": cluster % 2}))


def noisy_few(rng: Rng) -> list[dp.Estimate]:
    """Four clusters are three times as spread as the other arm's ten."""
    cluster = members(rng, 14, equal=True)
    y = noise(rng, cluster) * np.where(cluster < 4, 3, 1)
    result = compared({"y": y, "cluster": cluster, "arm": (cluster < 4) * 1})
    (permuted,) = last_row(result.effects)
    return [*any_finding(result), permuted._replace(estimator="alone")]


def inside_clusters(rng: Rng) -> list[dp.Estimate]:
    """Clusters that give more also treat more of their subjects."""
    cluster = members(rng, 8)
    share = np.linspace(0.25, 0.75, 8)[cluster]
    arm = (rng.random(cluster.shape) < share).astype(int)
    y = noise(rng, cluster) + 10 * share
    return any_finding(compared({"y": y, "cluster": cluster, "arm": arm}))


def adjusted(rng: Rng) -> list[dp.Estimate]:
    """One stratum treats two clusters of six, the other four of six and gives more."""
    cluster = members(rng, 12)
    stratum, x = cluster // 6, noise(rng, cluster)[:, :1]
    arm = (cluster % 6 < 2 + 2 * stratum).astype(int)
    columns = {"y": noise(rng, cluster) + 5 * stratum + x, "x": x, "stratum": stratum}
    return any_finding(compared(columns | {"cluster": cluster, "arm": arm}, covariates="x"))


def interaction(rng: Rng) -> list[dp.Estimate]:
    cluster = members(rng, 16)
    a, b = cluster % 2, cluster // 8
    columns = {"y": noise(rng, cluster) + 3 * a + 2 * b, "a": a, "b": b, "cluster": cluster}
    return last_row(compared(columns, arm=["a", "b"]).effects)


def moderator(rng: Rng) -> list[dp.Estimate]:
    cluster = members(rng, 12)
    arm, trait = cluster % 2, rng.integers(0, 2, cluster.shape)
    columns = {"y": noise(rng, cluster) + 3 * arm + trait, "arm": arm, "trait": trait}
    return last_row(compared(columns | {"cluster": cluster}, moderator="trait").moderated)


DESIGNS: dict[str, tuple[Trial, float]] = {
    **{
        f"{n} clusters an arm, of {'equal' if equal else 'unequal'} sizes": (
            partial(between, n, equal),
            0.07,
        )
        for n in (4, 6, 12)
        for equal in (True, False)
    },
    **{
        f"Five outcomes, {arms} arms of {n} clusters": (partial(five_outcomes, n, arms), 0.065)
        for n, arms in ((6, 2), (12, 2), (8, 3))
    },
    "12 clusters an arm, one arm twice as spread": (unequal_spread, 0.07),
    "Arms vary inside 8 clusters, in unequal shares": (inside_clusters, 0.07),
    "Two strata with unequal shares, and a covariate": (adjusted, 0.07),
    "The interaction of two real effects, 4 clusters a cell": (interaction, 0.07),
    "A moderator of a real effect, 6 clusters an arm": (moderator, 0.07),
}


def sections() -> Iterator[Section]:
    cells = []
    for name, (trial, limit) in DESIGNS.items():
        result = run(f"Arms: {name}", trial, MORE_RUNS.get(name, RUNS))
        found = figure(result, "false", "rejection_rate")
        cells.append(Cell(name, "A false finding", f"at most {limit}", *found))
    name = "4 clusters against 10, three times as spread"
    result = run(f"Arms: {name}", noisy_few, RUNS)
    for key, what in (("false", "A false finding"), ("alone", "By the permutation test alone")):
        cells.append(Cell(name, what, "at most 0.08", *figure(result, key, "rejection_rate")))
    text = (
        "A cluster effect, a subject effect and a shock have equal variances. Clusters hold 4 to "
        "24 subjects, or 8 where they are equal. The first nine designs round and clip the outcome "
        "to 0–20, and the five outcomes correlate at 0.5 before that. Each test has "
        f"{DRAWS} draws and a level of 5%. A design has 1,000 panels; that of 6 equal clusters has "
        "4,000, since its first 1,000 give 7.2%."
    )
    yield Section("Treatment effects", text, cells)
