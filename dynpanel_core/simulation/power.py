"""`power`: how often a planned experiment would find its effect, and what would improve that."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from dynpanel_core import settings
from dynpanel_core.aliases import Progress
from dynpanel_core.errors import SettingError
from dynpanel_core.inference.distributions import critical_value
from dynpanel_core.inference.resampling import rate_error
from dynpanel_core.progress import stage
from dynpanel_core.simulation.calibration import PUNISHMENT_GROUP_SD, REAL_GROUP_SD, START_NOISE
from dynpanel_core.simulation.plans import DecayPlan, Plan
from dynpanel_core.simulation.power_curve import Probit
from dynpanel_core.simulation.power_result import Power
from dynpanel_core.simulation.runner import (
    MAX_REPLICATIONS,
    MAX_SIMULATED_ROWS,
    MonteCarlo,
    run_all,
)
from dynpanel_core.simulation.verdicts import DRAWS
from dynpanel_core.wording import percent

_FEWEST_REPLICATIONS = 20
_OTHER_DESIGNS = 3
"""How many other sizes, or other effects, are tried at most."""
_SIZE_OF_A_PROBE = 12


def power(
    plan: Plan,
    *,
    vary: str = "size",
    target: float = 0.8,
    level: float = 0.95,
    fee: float = 5,
    round_cost: float = 1,
    budget: float | None = None,
    replications: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: Progress = None,
) -> Power:
    """Simulate a DecayPlan or a WithinPlan, and a few designs around it.

    Args:
        vary: "size" finds the smallest sample that reaches the `target` power; "effect" finds the
            smallest effect that the plan detects; "rounds" trades rounds against sample size.
        fee, round_cost: What a subject costs for coming, and for each round.
        budget: For `vary="rounds"`. By default, what the plan costs.
        replications: For each design. By default 120, or 300 for a DecayPlan's total.
    """
    if not isinstance(plan, Plan):
        raise SettingError(
            "plan must be a DecayPlan or a WithinPlan. For a pilot, use pilot_power."
        )
    settings.one_of("vary", vary, ("size", "effect", "rounds"))
    settings.real("target", target, 0.3, 0.99)
    settings.real("level", level, 0.5, 0.995)
    replications = plan.replications if replications is None else replications
    settings.whole("replications", replications, _FEWEST_REPLICATIONS, MAX_REPLICATIONS)
    settings.real(
        "fee + round_cost",
        settings.real("fee", fee, 0) + settings.real("round_cost", round_cost, 0),
        0,
        strict=True,
    )

    def cost(design: Plan) -> float:
        return design.heads * design.size * (fee + round_cost * design.rounds)

    def simulate(designs: Sequence[Plan], stream: int, report: Progress) -> list[MonteCarlo]:
        trials = [partial(design.trial, level) for design in designs]
        return run_all(trials, replications, seed, workers, report, stream) if trials else []

    limit = cost(plan) if budget is None else settings.real("budget", budget, 0, strict=True)
    # The effect, in standard errors, says roughly where the target lies.
    errors_needed = float(critical_value(level) + special.ndtri(target))
    if vary == "rounds":
        others = _within_budget(plan, limit, fee, round_cost)
    elif vary == "size":
        others = _likely_sizes(plan, errors_needed, level, replications, seed)
    else:
        others = [plan] * _OTHER_DESIGNS
    _check_size(replications, max(_rows([plan]), _rows(others)))

    runs = simulate([plan], 0, stage(progress, 0, 0.2))
    if vary != "rounds":
        needed = errors_needed * float(runs[0].drawn["estimate"].std())
        others = _other_sizes(plan, needed) if vary == "size" else _other_effects(plan, needed)
    runs += simulate(others, 1, stage(progress, 0.2, 0.8))

    designs = [plan, *others]
    # A replication that fails finds nothing.
    rates = np.array([run.drawn["rejected"].sum() / replications for run in runs])
    table = pd.DataFrame(
        {
            "size": [design.size for design in designs],
            "rounds": [design.rounds for design in designs],
            "effect": [design.true_effect for design in designs],
            "cost": [cost(design) for design in designs],
            "power": rates,
            "power_error": [rate_error(rate, replications) for rate in rates],
            "n_failed": [run.glance()["n_failed"] for run in runs],
            "planned": [design is plan for design in designs],
        }
    )
    if vary == "rounds":
        table["affordable"] = table["cost"] <= limit + 1e-9
    x = np.sqrt(table["size"].to_numpy()) if vary == "size" else table["effect"].abs().to_numpy()
    has_curve = vary == "effect" or (vary == "size" and plan.true_effect != 0)
    first_failure = [note for run in runs for note in run.notes][:1]
    return Power(
        notes=(*first_failure, *_notes(plan, replications)),
        vary=vary,
        target=target,
        level=level,
        replications=replications,
        budget=limit,
        plan=plan,
        estimates=table.sort_values(vary, key=np.abs, ignore_index=True),
        curve=Probit.fit(x, rates, replications) if has_curve else None,
    )


def _notes(plan: Plan, replications: int) -> Iterator[str]:
    if isinstance(plan, DecayPlan):
        yield noise_in_words(plan)
        if plan.term == "initial":
            yield (
                "Real groups' fitted starting levels vary more than that implies, so for this test "
                f"the noise is multiplied by {START_NOISE}, up to its limit."
            )
    yield (
        f"An effect counts as found by {plan.test}. Each design is simulated {replications:,} "
        f"times, with {DRAWS} new assignments a test."
    )


def noise_in_words(plan: DecayPlan) -> str:
    """The plan's noise as a figure that papers report, beside that of the real games."""
    return (
        f"In this plan, the means of control groups have a standard deviation of "
        f"{percent(round(plan.group_sd, 2))} of the endowment, which depends on the curve too. "
        f"Real groups of four had {percent(REAL_GROUP_SD)} over ten rounds, and "
        f"{percent(PUNISHMENT_GROUP_SD)} with punishment."
    )


