"""The six lessons: what each varies, simulates and estimates."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dynpanel_core.estimators.causal.fit import dynamic_effects
from dynpanel_core.estimators.convergence.sigma import sigma_convergence
from dynpanel_core.estimators.decay.fit import fit_decay
from dynpanel_core.estimators.gmm.baselines import fit_baseline
from dynpanel_core.estimators.gmm.cre import fit_cre_gmm
from dynpanel_core.estimators.short_panel.fit import fit_short_panel
from dynpanel_core.estimators.short_panel.result import ESTIMATORS
from dynpanel_core.simulation.generators.common import Simulated
from dynpanel_core.simulation.runner import Estimate
from dynpanel_core.simulation.shortcuts import games, persistence, trends
from dynpanel_core.simulation.shortcuts.common import Shortcut, Values, with_interval
from dynpanel_core.simulation.shortcuts.persistence import PRESAMPLE
from dynpanel_core.simulation.shortcuts.trends import sticky


@dataclass(frozen=True)
class Slider:
    title: str
    low: Any
    high: Any
    default: Any
    step: Any = 1


@dataclass(frozen=True)
class Lesson:
    """`arguments` turns the sliders' values into those of the `generator`; `page_settings` turns
    them into the choices with which `page` analyses the same data. `analyse` calls the public
    estimators, and `shortcut` gives the same figures for a batch of datasets."""

    title: str
    look: str
    quantity: str
    rejects: str
    sliders: Mapping[str, Slider]
    generator: str
    arguments: Callable[[Values], dict[str, Any]]
    analyse: Callable[[Simulated, Values], Iterator[Estimate]]
    shortcut: Shortcut
    replications: int
    page: str
    page_settings: Callable[[Values], dict[str, Any]]

    def __reduce__(self) -> tuple[Any, ...]:
        """By name, since its functions are lambdas."""
        return _lesson_named, (next(name for name, each in LESSONS.items() if each == self),)


def _lesson_named(name: str) -> Lesson:
    return LESSONS[name]


def _from_row(name: str, row: "pd.Series[Any]", truth: float, null: float = 0) -> Estimate:
    return with_interval(name, row["estimate"], truth, row["conf_low"], row["conf_high"], null)


def _crossing(made: Simulated, values: Values) -> Iterator[Estimate]:
    result = fit_decay(
        made.panel, "contribution", arm="arm", cluster="group", endowment=1, form="falling", draws=0
    )
    effects = result.cumulative_effects(games.LONG_GAME)
    for name, rounds in games.horizons(values["rounds"]).items():
        yield _from_row(name, effects.iloc[rounds - 1], games.true_gap(made.truth, rounds))


def _dependence(made: Simulated, values: Values) -> Iterator[Estimate]:
    options: dict[str, Any] = {"arm": "arm", "endowment": 1, "form": "falling"}
    alone = fit_decay(made.panel, "contribution", inference="independent", **options)
    yield _from_row(games.DEPENDENCE[0], alone.effects().iloc[1], 0)
    together = fit_decay(
        made.panel, "contribution", cluster="cluster", draws=games.PERMUTATIONS, **options
    )
    grouped = together.effects().iloc[1]
    yield _from_row(games.DEPENDENCE[1], grouped, 0)._replace(
        rejected=grouped["p_permutation"] <= 0.05
    )


def _carryover(made: Simulated, values: Values) -> Iterator[Estimate]:
    result = dynamic_effects(made.panel, "y", treatment="w", design=sticky(values), lags=0, draws=0)
    truth, usual = made.truth["effect[lag 0]"], result.regressions()
    rows = (result.tidy().iloc[0], usual.iloc[1], usual.iloc[2])
    for name, row in zip(trends.CARRYOVER, rows, strict=True):
        yield _from_row(name, row, truth)


def _convergence(made: Simulated, values: Values) -> Iterator[Estimate]:
    table = sigma_convergence(made.panel, "y").tidy()
    table = table[table["method"] != "cosine"]
    for name, (_, row) in zip(trends.CONVERGENCE, table.iterrows(), strict=True):
        yield _from_row(name, row, made.truth["trend"])._replace(
            rejected=row["verdict"] == "converging"
        )


def _nickell(made: Simulated, values: Values) -> Iterator[Estimate]:
    panel, formula = made.panel, "y ~ L1.y + x"
    fits = (
        fit_baseline(panel, formula, "pooled", presample=PRESAMPLE),
        fit_baseline(panel, formula, "fixed", presample=PRESAMPLE),
        fit_cre_gmm(panel, formula, presample=PRESAMPLE, means=None),
        fit_cre_gmm(panel, formula, presample=PRESAMPLE),
    )
    for name, fit in zip(persistence.NICKELL, fits, strict=True):
        yield _from_row(name, fit.tidy().iloc[0], values["persistence"], values["persistence"])


def _near_unit_root(made: Simulated, values: Values) -> Iterator[Estimate]:
    table = fit_short_panel(made.panel, "y", allow="neither", bootstrap=0).tidy()
    table = table.set_index("estimator")
    for name in ("ml", "arellano_bond", "blundell_bond", "fdlse"):
        yield _from_row(ESTIMATORS[name], table.loc[[name]].iloc[0], values["alpha"], 1)


_GAME = {
    "outcome": "contribution",
    "arm": "arm",
    "cluster": "group",
    "endowment": 1,
    "form": "falling",
}

LESSONS = {
    "crossing": Lesson(
        title="Crossing decay curves",
        look="The treatment starts lower than the control but decays more slowly, so the curves "
        "cross. Lengthen the game, and watch the winner over the rounds played change sides.",
        quantity="Treatment's total minus the control's",
        rejects="no difference",
        sliders={
            "rounds": Slider("Rounds played", 3, 25, 7),
            "decay_rate": Slider("Treatment's decay rate (control: 0.8)", 0.7, 0.97, 0.9, 0.01),
            "groups": Slider("Groups per arm", 4, 60, 30),
        },
        generator="decaying_groups",
        arguments=lambda v: {
            "groups": v["groups"],
            "rounds": v["rounds"],
            "initial": (0.6, 0.4),
            "decay_rate": (0.8, v["decay_rate"]),
        },
        analyse=_crossing,
        shortcut=games.crossing,
        replications=80,
        page="decay",
        page_settings=lambda v: _GAME,
    ),
    "dependence": Lesson(
        title="Subjects in one group are not independent",
        look="The two arms are the same, so every finding is false, and a test should make one 5% "
        "of the time. Raise how strongly members follow each other, and compare the two tests.",
        quantity="Difference in decay rates",
        rejects="no difference",
        sliders={
            "conformity": Slider("How strongly members follow each other", 0.0, 0.9, 0.7, 0.1),
            "groups": Slider("Groups per arm", 4, 30, 8),
            "group_size": Slider("Group size", 2, 8, 4),
        },
        generator="interacting_groups",
        arguments=dict,
        analyse=_dependence,
        shortcut=games.dependence,
        replications=50,
        page="decay",
        page_settings=lambda v: _GAME,
    ),
    "carryover": Lesson(
        title="Carry-over biases fixed effects",
        look="The same-round effect is 1, and some carries into the next round. Make the treatment "
        "more or less sticky, and see the regressions drift while the design-based estimate "
        "stays put.",
        quantity="Same-round effect",
        rejects="no effect",
        sliders={
            "carryover": Slider("Effect a round later", -1.0, 1.5, 1.0, 0.1),
            "stickiness": Slider("Chance that the treatment stays as it was", 0.2, 0.9, 0.8, 0.05),
            "rounds": Slider("Rounds", 3, 30, 10),
        },
        generator="potential_outcomes",
        arguments=lambda v: {
            "units": 60,
            "rounds": v["rounds"],
            "design": sticky(v),
            "effects": (1, v["carryover"]),
        },
        analyse=_carryover,
        shortcut=trends.carryover,
        replications=90,
        page="dynamic_effects",
        page_settings=lambda v: (
            {"outcome": "y", "treatment": "w", "design": "Markov"}
            | {name: f"{getattr(sticky(v), name):g}" for name in ("after_zero", "after_one")}
        ),
    ),
    "convergence": Lesson(
        title="What the convergence test can see",
        look="Differences between units fade at the speed that you set; at zero they never do. "
        "Kong, Phillips and Sul's test finds too much in short panels, and both tests miss a fade "
        "that is over at once.",
        quantity="Trend in the variance",
        rejects="no convergence",
        sliders={
            "mean_decay": Slider("Speed of the fade", 0.0, 3.0, 0.3, 0.1),
            "periods": Slider("Periods", 5, 100, 15),
            "units": Slider("Units", 20, 500, 200, 10),
        },
        generator="converging_units",
        arguments=dict,
        analyse=_convergence,
        shortcut=trends.convergence,
        replications=200,
        page="convergence",
        page_settings=lambda v: {"outcome": "y"},
    ),
    "nickell": Lesson(
        title="Nickell bias and spurious persistence",
        look="Pooling mistakes lasting differences for persistence, and fixed effects err the "
        "other way. More periods cure only the second; GMM lands nearer the truth, but is noisy.",
        quantity="Persistence ρ",
        rejects="the true ρ",
        sliders={
            "persistence": Slider("True persistence", 0.0, 0.9, 0.5, 0.1),
            "periods": Slider("Periods after the pre-sample", 3, 20, 5),
            "effect_spread": Slider("Size of lasting differences", 0.0, 3.0, 1.0, 0.25),
        },
        generator="ardl",
        arguments=lambda v: {**v, "units": 200, "periods": v["periods"] + PRESAMPLE},
        analyse=_nickell,
        shortcut=persistence.nickell,
        replications=35,
        page="gmm",
        page_settings=lambda v: {
            "outcome": "y",
            "regressors": "x",
            "role.x": "predetermined",
            "presample": PRESAMPLE,
            "common_sample": True,
            "time_effects": False,
            "collapse": False,
            "steps": 1,
        },
    ),
    "unit_root": Lesson(
        title="Short panels near a unit root",
        look="At α = 1 past levels say nothing about changes, so Arellano–Bond scatters. Move α "
        "past 1 and first-difference least squares (FDLSE) overshoots, while maximum likelihood "
        "stays tight.",
        quantity="Persistence α",
        rejects="a unit root",
        sliders={
            "alpha": Slider("True α", 0.3, 1.2, 1.0, 0.05),
            "periods": Slider("Periods", 3, 10, 4),
            "units": Slider("Units", 50, 1000, 200, 50),
        },
        generator="short_panel",
        arguments=dict,
        analyse=_near_unit_root,
        shortcut=persistence.near_unit_root,
        replications=60,
        page="short_panels",
        page_settings=lambda v: {"outcome": "y", "allow": "neither"},
    ),
}
