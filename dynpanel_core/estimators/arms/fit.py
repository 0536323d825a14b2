"""`compare_arms`: from a panel to the differences between its arms."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dynpanel_core import settings
from dynpanel_core.aliases import Columns, Progress
from dynpanel_core.errors import DataError, SettingError
from dynpanel_core.estimators.arms import checks
from dynpanel_core.estimators.arms.comparisons import (
    Comparison,
    between_arms,
    by_moderator,
    factorial,
    factors_of,
    find_arm,
    in_draw_order,
    with_numbers,
)
from dynpanel_core.estimators.arms.effects import Effect, Options, effects_of
from dynpanel_core.estimators.arms.result import ArmsResult
from dynpanel_core.estimators.arms.sample import Sample, sample_of
from dynpanel_core.estimators.arms.traits import covariate_columns, moderator_levels
from dynpanel_core.panel import keys
from dynpanel_core.panel.groups import arm_meant, default_control
from dynpanel_core.panel.panel import Panel
from dynpanel_core.panel.sessions import assigning_sessions
from dynpanel_core.progress import report, stage
from dynpanel_core.study.arguments import takes_study
from dynpanel_core.wording import count, listing, names, quoted


@takes_study
def compare_arms(
    panel: Panel,
    outcome: Columns,
    *,
    arm: Columns | None = None,
    cluster: Columns | None = None,
    control: Any = None,
    comparisons: str | None = None,
    against: float | Mapping[Any, float] | None = None,
    rounds: str | Sequence[Any] = "all",
    blocks: int | str | None = None,
    strata: Columns | None = None,
    covariates: Columns | None = None,
    moderator: str | None = None,
    level: float = 0.95,
    draws: int = 9999,
    seed: int = 0,
    progress: Progress = None,
) -> ArmsResult:
    """Compare the arms' means of one outcome or several, by permuting whole clusters.

    The test follows the design. A cluster that holds both arms swaps them, as does a matched pair;
    other clusters trade arms within their stratum.

    Args:
        arm: The column of treatments, or the columns of a factorial. It may change within subjects.
        cluster: The column, or columns, of groups that never met. By default, subjects.
        control: The arm that others are compared with. By default the first in a Study's labels,
            or one called "control" or "baseline", or else the first.
            In a factorial it gives each factor's base level.
        comparisons: "control", all "pairs", or "factorial" (main effects and interactions). By
            default "factorial" if the arm is several columns, and otherwise "control".
        against: A number to compare each arm with instead, or a dict of them by arm.
        rounds: "all", "first", "last", or a span such as (6, 10), with both ends included.
        blocks: Compare block by block: so many rounds at a time, or each "phase".
        strata: The columns within which arms were assigned. By default, a column called stratum,
            pair or block whose every value holds whole clusters of several arms; [] for none.
        covariates: Columns fixed before treatment, to adjust for.
        moderator: A column fixed before treatment, by whose levels `moderation()` gives effects.
        draws: Permutations. When there are no more possible than this, all are used.
    """
    settings.one_of("comparisons", comparisons, (None, "control", "pairs", "factorial"))
    settings.whole("draws", draws, 1, settings.MAX_DRAWS)
    options = Options(settings.confidence(level), int(draws), settings.whole("seed", seed))
    if against is not None and (settings.several(covariates) or moderator is not None):
        raise SettingError("A comparison with a number takes no covariates or moderator.")

    sample, notes = sample_of(panel, outcome, arm, cluster, strata, rounds, blocks)
    labels = sample.arms.labels
    columns = sample.arms.columns
    wanted = default_control(panel, columns, labels) if control is None else control
    base = find_arm(labels, arm_meant(panel, columns, wanted))
    if isinstance(against, Mapping):
        against = {arm_meant(panel, columns, name): value for name, value in against.items()}
    if against is None:
        scheme, asked = _between_arms(sample, comparisons, base, control is not None)
        asked = [in_draw_order(sample, each) for each in asked]
    else:
        scheme, asked = "number", with_numbers(labels, against)
    adjusters, covariate_notes = covariate_columns(sample, covariates)
    levels = None if moderator is None else moderator_levels(sample, moderator)

    arms, share = sample.arms.codes, 0.3 if levels else 0.8
    effects = effects_of(sample, asked, arms, adjusters, options, stage(progress, 0, share))
    if not any(effect.test for effect in effects):
        raise DataError(_too_few_clusters(sample))
    moderated: tuple[Effect, ...] = ()
    if levels:
        crossed = np.where(levels.codes < 0, -1, arms * len(levels.labels) + levels.codes)
        parts = [part for each in asked for part in by_moderator(each, levels)]
        step = stage(progress, share, 0.6)
        moderated = effects_of(sample, parts, crossed, adjusters, options, step)
    sessions = _with_sessions_as_clusters(sample)
    by_session = effects_of(sessions, asked, arms, adjusters, options) if sessions else ()
    report(progress, 1.0)

    notes += checks.attrition_notes(sample)
    notes += checks.design_notes(sample, against is None)
    notes += checks.effect_notes((*effects, *moderated), options)
    notes += checks.session_notes(effects, by_session, options.alpha)
    return ArmsResult(
        notes=(*notes, *covariate_notes),
        panel=panel,
        outcomes=tuple(sample.outcomes),
        arm=sample.arms.columns,
        arms=labels,
        control=labels[base],
        cluster=sample.clusters.columns,
        strata=sample.strata.columns,
        covariates=tuple(map(panel.column_named, settings.several(covariates))),
        moderator=levels.columns[0] if levels else None,
        design=sample.design,
        comparisons=scheme,
        options=options,
        sample=sample,
        effects=effects,
        moderated=moderated,
        by_session=by_session,
    )


def _between_arms(
    sample: Sample, scheme: str | None, control: int, is_chosen: bool
) -> tuple[str, list[Comparison]]:
    labels = sample.arms.labels
    if len(labels) < 2:
        cause = f"{names(sample.arms.columns)} has one value" if sample.arms.columns else ""
        raise DataError(
            f"{cause or 'No arm was given'}, so there is nothing to compare. Choose the column "
            "that names the treatment, or a number to compare the mean with (against=)."
        )
    factors = factors_of(sample, control if is_chosen else None)
    scheme = scheme or ("factorial" if len(factors) > 1 else "control")
    if scheme != "factorial":
        return scheme, between_arms(labels, control, scheme == "pairs")
    if len(factors) < 2:
        raise SettingError(
            "A factorial needs two columns that vary as its arm, such as ['frame', 'matching']."
        )
    return scheme, factorial(factors)


def _with_sessions_as_clusters(sample: Sample) -> Sample | None:
    """Where each lab session had one arm, and holds several clusters."""
    if sample.design in ("within", "inside clusters"):
        return None
    arms, clusters = sample.by_unit(sample.arms), sample.by_unit(sample.clusters)
    sessions = assigning_sessions(sample.panel, arms, clusters)
    if sessions is None:
        return None
    codes = sessions.codes[sample.panel.unit_codes]
    if not keys.is_constant_within(sample.strata.codes, codes):
        return None
    return replace(sample, clusters=replace(sessions, codes=codes))


def _too_few_clusters(sample: Sample) -> str:
    used = sample.used
    sizes = {
        name: np.unique(sample.clusters.codes[used & (sample.arms.codes == code)]).size
        for code, name in enumerate(sample.arms.labels)
    }
    few = [f"{quoted(name)} has {count(n, 'cluster')}" for name, n in sizes.items() if n < 2]
    if few:
        return (
            f"A test needs at least two independent clusters in each arm, and {listing(few)}. With "
            "one cluster, the treatment cannot be told from whatever else sets that cluster apart. "
            "Choose smaller clusters if they never met, or add sessions."
        )
    return (
        "No comparison has two clusters of each arm with the outcome, in the same rounds and "
        "strata. Check the strata, or choose longer blocks or other rounds."
    )
