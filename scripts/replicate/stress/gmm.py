"""The defaults of `compare_gmm` and `fit_gmm` on ordinary panels that can mislead them."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

import dynpanel_core as dp
from dynpanel_core.estimators.gmm.comparison import GmmComparison
from dynpanel_core.estimators.gmm.result import GmmResult
from scripts.replicate.cells import Cell, Section, figure, run

Fit = GmmResult | GmmComparison
Rng = np.random.Generator
RARE, COVERS, QUIET, FLAGGED, FOUND = (
    "at most 0.08",
    "at least 0.88",
    "at most 0.15",
    "at least 0.85",
    "at least 0.8",
)
_BURN_IN = 40


def series(
    rng: Rng,
    units: int,
    periods: int,
    rho: float = 0.5,
    *,
    effect: float = 0.0,
    start: float = 1.0,
) -> dp.Panel:
    """x is the unit effect plus noise. Units begin at the share `start` of their own level."""
    mu = rng.normal(size=units)
    x, y = mu[:, None] + rng.normal(size=(units, periods)), np.empty((units, periods))
    spread = np.sqrt((1 + effect**2) / (1 - rho**2))
    y[:, 0] = start * (1 + effect) * mu / (1 - rho) + rng.normal(0, spread, units)
    for t in range(1, periods):
        y[:, t] = rho * y[:, t - 1] + effect * x[:, t] + mu + rng.normal(size=units)
    return dp.Panel.from_matrices("unit", "period", {"y": y, "x": x})


def groups(rng: Rng, n_groups: int, shock_persistence: float = 0.0) -> dp.Panel:
    """Groups of four share a shock of sd 0.4, and nobody responds to anybody."""
    members = np.repeat(np.arange(n_groups), 4)
    mu, y = rng.normal(size=len(members)), np.zeros((len(members), _BURN_IN + 10))
    shock = np.zeros(n_groups)
    for t in range(1, y.shape[1]):
        fresh = rng.normal(0, 0.4 * np.sqrt(1 - shock_persistence**2), n_groups)
        shock = shock_persistence * shock + fresh
        y[:, t] = 0.5 * y[:, t - 1] + mu + shock[members] + rng.normal(size=len(members))
    columns = {"y": y[:, _BURN_IN:], "group": np.repeat(members[:, None], 10, axis=1)}
    return dp.Panel.from_matrices("unit", "period", columns).with_others_mean("y", "group")


def random_walks(rng: Rng) -> dp.Panel:
    return dp.Panel.from_matrices("unit", "period", {"y": rng.normal(size=(100, 6)).cumsum(axis=1)})


@cache
def _game() -> dp.Panel:
    return dp.datasets.load("hunger_public_goods").with_others_mean("contribution", "group")


def placebo_sessions(rng: Rng) -> dp.Panel:
    frame = _game().frame
    sessions = frame["session"].unique()
    treated = frame["session"].isin(rng.permutation(sessions)[: len(sessions) // 2])
    return dp.Panel(frame.assign(arm=np.where(treated, "B", "A")), "subject", "round")


def lead(fit: Fit) -> GmmResult:
    return fit.fits[fit.focus] if isinstance(fit, GmmComparison) else fit


def covers(term: str, truth: float, fit: Fit) -> bool:
    table = lead(fit).long_run() if term == "x" else lead(fit).tidy()
    row = table.set_index("term").loc[term]
    return bool(row["conf_low"] <= truth <= row["conf_high"])


def warns(words: str, fit: Fit) -> bool:
    return any(words in caution for caution in fit.cautions)


def finds(fit: Fit) -> bool:
    return bool(fit.glance()["finding"])


def rejects_arm(fit: Fit) -> bool:
    return bool(lead(fit).wald("arm[B]")["p_value"] <= 0.05)


def rejects_by_session(fit: Fit) -> bool:
    return bool(fit.glance()["p_session"] <= 0.05)


class Measure(NamedTuple):
    name: str
    holds: Callable[[Any], bool]
    target: str


class Design(NamedTuple):
    make: Callable[[Rng], dp.Panel]
    fit: Callable[[dp.Panel], Fit]
    measures: list[Measure]


def compared(formula: str = "y ~ L.y", **options: Any) -> Callable[[dp.Panel], Fit]:
    """The other estimators do not change the answer, so they are left out."""
    return partial(dp.compare_gmm, formula=formula, estimators=(), **options)


def fitted(formula: str = "y ~ L.y", **options: Any) -> Callable[[dp.Panel], Fit]:
    return partial(dp.fit_gmm, formula=formula, **options)


def coverage(rho: float = 0.5) -> Measure:
    return Measure("Coverage of ρ", partial(covers, "L1.y", rho), COVERS)


def caution(name: str, words: str) -> Measure:
    return Measure(f"A caution on {name}", partial(warns, words), FLAGGED)


def _series(units: int, periods: int, **model: float) -> Callable[[Rng], dp.Panel]:
    return partial(series, units=units, periods=periods, **model)


ANY_CAUTION = Measure("Any caution", partial(warns, ""), QUIET)
FALSE_FINDING = Measure("False findings", finds, RARE)
COMMON_SHOCK = caution("common shocks", "shock common to a group")
INVALID = caution("the instrument", "cannot be a valid instrument")
WITH_X = [
    Measure("Coverage of the long-run effect", partial(covers, "x", 0.8), COVERS),
    Measure("The effect is found", finds, FOUND),
    ANY_CAUTION,
]
_PEERS = compared("y ~ L.y + L.others_y", cluster="group")
_GAME = "contribution ~ L.contribution + L.others_contribution + arm"

DESIGNS: Mapping[str, Design] = {
    **{
        f"N = {n}, T = 10": Design(_series(n, 10), compared(), [coverage(), ANY_CAUTION])
        for n in (15, 40, 60, 100)
    },
    "N = 100, T = 4": Design(_series(100, 4), compared(), [coverage(), ANY_CAUTION]),
    "N = 40, T = 10; `fit_gmm`": Design(_series(40, 10), fitted(), [coverage(), ANY_CAUTION]),
    "ρ = 0.8, N = 60, T = 6": Design(_series(60, 6, rho=0.8), compared(), [coverage(0.8)]),
    "ρ = 0.8, N = 60, T = 6; `fit_gmm`": Design(_series(60, 6, rho=0.8), fitted(), [coverage(0.8)]),
    "x is the unit effect plus noise": Design(
        _series(100, 8, effect=0.4), compared("y ~ L.y + x"), WITH_X
    ),
    "The same; `fit_gmm` as a system": Design(
        _series(100, 8, effect=0.4), fitted("y ~ L.y + x", equation="system"), WITH_X
    ),
    "The same x, with no effect": Design(_series(40, 8), compared("y ~ L.y + x"), [FALSE_FINDING]),
    "Units start half way; N = 100, T = 6": Design(
        _series(100, 6, start=0.5), compared(), [coverage(), caution("the start", "start away")]
    ),
    "30 groups with a common shock": Design(
        partial(groups, n_groups=30), _PEERS, [FALSE_FINDING, COMMON_SHOCK]
    ),
    "The same, with an AR 0.8 shock": Design(
        partial(groups, n_groups=30, shock_persistence=0.8), _PEERS, [COMMON_SHOCK]
    ),
    "Placebo sessions, clustered by session": Design(
        placebo_sessions,
        compared(_GAME, cluster="session"),
        [Measure("The arm is significant", rejects_arm, RARE)],
    ),
    "Placebo sessions, clustered by group": Design(
        placebo_sessions,
        compared(_GAME, cluster="group"),
        [Measure("`p_session` rejects", rejects_by_session, RARE), caution("sessions", "session")],
    ),
    '`iv="L.y + x"`': Design(_series(100, 6), fitted("y ~ L.y + x", iv="L.y + x"), [INVALID]),
    '`gmm={"y": (1, 1)}`': Design(_series(100, 6), fitted(gmm={"y": (1, 1)}), [INVALID]),
    "Random walks; `fit_gmm`": Design(random_walks, fitted(), [caution("weakness", "are weak")]),
}


def trial(design: Design, rng: Rng) -> list[dp.Estimate]:
    fit = design.fit(design.make(rng))
    estimate = float(lead(fit).point_estimates[0])
    return [dp.Estimate(m.name, estimate, rejected=m.holds(fit)) for m in design.measures]


def sections() -> Iterator[Section]:
    cells = []
    for name, design in DESIGNS.items():
        result = run(f"GMM: {name}", partial(trial, design), 400)
        for each in design.measures:
            rate = figure(result, each.name, "rejection_rate")
            cells.append(Cell(name, each.name, each.target, *rate))
    text = (
        "The answer of `compare_gmm`, unless a row names `fit_gmm` or its arguments. Unless a row "
        "says otherwise, ρ is 0.5, shocks and unit effects are standard normal, and series start "
        "stationary. The placebos deal the 19 sessions of `hunger_public_goods` to two arms."
    )
    yield Section("GMM: stress designs", text, cells)