def _rows(designs: Sequence[Plan]) -> int:
    """How many rows one replication of these designs simulates."""
    return int(sum(design.heads * design.size * design.rounds for design in designs))


def _likely_sizes(
    plan: Plan, errors_needed: float, level: float, replications: int, seed: int
) -> list[Plan]:
    """The other sizes that a run will try, near enough to size it before it starts.

    Unless even the largest would fit, a few small experiments tell the standard error.
    """
    largest = [plan.changed(**{plan.size_field: plan.sizes[1]})] * _OTHER_DESIGNS
    if replications * _rows(largest) <= MAX_SIMULATED_ROWS:
        return largest
    probe = plan.changed(**{plan.size_field: min(plan.size, _SIZE_OF_A_PROBE * plan.size_step)})
    (run,) = run_all([partial(probe.trial, level)], _FEWEST_REPLICATIONS, seed, 1, None)
    error = float(run.drawn["estimate"].std() * np.sqrt(probe.size / plan.size))
    return _other_sizes(plan, errors_needed * error)


def _check_size(replications: int, rows: int) -> None:
    if replications * rows <= MAX_SIMULATED_ROWS:
        return
    fitting = MAX_SIMULATED_ROWS // rows
    way_out = f"At this size, {fitting:,} replications would fit."
    if fitting < _FEWEST_REPLICATIONS:
        share = max(100 * MAX_SIMULATED_ROWS // (rows * _FEWEST_REPLICATIONS), 1)
        way_out = (
            f"With {_FEWEST_REPLICATIONS} replications, the fewest, experiments {share}% as large "
            "would fit: plan fewer rounds or smaller groups, or lower the budget."
        )
    raise SettingError(
        f"The designs to compare have {rows:,} rows, and {replications:,} replications of them "
        f"pass the limit of {MAX_SIMULATED_ROWS:,} simulated rows. {way_out}"
    )


def _other_sizes(plan: Plan, needed: float) -> list[Plan]:
    likely = plan.size * (needed / plan.true_effect) ** 2 if plan.true_effect else np.inf
    sizes = likely * np.array([0.6, 1, 1.45]) + 1
    if not likely < 1.3 * plan.sizes[1]:
        sizes = plan.size * np.array([0.5, 2, 4])
    chosen = set(np.clip(np.round(sizes), *plan.sizes).astype(int).tolist()) - {plan.size}
    return [plan.changed(**{plan.size_field: size}) for size in sorted(chosen)]


def _other_effects(plan: Plan, needed: float) -> list[Plan]:
    others = []
    for share in (0.7, 1, 1.25):
        with suppress(SettingError):  # A level or a rate can only go so far.
            others.append(plan.scaled(share * needed / abs(plan.scaled(1).true_effect)))
    return others


def _within_budget(plan: Plan, budget: float, fee: float, round_cost: float) -> list[Plan]:
    others = []
    lengths = np.clip(np.round(plan.rounds * np.array([0.4, 0.7, 1, 1.5, 2.5])), *plan.round_range)
    for rounds in np.unique(lengths).astype(int).tolist():
        size = min(int(budget / plan.heads / (fee + round_cost * rounds) + 1e-9), plan.sizes[1])
        if size >= 2 and (size, rounds) != (plan.size, plan.rounds):
            others.append(plan.changed(**{plan.size_field: size}, rounds=rounds))
    if not others and plan.heads * plan.size * (fee + round_cost * plan.rounds) > budget:
        least = 2 * plan.heads * (fee + round_cost * lengths[0])
        raise SettingError(
            f"A budget of {budget:,g} buys no experiment. It takes {least:,g} or more."
        )
    return others
