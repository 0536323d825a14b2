"""`fit_decay`: from a panel to each arm's curve and the differences between arms."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dynpanel_core import settings
from dynpanel_core.aliases import Columns, Floats, Progress
from dynpanel_core.data.groups import Groups, arms_of, clusters_of, outcome_matrix, usual_control
from dynpanel_core.data.keys import folded
from dynpanel_core.data.panel import Panel
from dynpanel_core.errors import DataError, SettingError
from dynpanel_core.estimators.decay.arms import Arm, fit_arm
from dynpanel_core.estimators.decay.checks import model_notes
from dynpanel_core.estimators.decay.curves import FORMS, METHODS, fit_curves
from dynpanel_core.estimators.decay.permutation import permutation_test
from dynpanel_core.estimators.decay.result import DecayResult
from dynpanel_core.inference.resampling import part_of
from dynpanel_core.wording import Caution, count, label, listing, names, number, quoted

MIN_ROUNDS = 3


def fit_decay(
    panel: Panel,
    outcome: str,
    *,
    arm: str | None = None,
    cluster: Columns | None = None,
    endowment: float | str | None = None,
    control: Any = None,
    form: str | Mapping[Any, str] = "auto",
    method: str = "log",
    horizon: int | None = None,
    inference: str = "cluster",
    level: float = 0.95,
    draws: int = 9999,
    seed: int = 0,
    progress: Progress = None,
) -> DecayResult:
    """Fit ȳ_t = a + (μ − a)·ρ^(t−1) in each arm, and compare the arms with a control.

    Args:
        arm: The column of treatments, one to a subject.
        cluster: The column, or columns, of groups that never met. By default, subjects.
        endowment: The most that can be given, as a number or a column. Results are then shares
            of it; without it they are in the outcome's units, and no arm can take the rising form.
        control: The arm that others are compared with. By default one called "control" or
            "baseline", or else the first.
        form: "falling" (a = 0), "rising" (a = 1), "free" (a estimated) or "auto" (falling or
            rising, by the slope). A dict gives each arm its own.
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
    shares, scale = _as_shares(panel, outcome, values, endowment, notes)

    groups = arms_of(panel, arm)
    used = (groups.codes >= 0) & ~np.isnan(shares).all(axis=1)
    clusters = clusters_of(panel, cluster, used)
    notes += [*groups.notes, *clusters.notes]
    arms = _split(shares, groups, clusters, notes)
    if control is None:
        control = usual_control([each.name for each in arms])
    reference = _find_arm(arms, control)
    forms = _forms(arms, form, bounded=endowment is not None)
    shortest = min(each.n_rounds for each in arms)
    horizon = shortest if horizon is None else settings.whole("horizon", horizon, 1, 100_000)
    method = _usable_method(panel, arms, forms, method, notes)

    fits = [fit_arm(each, forms[each.name], method, horizon, inference, level) for each in arms]
    testable = [each for each in arms if len(each.sums) > 1]
    treated = [each for each in testable if each is not reference and reference in testable]
    tests = {}
    if draws and inference == "cluster":
        for index, each in enumerate(treated):
            tests[each.name] = permutation_test(
                (each, reference),
                (forms[each.name], forms[reference.name]),
                method,
                horizon,
                draws,
                np.random.default_rng(seed),
                part_of(progress, index, len(treated)),
            )

    notes += _inference_notes(arms, reference, cluster is not None, inference, level)
    notes += _layout_notes(panel, arms, horizon)
    base = next(fit for fit in fits if fit.arm is reference)
    if unlike := [fit.arm.name for fit in fits if fit.form != base.form]:
        notes.append(
            Caution(
                f"The curve of {names(unlike)} approaches another level than the control's, so "
                "its decay rate and half-life measure something else, and get no permutation "
                "test. Compare the totals or the observed means."
            )
        )
    notes += model_notes(fits, cluster is not None, endowment is not None, scale)
    return DecayResult(
        notes=tuple(notes),
        panel=panel,
        outcome=outcome,
        arm=groups.columns[0] if groups.columns else None,
        cluster=clusters.columns,
        endowment=endowment,
        control=reference.name,
        method=method,
        horizon=horizon,
        inference=inference,
        level=level,
        _scale=scale,
        _fits=tuple(fits),
        _tests=tests,
        _cluster_labels=clusters.labels or None,
    )


