"""The complete units of a panel, with their time-invariant regressors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dynpanel_core import settings
from dynpanel_core.aliases import Bools, Columns, Floats, Ints
from dynpanel_core.errors import DataError
from dynpanel_core.estimators.drop_out import drop_out_notes
from dynpanel_core.estimators.formula.terms import Term
from dynpanel_core.estimators.gmm.model import Model
from dynpanel_core.estimators.naming import noun, nouns
from dynpanel_core.estimators.short_panel.spans import MAX_PERIODS, MIN_UNITS, span_advice
from dynpanel_core.inference.clusters import column_means
from dynpanel_core.inference.matrices import independent_columns
from dynpanel_core.panel.categories import Groups
from dynpanel_core.panel.groups import clusters_of, outcome_matrix
from dynpanel_core.panel.panel import Panel
from dynpanel_core.panel.sessions import assigning_sessions
from dynpanel_core.wording import Caution, agree, count, label, names, quoted

_MOST_LEFT_OUT = 0.25


@dataclass(frozen=True, eq=False)
class Treatment:
    """The first regressor with two values, and each unit's lab session if sessions assigned it."""

    position: int
    sessions: Ints | None


@dataclass(frozen=True, eq=False)
class Sample:
    """`data` has a row a unit: the outcomes, the regressors, and a 1.

    Outcomes are centred and over `scale`; regressors are centred and over `spreads`.
    """

    outcome: str
    raw: Floats
    data: Floats
    scale: float
    regressors: list[str]
    spreads: Floats
    clusters: Groups
    notes: list[str]
    treatment: Treatment | None = None

    @property
    def periods(self) -> int:
        return int(self.raw.shape[1])


def read_sample(
    panel: Panel,
    outcome: str,
    regressors: Sequence[str],
    cluster: Columns | None,
    time_effects: bool,
) -> Sample:
    outcome, values, notes = outcome_matrix(panel, outcome)
    seen = ~np.isnan(values)
    if not 2 <= values.shape[1] <= MAX_PERIODS:
        cause = (
            "One period cannot show persistence"
            if values.shape[1] < 2
            else f"These methods take at most {MAX_PERIODS} periods"
        )
        raise DataError(f"{cause}, and the panel has {values.shape[1]:,}. Choose another span.")
    if panel.phases and not panel.lags_cross and np.ptp(panel.phases.codes):
        raise DataError(
            f"These periods span several phases of {names(panel.phase)}, and a lag stops at a "
            "phase's edge. Keep one phase, or let lags cross (lags_cross=True)."
        )
    fixed = _fixed_regressors(panel, outcome, values, regressors)
    complete = np.asarray(seen.all(axis=1))
    left_out, one, many = None, noun(panel), nouns(panel)
    if not complete.all():
        verb = agree(complete.sum(), "is", "are")
        text = f"{complete.sum():,} of {count(len(values), one)} {verb} seen in every period"
        if complete.sum() < MIN_UNITS:
            raise DataError(
                f"Only {text}, and at least {MIN_UNITS} are needed. {span_advice(panel, seen)}"
            )
        left_out = f"{text}; the rest were left out. {span_advice(panel, seen)}"
    fixed_values = _stacked(fixed, len(values))
    used = complete & ~np.isnan(fixed_values).any(axis=1)
    if lacking := int((complete & ~used).sum()):
        notes.append(Caution(f"Left out {count(lacking, one)} with a regressor missing."))
    if used.sum() < MIN_UNITS + len(fixed):
        raise DataError(
            f"These methods need many {many}, and at the very least {MIN_UNITS + len(fixed)}. "
            f"There are {used.sum()}. Check the unit column and the filter."
        )

    raw, p = values[used], fixed_values[used] - fixed_values[used].mean(axis=0)
    y = raw - raw.mean(axis=0 if time_effects else None)
    if not (independent := independent_columns(p.T @ p * (np.ptp(p, axis=0) > 0))).all():
        odd = [name for name, keep in zip(fixed, independent, strict=True) if not keep]
        raise DataError(f"{names(odd)} is constant, or repeats other regressors. Leave it out.")
    scale, spreads = float(y.std()), p.std(axis=0)
    rounding = 1e-12 * np.abs(raw).max()
    for is_flat, cause in (
        (
            np.ptp(raw[:, 0]) <= rounding,
            f"is the same for all {many} in the first period. Start later",
        ),
        (
            np.ptp(np.diff(y), axis=0).max() <= rounding,
            f"is constant within {many}, or moves alike in all. Choose another outcome",
        ),
    ):
        if is_flat:
            raise DataError(f"{quoted(outcome)} {cause}.")
    clusters = clusters_of(panel, cluster, used)
    data = np.column_stack([y / scale, p / spreads, np.ones(len(y))])
    grouped = replace(clusters, codes=clusters.codes[used])
    arms, treatment = _treatment(panel, fixed, clusters, used)
    drop_out = drop_out_notes(panel, values, arms, clusters)
    if left_out and drop_out:
        drop_out = [Caution(f"{left_out} {drop_out[0]}")]
    elif left_out:
        drop_out = [Caution(left_out) if 1 - complete.mean() > _MOST_LEFT_OUT else left_out]
    notes = [*drop_out, *notes, *clusters.notes]
    return Sample(outcome, raw, data, scale, list(fixed), spreads, grouped, notes, treatment)


def _treatment(
    panel: Panel, fixed: dict[str, Floats], clusters: Groups, used: Bools
) -> tuple[Groups | None, Treatment | None]:
    """The arms that the first two-valued regressor makes, over all units, and its place."""
    for position, (name, values) in enumerate(fixed.items()):
        rounded = np.round((values - np.nanmin(values)) / np.ptp(values[used]), 9)
        levels = np.unique(rounded[~np.isnan(rounded)])
        if len(levels) == 2:
            codes = np.where(np.isnan(rounded), -1, rounded == levels[1])
            labels = tuple(f"{name} = {label(values[codes == code][0])}" for code in (0, 1))
            arms = Groups(codes, labels)
            sessions = assigning_sessions(panel, arms, clusters)
            return arms, Treatment(position, None if sessions is None else sessions.codes[used])
    return None, None


def _stacked(fixed: dict[str, Floats], units: int) -> Floats:
    return np.array(list(fixed.values())).reshape(-1, units).T


def _fixed_regressors(
    panel: Panel, outcome: str, values: Floats, regressors: Sequence[str]
) -> dict[str, Floats]:
    terms = [Term(panel.column_named(name)) for name in settings.several(regressors)]
    model = Model(panel, outcome, values.T, {}, {}, Groups(np.arange(0), ()), ())
    found = {name: values for name, (_, values) in model.values_of(terms).items()}
    model = replace(model, regressors=found)
    if varying := [name for name in model.regressors if not model.is_fixed(name)]:
        raise DataError(
            f"{names(varying)} changes over time, and only time-invariant regressors fit here. For "
            "others, use the GMM page (fit_gmm)."
        )
    return {name: column_means(each) for name, each in found.items()}
