"""Decay, dynamic effects, convergence and short panels, each against the plain way."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import statsmodels.api as sm
from scipy import optimize

import dynpanel_core as dp
from benchmarks.timing import Line, at_most, faster, medians, memory, under


def run() -> Iterator[Line]:
    for benchmark in (_decay, _dynamic_effects, _designs, _convergence, _short_panel):
        yield from benchmark()


def _decay() -> Iterator[Line]:
    def fit(panel: dp.Panel, cluster: str, endowment: int) -> object:
        return dp.fit_decay(
            panel, "contribution", arm="arm", cluster=cluster, endowment=endowment
        ).effects()

    hunger = dp.datasets.load("hunger_public_goods")
    few, many = (dp.simulate.decaying_groups(groups).panel for groups in (33, 330))
    times = medians(
        lambda: fit(hunger, "group", 20),
        lambda: fit(few, "group", 1),
        lambda: fit(many, "group", 1),
    )
    yield under("Decay: the bundled 66 groups, 9,999 permutations", times[0], 0.3)
    yield at_most("Decay: 660 groups", times[2], "66 groups", times[1], 12)


def _dynamic_effects() -> Iterator[Line]:
    panel, chance = dp.datasets.load("prisoners_dilemma"), 5 / 11
    design = dp.Bernoulli(chance, shared_by="pair")
    y, pairs = panel.matrix("cooperation"), panel.matrix("pair").astype(int) - 1

    def plain() -> None:
        rng, centred, found = np.random.default_rng(0), y - y.mean(axis=0), np.empty((9999, 4))
        for draw in range(9999):
            treated = (rng.random((55, 20)) < chance)[pairs, np.arange(20)]
            chances, signs = np.where(treated, chance, 1 - chance), np.where(treated, 1, -1)
            for lag in range(4):
                window = np.prod([chances[:, s : 20 - lag + s] for s in range(lag + 1)], axis=0)
                found[draw, lag] = (
                    centred[:, lag:] * signs[:, : 20 - lag] / window
                ).mean() / 2**lag

    ours, theirs = medians(
        lambda: dp.dynamic_effects(
            panel, "cooperation", treatment="high_stakes", design=design
        ).tidy(),
        plain,
    )
    yield faster(
        "Dynamic effects: 9,999 draws × 4 lags, 110 × 20 in pairs", ours, "a NumPy loop", theirs, 20
    )
    for draws in (99, 1999):
        code = (
            "pairs = dp.Bernoulli(0.5, shared_by='pair')\n"
            "panel = dp.simulate.potential_outcomes(10_000, 50, design=pairs, rematch=True).panel\n"
            f"dp.dynamic_effects(panel, 'y', treatment='w', design=pairs, draws={draws}).tidy()"
        )
        yield memory(f"Dynamic effects: 10,000 × 50 in pairs, {draws:,} draws", code, 500)


def _designs() -> Iterator[Line]:
    designs = [
        dp.Bernoulli(0.5),
        dp.Shuffled(),
        dp.FixedCount(),
        dp.Markov(0.3, 0.7),
        dp.Crossover(),
    ]
    panels = [dp.simulate.potential_outcomes(3000, 20, design=each).panel for each in designs]
    designs.append(dp.FixedCount(within="session"))
    session = dp.simulate.potential_outcomes(20, 20, design=dp.FixedCount()).panel.matrix("w")
    columns = {
        "session": np.repeat(np.arange(150), 20 * 20).reshape(3000, 20),
        "w": np.tile(session, (150, 1)),
        "y": panels[0].matrix("y"),
    }
    panels.append(dp.Panel.from_matrices("unit", "round", columns))
    fit = partial(dp.dynamic_effects, outcome="y", treatment="w", workers=1)
    fits = [partial(fit, panel, design=each) for panel, each in zip(panels, designs, strict=True)]
    coin, *others = medians(*fits, repeats=3)
    names = ("Shuffled", "FixedCount", "Markov", "Crossover", "FixedCount(within=)")
    for name, time in zip(names, others, strict=True):
        what = f"Dynamic effects: `{name}`, 9,999 draws, 3,000 × 20, one core"
        yield at_most(what, time, "`Bernoulli`", coin, 3)


def _convergence() -> Iterator[Line]:
    panel = dp.simulate.converging_units(48, 2000).panel

    def plain() -> None:
        variances, x = panel.matrix("y").var(axis=0), sm.add_constant(np.arange(49.0))
        for start in range(2000 - 48):
            _ = (
                sm.OLS(variances[start : start + 49], x)
                .fit(cov_type="HAC", cov_kwds={"maxlags": 3})
                .tvalues
            )

    ours, theirs = medians(
        lambda: dp.rolling_convergence(panel, "y", window=49, test="newey_west").tidy(), plain
    )
    yield faster("Rolling: every window of 49 in 48 × 2,000", ours, "statsmodels", theirs, 50)
    countries = dp.datasets.load("penn_world_table").frame
    extra = countries[countries["country"].isin(countries["country"].unique()[:41])]
    extra = extra.assign(
        country=extra["country"] + " (copy)", gdp_per_head=extra["gdp_per_head"] * 0.8
    )
    world = dp.Panel(countries.merge(extra, how="outer"), "country", "year").with_log(
        "gdp_per_head", "y"
    )
    yield under(
        "Clubs of 152 countries over 58 years",
        medians(lambda: dp.convergence_clubs(world, "y").tidy())[0],
        1,
    )


def _short_panel() -> Iterator[Line]:
    panel = dp.simulate.short_panel(1000, 6).panel
    y, steps = panel.matrix("y"), np.arange(6)

    def deviance(parameters: np.ndarray, moments: np.ndarray) -> float:
        alpha, effect, initial, shock = parameters
        reach = np.tril(alpha ** np.abs(steps[:, None] - steps))
        covariance = effect + reach * np.append(initial, np.full(5, shock)) @ reach.T
        return np.linalg.slogdet(covariance)[1] + np.trace(np.linalg.solve(covariance, moments))

    def plain() -> None:
        rng, bounds = np.random.default_rng(0), [(-2, 2), *[(1e-6, None)] * 3]
        for _ in range(999):
            moments = np.cov(y[rng.integers(1000, size=1000)].T, ddof=0)
            optimize.minimize(deviance, [0.8, 1, 2.8, 1], (moments,), bounds=bounds)

    ours, theirs = medians(lambda: dp.fit_short_panel(panel, "y").tidy(), plain, repeats=3)
    yield faster(
        "Short panel: 999 bootstrap draws, 1,000 × 6",
        ours,
        "`scipy.optimize.minimize`, for ML alone",
        theirs,
        10,
    )
    yield under("The same", ours, 2)
