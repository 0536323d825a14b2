"""Kong & Sul's Tables 4 and 5, and the defaults of `fit_decay`."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import dynpanel_core as dp
from scripts.replicate.cells import Cell, Section, estimates, figure, run

CLIPPING = "The paper does not say how it bounds its draws; see above"


def _curve(method: str, rounds: int, rng: np.random.Generator) -> list[dp.Estimate]:
    panel = dp.simulate.decay(100, rounds, seed=rng).panel
    fit = dp.fit_decay(panel, "contribution", method=method, inference="independent")
    return estimates(fit.tidy(), ("μ", "ρ"), (0.5, 0.9))


def _long_run(
    subjects: int, rounds: int, rate: float, rng: np.random.Generator
) -> list[dp.Estimate]:
    panel = dp.simulate.decay(subjects, rounds, decay_rate=(0.9, rate), seed=rng).panel
    fit = dp.fit_decay(panel, "contribution", arm="arm", inference="independent")
    return estimates(fit.effects().query("term == 'long_run_total'"), ["test"], [0])


def _groups(
    groups: int, truth: dict[str, float], rng: np.random.Generator
) -> Iterator[dp.Estimate]:
    panel = dp.simulate.interacting_groups(groups, seed=rng).panel
    fit = partial(dp.fit_decay, panel, "contribution", arm="arm", endowment=1)
    ours, paper = (
        fit(cluster="group", draws=199, seed=int(rng.integers(2**62))),
        fit(inference="independent"),
    )
    own, theirs = ours.tidy().head(6).set_index("term"), paper.effects().set_index("term")
    for term, true in truth.items():
        row = own.loc[term]
        rejected = ours.permutation(term).p_value <= 0.05
        yield dp.Estimate(term, row["estimate"], true, row["conf_low"], row["conf_high"], rejected)
    yield dp.Estimate("paper", 0, rejected=theirs["p_value"]["decay_rate"] <= 0.05)


def sections() -> Iterator[Section]:
    cells = []
    for method, rounds, published in (
        ("log", 10, (1.159, 0.9)),
        ("nonlinear", 10, (1.169, 1.15)),
        ("log", 20, (1.109, 0.116)),
    ):
        design = f"Table 4: N = 100, T = {rounds}, {method}"
        draws = (
            run(design, partial(_curve, method, rounds), 2000)
            .draws()
            .groupby("estimator")["estimate"]
        )
        for term, power, value in zip(("μ", "ρ"), (3, 5), published, strict=True):
            ours = draws.var()[term] * 10**power
            cells.append(
                Cell(
                    design,
                    f"Variance of {term} × 10^{power}",
                    value,
                    ours,
                    ours / 1000**0.5,
                    2000,
                    2000,
                    CLIPPING,
                )
            )
    for subjects, rounds, rate, value in (
        (100, 10, 0.9, 0.024),
        (100, 20, 0.9, 0.045),
        (25, 10, 0.85, 0.472),
        (50, 20, 0.85, 0.829),
    ):
        design = f"Table 5: N = {subjects}, T = {rounds}, ρ = 0.9 and {rate}"
        found = figure(
            run(design, partial(_long_run, subjects, rounds, rate), 1500), "test", "rejection_rate"
        )
        cells.append(
            Cell(
                design,
                "Rejects equal long-run totals",
                value,
                *found,
                2000,
                "Error of ρ; see above",
            )
        )
    yield Section(
        "Decay: Kong and Sul",
        "All cells have σ²_μ = 0.15 and σ² = 0.03, with draws clipped to their bounds. The paper "
        "calls them truncated, but truncation could not give its variances. Its test is ours with "
        '`inference="independent"`. The paper does not say how it estimates the variances in that '
        "test, and its own falls short of its level at T = 10; we use Theorem 1(ii) with the "
        "residual variance about each subject's own curve.",
        cells,
    )

    many = dp.simulate.interacting_groups(100_000, arms=["All"], seed=0).panel
    table = dp.fit_decay(many, "contribution", endowment=1).tidy().set_index("term")["estimate"]
    truth = {term: float(table[term]) for term in ("decay_rate", "total")}
    cells = []
    for groups in (6, 12):
        design = f"{groups} groups per arm"
        result = run(design, partial(_groups, groups, truth), 3000)
        for term in truth:
            cells.append(
                Cell(
                    design,
                    f"Permutation test of `{term}` rejects",
                    "0.035 to 0.065",
                    *figure(result, term, "rejection_rate"),
                )
            )
            cells.append(
                Cell(
                    design,
                    f"Interval for `{term}` covers",
                    "at least 0.92",
                    *figure(result, term, "coverage"),
                )
            )
        cells.append(
            Cell(
                design,
                "The paper's test of `decay_rate` rejects",
                "none",
                *figure(result, "paper", "rejection_rate"),
            )
        )
    yield Section(
        "Decay: our defaults",
        "Groups of four conditional cooperators (`simulate.interacting_groups`), with no treatment "
        "effect and 199 permutations a test. The true values come from 100,000 groups.",
        cells,
    )