def long_enough(panel: Panel, outcome: str, arm: str | None) -> list[str]:
    """The arms that have enough rounds for a curve; all of them if none has."""
    groups, seen = arms_of(panel, arm), ~np.isnan(panel.matrix(outcome))
    rounds = [seen[groups.codes == code].any(axis=0).sum() for code in range(len(groups.labels))]
    kept = [name for name, n in zip(groups.labels, rounds, strict=True) if n >= MIN_ROUNDS]
    return kept or list(groups.labels)


def _as_shares(
    panel: Panel, outcome: str, values: Floats, endowment: float | str | None, notes: list[str]
) -> tuple[Floats, float]:
    """The outcome on a scale of at most 1, and the factor that takes results back from it."""
    if endowment is None:
        largest = float(np.nanmax(np.abs(values)))
        return values / largest, largest
    if isinstance(endowment, str):
        ceiling = panel.matrix(endowment)
        if unknown := int((~np.isnan(values) & ~(ceiling > 0)).sum()):
            notes.append(Caution(f"{count(unknown, 'row')} with no endowment were left out."))
        ceiling[~(ceiling > 0)] = np.nan
    else:
        ceiling = np.array(settings.real("endowment", endowment, 0, strict=True))
    shares = values / ceiling
    if (outside := np.argwhere((shares < 0) | (shares > 1 + 1e-9))).size:
        unit, period = outside[0]
        raise DataError(
            f"{quoted(outcome)} lies outside 0 to the endowment ({label(endowment)}) in "
            f"{count(len(outside), 'row')}; the first is {label(values[unit, period])}, for unit "
            f"{panel.units[unit]} in round {label(panel.timeline[period])}. Correct the endowment, "
            "or filter out codes for missing values."
        )
    return np.minimum(shares, 1), 1.0


def _split(shares: Floats, groups: Groups, clusters: Groups, notes: list[str]) -> list[Arm]:
    seen = ~np.isnan(shares)
    arms, short = [], []
    owner: dict[int, str] = {}
    for code, name in enumerate(groups.labels):
        members = (groups.codes == code) & seen.any(axis=1)
        rounds = int(seen[members].any(axis=0).sum())
        if rounds < MIN_ROUNDS:
            short.append(f"{quoted(name)} has {count(rounds, 'round')}")
            continue
        for cluster in np.unique(clusters.codes[members]).tolist() if clusters.columns else ():
            if owner.setdefault(cluster, name) != name:
                raise DataError(
                    f"Cluster {quoted(clusters.labels[cluster])} of {names(clusters.columns)} is "
                    f"in two arms, {names([owner[cluster], name])}, so it cannot be moved between "
                    "them as a whole. If its numbers restart in each arm, add "
                    f"{names(groups.columns)} to the cluster; otherwise choose a smaller cluster."
                )
        arms.append(Arm.of(name, shares[members], clusters.codes[members]))
    if not arms:
        raise DataError(
            f"A decay curve needs at least three rounds, and {listing(short)}. Check the time "
            "column and the filter."
        )
    if short:
        notes.append(Caution(f"Left out, with fewer than three rounds: {listing(short)}."))
    return arms


def _find_arm(arms: list[Arm], name: Any) -> Arm:
    for arm in arms:
        if folded(arm.name) == folded(name):
            return arm
    known = names((arm.name for arm in arms), most=12)
    raise SettingError(f"There is no arm {quoted(name)} with three rounds. There are {known}.")


