"""`fit_decay`: from a panel to each arm's curve and the differences between arms."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dynpanel_core import settings
from dynpanel_core.aliases import Bools, Columns, Ints, Progress
from dynpanel_core.estimators.decay import checks, design_checks, observed
from dynpanel_core.estimators.decay.arms import Arm, ArmFit, fit_arm
from dynpanel_core.estimators.decay.curves import FREE_FORMS, METHODS, fit_curves
from dynpanel_core.estimators.decay.forms import choose_forms, floors
from dynpanel_core.estimators.decay.permutation import Cells, permute
from dynpanel_core.estimators.decay.result import DecayResult
from dynpanel_core.estimators.decay.runs import MIN_ROUNDS, Runs, runs_of
from dynpanel_core.estimators.decay.sample import (
    arm_named,
    as_shares,
    common_endowment,
    phase_by_phase,
    split_into_arms,
)
from dynpanel_core.estimators.draw_order import draw_order
from dynpanel_core.estimators.drop_out import drop_out_notes
from dynpanel_core.panel.groups import (
    arm_meant,
    arms_of,
    clusters_of,
    default_control,
    outcome_matrix,
)
from dynpanel_core.panel.panel import Panel
from dynpanel_core.panel.sessions import assigning_sessions
from dynpanel_core.progress import stage
from dynpanel_core.study.arguments import takes_study
from dynpanel_core.wording import quoted


@takes_study
def fit_decay(
    panel: Panel,
    outcome: str,
    *,
    arm: Columns | None = None,
    cluster: Columns | None = None,
    endowment: float | str | None = None,
    control: Any = None,
    form: str | Mapping[Any, str] | None = None,
    method: str = "log",
    horizon: int | None = None,
    inference: str = "cluster",
    level: float = 0.95,
    draws: int = 9999,
    seed: int = 0,
    progress: Progress = None,
) -> DecayResult:
    """Fit ȳ_t = a + (μ − a)·ρ^(t−1) in each arm, and compare the arms with a control.

    Rounds are counted afresh in each phase, and wherever a subject changes arm.

    Args:
        arm: The column of treatments: one to a subject, or one to each block of its rounds.
        cluster: The column, or columns, of groups that never met. By default, subjects.
        endowment: The most that can be given, as a number or a column. Results are then shares
            of it; without it they are in the outcome's units, and no arm can take the rising form.
        control: The arm that others are compared with. By default the first in a Study's labels,
            or one called "control" or "baseline", or else the first.
        form: "falling" (a = 0), "rising" (a = 1), "free" (a estimated), "auto" (falling or
            rising, by the slope) or "flexible" (as "auto", but with a estimated between 0 and 1
            if the data bend or the horizon passes the last round). A dict gives each arm its own.
            By default "auto", or "flexible" for such a horizon.
        method: "log" regression or "nonlinear" least squares. The free form is always nonlinear.
        horizon: The rounds that `total` adds up. By default, those of the shortest arm.
        inference: "cluster" (jackknife and permutation) or "independent" (the paper's errors).
        draws: Permutations. When there are no more possible than this, all are used.
    """
    settings.one_of("method", method, METHODS)
    settings.one_of("inference", inference, ("cluster", "independent"))
    settings.confidence(level)
    settings.resampling("draws", draws, seed)
    outcome, values, notes = outcome_matrix(panel, outcome)
    shares, scale = as_shares(panel, outcome, values, endowment, notes)

    runs = runs_of(panel, shares, arm)
    clusters = clusters_of(panel, cluster, _units_with_data(panel, runs))
    notes += [*runs.arms.notes, *clusters.notes]
    arms = split_into_arms(runs, clusters, notes)
    reference = _reference(panel, runs, arms, control)
    order = draw_order(panel, runs.arms)
    treated = [each for each in arms if each is not reference]
    shortest = min(each.n_rounds for each in arms)
    horizon = shortest if horizon is None else settings.whole("horizon", horizon, 1, 100_000)
    usual = "flexible" if horizon > shortest else "auto"
    asked = _forms_by_arm(panel, runs, arms, usual if form is None else form)
    parts = phase_by_phase(runs, arms, clusters.codes)
    forms = choose_forms([part for _, part in parts] or arms, asked, endowment is not None, horizon)
    method = _usable_method(panel, runs, arms, forms, method, notes)

    def fitted(each: Arm) -> ArmFit:
        return fit_arm(each, forms[each.name], method, horizon, inference, level)

    fits = _with_floors([fitted(each) for each in arms], asked)
    phase_fits = _with_floors([replace(fitted(part), phase=name) for name, part in parts], asked)

    tests, contrasts = {}, []
    for index, each in enumerate(treated):
        pair, mean = observed.in_fixed_order(each, reference, order), None
        is_mirrored = pair[0] is reference
        if draws and inference == "cluster" and min(len(side.sums) for side in pair) > 1:
            both, rng = (forms[pair[0].name], forms[pair[1].name]), np.random.default_rng(seed)
            step = stage(progress, index / len(treated), 1 / len(treated))
            made = permute(Cells.of(pair), both, method, horizon, draws, rng, step)
            tests[each.name], mean = made.mirrored() if is_mirrored else made.terms, made.mean
        contrasts.append(observed.contrast(each, reference, mean, is_mirrored))

    def regrouped(codes: Ints, draws: int) -> list[observed.Contrast]:
        base = runs.arm(reference.name, codes)
        others = (runs.arm(each.name, codes) for each in treated)
        return [observed.tested_contrast(each, base, order, draws, seed) for each in others]

    if inference == "independent":
        contrasts = regrouped(np.arange(panel.n_units), 0)
    between = None if runs.is_within else arms_of(panel, arm)
    sessions = assigning_sessions(panel, between, clusters) if between else None
    effects = observed.judge(contrasts, level)
    by_session = observed.judge(regrouped(sessions.codes, draws) if sessions else [], level)

    unit = scale if endowment is None else common_endowment(panel, endowment)
    notes += drop_out_notes(panel, np.where(np.isnan(shares), np.nan, values), between, clusters)
    notes += design_checks.order_notes(runs, arms, reference)
    notes += design_checks.cluster_notes(panel, arms, cluster is not None, inference)
    notes += design_checks.comparison_notes(arms, reference, effects, by_session)
    notes += design_checks.layout_notes(panel, runs, arms, horizon, bool(parts))
    notes += checks.form_notes(fits, reference)
    notes += checks.model_notes(
        phase_fits or fits, asked, cluster is not None, endowment is not None, unit or 1
    )
    return DecayResult(
        notes=tuple(notes),
        panel=panel,
        outcome=outcome,
        arm=runs.arms.columns[0] if runs.arms.columns else None,
        cluster=clusters.columns,
        endowment=endowment,
        control=reference.name,
        method=method,
        horizon=horizon,
        inference=inference,
        level=level,
        scale=scale,
        fits=tuple(fits),
        tests=tests,
        phase_fits=tuple(phase_fits),
        observed=effects,
        by_session=by_session,
        unit=unit,
    )


def long_enough(panel: Panel, outcome: str, arm: Columns | None) -> list[str]:
    """The arms with enough rounds for a curve; all of them if none has."""
    runs = runs_of(panel, panel.matrix(outcome), arm)
    labels = runs.arms.labels
    return [name for name in labels if runs.n_rounds(runs.members(name)) >= MIN_ROUNDS] or [*labels]


def _units_with_data(panel: Panel, runs: Runs) -> Bools:
    used = np.zeros(panel.n_units, dtype=bool)
    used[runs.units[(runs.arms.codes >= 0) & ~np.isnan(runs.values).all(axis=1)]] = True
    return used


def _reference(panel: Panel, runs: Runs, arms: list[Arm], control: Any) -> Arm:
    columns = runs.arms.columns
    if control is None:
        control = default_control(panel, columns, [each.name for each in arms])
    return arm_named(arms, arm_meant(panel, columns, control))


def _forms_by_arm(
    panel: Panel, runs: Runs, arms: list[Arm], form: str | Mapping[Any, str]
) -> dict[str, str]:
    if not isinstance(form, Mapping):
        return {each.name: form for each in arms}
    meant = {arm_meant(panel, runs.arms.columns, name): own for name, own in form.items()}
    return {arm_named(arms, name).name: own for name, own in meant.items()}


def _with_floors(fits: list[ArmFit], asked: Mapping[str, str]) -> list[ArmFit]:
    """Data with a floor have no long-run total, unless the falling form is asked for by name."""
    found = floors([fit.arm for fit in fits if fit.form == "falling" and fit.replicates])

    def marked(fit: ArmFit) -> ArmFit:
        fit = replace(fit, floor=found.levels.get(fit.arm, np.nan))
        if asked.get(fit.arm.name) == "falling":
            return fit
        fit = replace(fit, may_have_floor=fit.arm in found.doubtful)
        return fit.without_long_run_total() if fit.floor > 0 or fit.may_have_floor else fit

    return [marked(fit) for fit in fits]


def _usable_method(
    panel: Panel, runs: Runs, arms: list[Arm], forms: dict[str, str], method: str, notes: list[str]
) -> str:
    """All arms fall back together, or a difference between methods would pass for an effect."""
    if all(form in FREE_FORMS for form in forms.values()):
        return "nonlinear"
    for arm in arms if method == "log" else ():
        curve = fit_curves(arm.means[None], forms[arm.name], method)
        if not curve.by_logs[0] and not curve.free:
            level = curve.parameters[0, 2]
            position = arm.start + int(np.nanargmin(np.abs(arm.means - level)))
            notes.append(
                f"In round {runs.round_name(panel, position)} the mean of {quoted(arm.name)} is "
                f"{'the whole endowment' if level else 'zero'}, which leaves no logarithm to "
                "take. Every arm is fitted by nonlinear least squares instead."
            )
            return "nonlinear"
    return method
