"""Kong, Phillips & Sul's Tables 1 to 4, and the defaults of `sigma_convergence`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import dynpanel_core as dp
from scripts.replicate.cells import Cell, Section, figure, run

_SYMBOLS = {
    "mean_decay": "α",
    "noise_decay": "β",
    "effect_spread": "σ_a",
    "correlation": "corr",
    "factors": "factors",
}
_CELLS: list[tuple[int, int, int, dict[str, Any], float]] = [
    (1, 25, 25, {"mean_decay": 0}, 0.105),
    (1, 100, 50, {"mean_decay": 0}, 0.089),
    (1, 100, 25, {"mean_decay": 0.3, "effect_spread": 2}, 0.489),
    (1, 100, 25, {"mean_decay": 0.5, "effect_spread": 2, "correlation": 0.45}, 0.896),
    (2, 100, 25, {}, 0.111),
    (2, 100, 50, {"effect_spread": 5}, 0.094),
    (2, 25, 25, {"factors": 1}, 0.106),
    (3, 25, 25, {"noise_decay": 0.1}, 0.452),
    (3, 100, 25, {"noise_decay": 0.5, "effect_spread": 5}, 0.544),
    (3, 100, 25, {"noise_decay": 0.1, "factors": 1}, 0.753),
    (4, 25, 25, {"mean_decay": 0.3, "noise_decay": 0.3, "effect_spread": 2}, 0.799),
    (
        4,
        25,
        25,
        {"mean_decay": 0.3, "noise_decay": 0.3, "effect_spread": 2, "correlation": 0.45},
        0.958,
    ),
    (4, 25, 50, {"mean_decay": 0.5, "noise_decay": 0.5, "effect_spread": 2}, 0.829),
]


def _trial(
    units: int, periods: int, model: dict[str, Any], rng: np.random.Generator
) -> Iterator[dp.Estimate]:
    panel = dp.simulate.converging_units(units, periods, **model, seed=rng).panel
    result = dp.sigma_convergence(panel, "y", factors=model.get("factors", 0))
    yield dp.Estimate("paper", 0, rejected=result.tidy()["statistic"][0] < -1.65)
    yield dp.Estimate("verdict", 0, rejected=result.glance()["verdict"] == "converging")


def _count(factors: int, rng: np.random.Generator) -> list[dp.Estimate]:
    panel = dp.simulate.converging_units(50, 50, factors=factors, seed=rng).panel
    found = dp.sigma_convergence(panel, "y", factors="auto").glance()["factors"]
    return [dp.Estimate("count", found, rejected=found == factors)]


def sections() -> Iterator[Section]:
    cells = []
    for table, units, periods, model, value in _CELLS:
        design = ", ".join(
            [
                f"Table {table}: n = {units}",
                f"T = {periods}",
                *(f"{_SYMBOLS[k]} = {v}" for k, v in model.items()),
            ]
        )
        found = figure(
            run(design, partial(_trial, units, periods, model), 2000), "paper", "rejection_rate"
        )
        reason = "The paper does not say how its factor is drawn; ours is AR(1)" * (
            "factors" in model
        )
        if "correlation" in model:
            reason = "The paper does not say how it draws the correlated effects"
        cells.append(Cell(design, "Finds convergence", value, *found, 5000, reason))
    yield Section(
        "Convergence: Kong, Phillips and Sul",
        "The tables' columns headed σ²_a and σ_aμ reproduce as a standard deviation and a "
        "correlation. Read as a variance of 2, the third cell is about 0.57; read as a covariance, "
        "the fourth is about 0.73. The paper gives no count of replications; we suppose 5,000.",
        cells,
    )
    cells = []
    for units in (24, 100):
        design = f"n = {units}, T = 10, no convergence"
        result = run(design, partial(_trial, units, 10, {}), 4000)
        cells.append(
            Cell(
                design,
                "Our verdict says converging",
                "at most 0.07",
                *figure(result, "verdict", "rejection_rate"),
            )
        )
        cells.append(
            Cell(
                design, "The paper's test does", "none", *figure(result, "paper", "rejection_rate")
            )
        )
    for factors in (1, 3):
        design = f"n = 50, T = 50, factors = {factors}"
        found = figure(run(design, partial(_count, factors), 500), "count", "rejection_rate")
        cells.append(Cell(design, "IC₂ finds their number", "near 1", *found))
    yield Section(
        "Convergence: our defaults", "The verdict in ten periods rests on the cluster test.", cells
    )