def _forms(arms: list[Arm], form: str | Mapping[Any, str], bounded: bool) -> dict[str, str]:
    if isinstance(form, Mapping):
        chosen = {_find_arm(arms, name).name: value for name, value in form.items()}
    else:
        chosen = {arm.name: form for arm in arms}
    forms = {}
    for arm in arms:
        value = chosen.get(arm.name, "auto")
        settings.one_of("form", value, FORMS)
        if value == "rising" and not bounded:
            raise SettingError("The rising form approaches the endowment, so give the endowment.")
        if value == "free" and (~np.isnan(arm.means)).sum() <= MIN_ROUNDS:
            raise DataError(
                f"A free long-run level needs at least four rounds; {quoted(arm.name)} has three."
            )
        if value != "free" and np.nanmin(arm.means) < 0:
            raise DataError(
                f"The mean of {quoted(arm.name)} is negative in some round, so it cannot decay "
                "towards zero from above. Use the free long-run level."
            )
        forms[arm.name] = "falling" if value == "auto" and not bounded else value
    return forms


def _usable_method(
    panel: Panel, arms: list[Arm], forms: dict[str, str], method: str, notes: list[str]
) -> str:
    """All arms fall back together, or a difference between methods would pass for an effect."""
    if all(form == "free" for form in forms.values()):
        return "nonlinear"
    for arm in arms if method == "log" else ():
        curve = fit_curves(arm.means[None], forms[arm.name], method)
        if not curve.by_logs[0] and not curve.free:
            level = curve.parameters[0, 2]
            period = panel.timeline[arm.start + int(np.nanargmin(np.abs(arm.means - level)))]
            notes.append(
                Caution(
                    f"In round {label(period)} the mean of {quoted(arm.name)} is "
                    f"{'the whole endowment' if level else 'zero'}, which leaves no logarithm to "
                    "take. Every arm is fitted by nonlinear least squares instead."
                )
            )
            return "nonlinear"
    return method


def _inference_notes(
    arms: list[Arm], control: Arm, clustered: bool, inference: str, level: float
) -> list[str]:
    if inference == "independent":
        return [
            Caution(
                "These are the paper's standard errors, which take subjects as independent. "
                "Subjects who play in groups are not, and the tests then report far too many "
                "effects. Prefer inference by cluster."
            )
        ]
    notes: list[str] = []
    if not clustered:
        notes.append(
            Caution(
                "No cluster is named, so each subject counts as independent. If subjects played "
                "together, name their group or session, or the p-values will be too small."
            )
        )
    if lone := [arm.name for arm in arms if len(arm.sums) == 1]:
        notes.append(
            Caution(
                f"There is only one cluster in {names(lone)}: estimates are given, but no "
                "standard errors or tests, which need at least two."
            )
        )
    for arm in arms:
        sizes = (len(arm.sums), len(control.sums))
        if arm is not control and min(sizes) > 1 and max(sizes) < 50:
            smallest = (1 + (sizes[0] == sizes[1])) / math.comb(sum(sizes), sizes[0])
            if smallest > 1 - level + 1e-12:
                notes.append(
                    Caution(
                        f"With {sizes[0]} clusters in {quoted(arm.name)} and {sizes[1]} in the "
                        f"control, the permutation p-value cannot fall below {number(smallest)}."
                    )
                )
    return notes


def _layout_notes(panel: Panel, arms: list[Arm], horizon: int) -> list[str]:
    notes: list[str] = []
    lengths = {arm.n_rounds for arm in arms}
    if len(lengths) > 1:
        notes.append(
            Caution(
                f"The arms played from {min(lengths)} to {max(lengths)} rounds. Their observed "
                f"means cover different rounds, so compare their totals over {horizon}. "
                "Permutation tests use only the rounds that both arms played."
            )
        )
    if len({arm.start for arm in arms}) > 1:
        starts = listing(f"{quoted(a.name)} in {label(panel.timeline[a.start])}" for a in arms)
        notes.append(Caution(f"Each arm's rounds are counted from its own first: {starts}."))
    if horizon > min(lengths):
        notes.append(f"The total over {horizon} rounds extends a curve beyond the rounds played.")
    if holes := sum(int(np.isnan(arm.values).sum()) for arm in arms):
        notes.append(
            f"{count(holes, 'subject-round')} are missing. Each round's mean is over those "
            "present, so drop-out that depends on the outcome would bend the curve."
        )
    return notes
