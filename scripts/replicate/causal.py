"""Bojinov, Rambachan & Shephard's Tables A1 to A3, and the defaults of `dynamic_effects`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import dynpanel_core as dp
from dynpanel_core.estimators.causal.designs import Design
from scripts.replicate.cells import Cell, Section, estimates, figure, run

ONE_DRAW = "The paper holds one draw of heavy-tailed outcomes fixed; we redraw them"


def _paper(
    units: int,
    rounds: int,
    persistence: float,
    chance: float,
    errors: str,
    rng: np.random.Generator,
) -> list[dp.Estimate]:
    design = dp.Bernoulli(chance)
    panel = dp.simulate.potential_outcomes(
        units, rounds, design=design, persistence=persistence, errors=errors, seed=rng
    ).panel
    options: dict[str, Any] = {"lags": 0, "adjust": False, "variance": "independent", "draws": 0}
    return estimates(
        dp.dynamic_effects(panel, "y", treatment="w", design=design, **options).tidy(),
        ["test"],
        [0],
    )


def _default(design: Design, units: int, rng: np.random.Generator) -> Iterator[dp.Estimate]:
    rematch = isinstance(design, dp.Bernoulli | dp.FixedCount)
    panel = dp.simulate.potential_outcomes(
        units,
        10 if units > 1 else 100,
        design=design,
        persistence=0.5,
        mean=10,
        unit_spread=1,
        rematch=rematch,
        seed=rng,
    ).panel
    fit = partial(
        dp.dynamic_effects,
        panel,
        "y",
        treatment="w",
        design=design,
        draws=99,
        seed=int(rng.integers(2**62)),
    )
    lags = fit()
    tables = {"lags": lags.tidy()}
    if not isinstance(design, dp.Crossover):
        tables["paths"] = fit(paths=((1, 1), (0, 0))).tidy()
    # One lag at random keeps replications independent while every lag is tested.
    for name, table in tables.items():
        row = table.iloc[rng.integers(len(table))]
        yield dp.Estimate(f"{name}, randomization", 0, rejected=row["p_randomization"] <= 0.05)
        yield dp.Estimate(f"{name}, conservative", 0, rejected=row["p_value"] <= 0.05)
    yield dp.Estimate("joint, randomization", 0, rejected=lags.glance()["p_joint"] <= 0.05)


def _spread(rng: np.random.Generator) -> Iterator[dp.Estimate]:
    panel, design = (
        dp.simulate.prisoners_dilemma(seed=rng).panel,
        dp.Bernoulli(5 / 11, shared_by="pair"),
    )
    for name, adjust in (("centred", True), ("plain", False)):
        fit = dp.dynamic_effects(
            panel,
            "cooperation",
            treatment="high_stakes",
            design=design,
            lags=0,
            adjust=adjust,
            draws=0,
        )
        yield from estimates(fit.tidy(), [name], [0.2])


def sections() -> Iterator[Section]:
    cells = []
    for table, units, rounds, persistence, chance, errors, value, runs in (
        ("A1(a)", 1000, 1, 0.5, 0.5, "normal", 0.050, 3000),
        ("A2(a)", 1, 1000, 0.75, 0.5, "normal", 0.049, 1500),
        ("A3(a)", 100, 10, 0.25, 0.25, "normal", 0.050, 3000),
        ("A3(a)", 100, 10, 0.5, 0.5, "normal", 0.052, 3000),
        ("A3(a)", 100, 10, 0.75, 0.75, "normal", 0.048, 3000),
        ("A3(b)", 500, 100, 0.5, 0.5, "cauchy", 0.039, 600),
    ):
        design = f"Table {table}: N = {units:,}, T = {rounds:,}, φ = {persistence}, p = {chance}"
        result = run(design, partial(_paper, units, rounds, persistence, chance, errors), runs)
        cells.append(
            Cell(
                design,
                "Rejects a true null",
                value,
                *figure(result, "test", "rejection_rate"),
                5000,
                ONE_DRAW if errors == "cauchy" else "",
            )
        )
    yield Section(
        "Dynamic effects: Bojinov, Rambachan and Shephard",
        "The paper's estimator and variance, at lag 0. Panels (b) have Cauchy errors.",
        cells,
    )

    cases: list[tuple[str, Design, int]] = [("Switchback, 100 rounds", dp.Bernoulli(0.5), 1)]
    for shared, who in ((None, ""), ("pair", ", by pair")):
        designs = {
            "Bernoulli": dp.Bernoulli(0.4, shared_by=shared),
            "Markov": dp.Markov(0.3, 0.7, shared_by=shared),
            "Markov on the outcome": dp.Markov(0.3, 0.7, on="outcome", shared_by=shared),
            "Fixed count": dp.FixedCount(shared_by=shared),
            "Shuffled": dp.Shuffled(shared),
            "Crossover": dp.Crossover(shared),
        }
        cases += [(name + who, each, 40) for name, each in designs.items()]
    cells = []
    for name, made, units in cases:
        result = run(name, partial(_default, made, units), 2000)
        for test in result.tidy()["estimator"]:
            target = "0.035 to 0.065" if "randomization" in test else "at most 0.07"
            cells.append(
                Cell(name, test.capitalize(), target, *figure(result, test, "rejection_rate"))
            )
    result = run("Spread", _spread, 1000)
    for name, target in (("centred", "at most half the next"), ("plain", "none")):
        cells.append(
            Cell(
                "Prisoner's dilemma, 110 × 20",
                f"RMSE at lag 0, {name}",
                target,
                *figure(result, name, "rmse"),
            )
        )
    yield Section(
        "Dynamic effects: our defaults",
        "Rejections of a true null at 5%, with 99 assignments a test. There are 40 units and 10 "
        "rounds, and outcomes have mean 10 and persistence 0.5 (they are 0 or 1 where they set the "
        "next probability). “Lags” is one of lags 0 to 3, at random; “paths” is (1, 1) against "
        "(0, 0). Pairs are rematched where the design allows.",
        cells,
    )
