"""Bontempi & Ditzen's Tables 2 to 7."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import dynpanel_core as dp
from dynpanel_core.estimators.gmm.cre import VARIANTS
from scripts.replicate.cells import Cell, Section, estimates, figure, run

PRESAMPLE = 5
UNSTATED = "Probably the pre-sample; see above"
# The bias in ρ, then in β.
_PUBLISHED = {
    ("2 and 5", 1000, 10, 0.0): {
        "FE": (-0.080, 0.017),
        "GL": (0.011, -0.019),
        "CRE-GMM": (0.054, -0.069),
        "CRE-GMM2": (0.026, -0.035),
        "CRE-GMM5": (0.019, -0.040),
    },
    ("2 and 5", 1000, 10, 0.25): {
        "FE": (-0.110, 0.231),
        "GL": (0.006, 0.003),
        "CRE-GMM2": (0.028, -0.016),
    },
    ("3 and 6", 25, 40, 0.0): {
        "FE": (-0.017, 0.010),
        "GL": (0.112, -0.121),
        "CRE-GMM2": (0.048, -0.055),
    },
    ("4 and 7", 100, 20, 0.0): {
        "FE": (-0.035, 0.015),
        "GL": (0.075, -0.119),
        "CRE-GMM2": (0.038, -0.060),
    },
}


def _trial(
    units: int, periods: int, gamma: float, names: list[str], rng: np.random.Generator
) -> Iterator[dp.Estimate]:
    panel = dp.simulate.ardl(
        units, periods + PRESAMPLE, heterogeneity=gamma, simultaneity=gamma, seed=rng
    ).panel
    for name in names:
        if name == "FE":
            fit = dp.fit_baseline(panel, "y ~ L1.y + x", "fixed", presample=PRESAMPLE)
        else:
            means, instruments = VARIANTS[name]
            fit = dp.fit_cre_gmm(
                panel, "y ~ L1.y + x", presample=PRESAMPLE, means=means, instruments=instruments
            )
        yield from estimates(fit.tidy(), (f"{name}, ρ", f"{name}, β"), (0.5, 1))


def sections() -> Iterator[Section]:
    cells = []
    for (tables, units, periods, gamma), biases in _PUBLISHED.items():
        design = f"Tables {tables}: N = {units:,}, T = {periods}, γ₁ = γ₂ = {gamma:g}"
        result = run(design, partial(_trial, units, periods, gamma, list(biases)), 400)
        for name, pair in biases.items():
            for term, value in zip("ρβ", pair, strict=True):
                cells.append(
                    Cell(
                        design,
                        f"Bias: {name}, {term}",
                        value,
                        *figure(result, f"{name}, {term}", "bias"),
                        1000,
                        UNSTATED,
                    )
                )
    yield Section(
        "GMM: Bontempi and Ditzen",
        "The paper does not state the length of its pre-sample, how its series start, or whether T "
        "includes the pre-sample. We use five pre-sample periods, then T for estimation, from a "
        "stationary start, and have not tuned these. They set how well the means proxy the unit "
        "effect and how many instruments there are, so they are the likely source of the "
        "differences; that is an inference, not a measurement. CRE-GMM is biased here as it is "
        "there. The paper's empirical Table 9 is reproduced in the tests.",
        cells,
    )
