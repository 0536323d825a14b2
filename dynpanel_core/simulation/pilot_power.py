"""`pilot_power`: the power of an experiment whose clusters are like a pilot's."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dynpanel_core import settings
from dynpanel_core.aliases import Columns, Floats, Ints, Progress
from dynpanel_core.errors import DataError
from dynpanel_core.inference.clusters import cluster_sums, column_means
from dynpanel_core.inference.distributions import ratio
from dynpanel_core.panel.groups import arms_of, clusters_of, outcome_matrix
from dynpanel_core.panel.panel import Panel
from dynpanel_core.simulation.pilot import FEWEST_CLUSTERS, Pilot
from dynpanel_core.simulation.plans import PilotPlan
from dynpanel_core.simulation.power import power
from dynpanel_core.simulation.power_result import Power
from dynpanel_core.study.arguments import takes_study
from dynpanel_core.wording import Caution, count, quoted

_FEW_CLUSTERS = 10


@takes_study
def pilot_power(
    panel: Panel,
    outcome: str,
    *,
    arm: Columns | None = None,
    cluster: Columns | None = None,
    groups: int = 12,
    rounds: int | None = None,
    effect: float = 0.25,
    progress: Progress = None,
    **options: Any,
) -> Power:
    """`power` for a decay experiment whose arms are resampled, by cluster, from a pilot.

    The treatment multiplies the outcome by 1 + `effect`, and the observed means are tested. The
    pilot's own arms are first scaled to one mean. A pilot tells the noise only roughly, so the
    sample or effect that is recommended comes with a range. `options` are those of `power`.
    """
    for name in options:
        settings.one_of("An option", name, power.__kwdefaults__ or ())
    outcome, values, notes = outcome_matrix(panel, outcome)
    arms = arms_of(panel, arm)
    used = (arms.codes >= 0) & ~np.isnan(values).all(axis=1)
    clusters = clusters_of(panel, cluster, used)
    if np.nanmin(values) < 0:
        raise DataError(
            f"{quoted(outcome)} is negative in places, so an effect cannot be a share of it. "
            "Measure it from its lowest possible value."
        )
    overall = np.nanmean(values[used])
    for code in np.unique(arms.codes[used]):
        if own := np.nanmean(values[arms.codes == code]):
            values[arms.codes == code] *= overall / own
        else:
            notes.append(
                Caution(
                    f"The outcome is zero throughout in {quoted(arms.labels[code])}, so the gap "
                    "between the pilot's arms counts as noise. Filter that arm out."
                )
            )
    pilot = _pilot(values[used], arms.codes[used], clusters.codes[used])
    notes += _doubts(pilot, float(overall))
    if cluster is None:
        notes.append(
            Caution("No cluster is named. If subjects played in groups, power is overstated.")
        )
    plan = PilotPlan(pilot, groups, values.shape[1] if rounds is None else rounds, effect)
    result = power(plan, progress=progress, **options)
    return replace(result, panel=panel, notes=(*notes, *arms.notes, *clusters.notes, *result.notes))


def _pilot(values: Floats, arms: Ints, clusters: Ints) -> Pilot:
    sums = cluster_sums(np.nan_to_num(values), clusters)
    n, rounds = sums.shape
    if n < FEWEST_CLUSTERS or rounds < 3:
        raise DataError(
            f"A pilot needs at least four clusters and three rounds. This has {n} and "
            f"{rounds}. Plan from expected curves instead."
        )
    one_arm_each = len(set(zip(clusters, arms, strict=True))) == n
    n_means = len(np.unique(arms)) if one_arm_each else 1
    if n - n_means < 2:
        raise DataError(
            f"With {n} clusters in {n_means} arms, the pilot cannot tell its noise from its "
            "treatments. Name no arm, or plan from expected curves instead."
        )
    return Pilot(sums, cluster_sums(~np.isnan(values), clusters), len(values), n_means)


def _doubts(pilot: Pilot, mean: float) -> Iterator[Caution]:
    """What makes these clusters a poor guide to an experiment's."""
    clusters = count(pilot.n_clusters, "cluster")
    if pilot.n_clusters < _FEW_CLUSTERS:
        yield Caution(
            f"The pilot has only {clusters}, so the power is rough. Plan for the top of the range, "
            "or from expected curves."
        )
    means = ratio(pilot.sums, pilot.counts)
    if np.nanmax(np.abs(means - column_means(means))) <= 1e-9 * mean:
        yield Caution(
            "Every cluster of the pilot has the same means, as with bots or test runs. With no "
            "noise any effect is found, so this power says nothing about real subjects."
        )
