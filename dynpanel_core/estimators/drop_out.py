"""Whether subjects left unequally between arms, or according to what they had chosen."""

from dataclasses import dataclass

import numpy as np

from dynpanel_core.aliases import Bools, Floats, Ints
from dynpanel_core.estimators.naming import nouns
from dynpanel_core.inference.clusters import cluster_sums, column_means, mean_errors, welch_df
from dynpanel_core.inference.distributions import ratio, wald_columns
from dynpanel_core.panel.categories import Groups
from dynpanel_core.panel.panel import Panel
from dynpanel_core.wording import Caution, number, p_value, percent, quoted

LEVEL = 0.025
"""Of each of the two tests, so that drop-out at random draws a caution 5% of the time at most."""

_FEWEST_LOSSES = 4


@dataclass(frozen=True)
class Unequal:
    """The two arms whose shares of lost rounds differ most surely, with a Bonferroni p-value."""

    arms: tuple[str, str]
    shares: tuple[float, float]
    p_value: float


@dataclass(frozen=True)
class Selective:
    """`gap` is how far, on average, the last outcome before a loss lay from that round's mean."""

    gap: float
    p_value: float


def drop_out_notes(
    panel: Panel, values: Floats, arms: Groups | None = None, clusters: Groups | None = None
) -> list[str]:
    """One caution, or none. `values` is (units, timeline); the groups have one code a unit."""
    if not np.isnan(values).any():
        return []
    arms = arms or Groups(np.zeros(len(values), dtype=np.int64), ("All",))
    members = np.arange(len(values)) if clusters is None else clusters.codes
    due = due_cells(panel, values, arms.codes) & (members >= 0)[:, None]
    causes = []
    unequal = unequal_drop_out(values, due, arms, members)
    if unequal and unequal.p_value <= LEVEL:
        more, less = (
            f"{percent(round(share, 3))} of rounds in {quoted(arm)}"
            for arm, share in zip(unequal.arms, unequal.shares, strict=True)
        )
        causes.append(f"unequal ({more} are missing, against {less}; {p_value(unequal.p_value)})")
    selective = _selective_drop_out(values, due, arms.codes, members)
    if selective and selective.p_value <= LEVEL:
        side = "above" if selective.gap > 0 else "below"
        causes.append(
            f"selective (just before going missing, an outcome lay {number(abs(selective.gap))} "
            f"{side} the mean; {p_value(selective.p_value)})"
        )
    if not causes:
        return []
    return [
        Caution(
            f"Drop-out is {' and '.join(causes)}, so the result may reflect who stayed. Check it "
            f"on the early periods, and on the {nouns(panel)} seen throughout."
        )
    ]


def due_cells(panel: Panel, values: Floats, arms: Ints) -> Bools:
    """Where an outcome was due: after a unit's first, in the rounds that its arm played."""
    seen = ~np.isnan(values)
    due = np.logical_or.accumulate(seen, axis=1)
    if values.shape == (panel.n_units, len(panel.timeline)):
        due &= panel.expected
    for code in np.unique(arms):
        due[arms == code] &= seen[arms == code].any(axis=0) & (code >= 0)
    return due


def unequal_drop_out(values: Floats, due: Bools, arms: Groups, clusters: Ints) -> Unequal | None:
    """Welch tests across clusters on each arm's share of lost rounds. None without two to test."""
    lost = due & np.isnan(values)
    if lost.any(axis=1).sum() < _FEWEST_LOSSES:
        return None
    rows = {}
    for code, name in enumerate(arms.labels):
        members = (arms.codes == code) & due.any(axis=1)
        if np.unique(clusters[members]).size > 1:
            sums, counts = (
                cluster_sums(part[members].sum(axis=1, keepdims=True), clusters[members])
                for part in (lost, due)
            )
            errors, df = mean_errors(sums, counts)
            rows[name] = (sums.sum() / counts.sum(), errors[0] ** 2, df[0])
    if len(rows) < 2:
        return None
    names, (shares, variances, dfs) = list(rows), np.array(list(rows.values())).T
    pairs = np.array(np.triu_indices(len(rows), 1))
    gaps = shares[pairs[0]] - shares[pairs[1]]
    errors = np.sqrt(variances[pairs].sum(axis=0))
    p = wald_columns(gaps, errors, 0.95, welch_df(variances[pairs], dfs[pairs]))["p_value"]
    p = np.where(errors > 0, p, gaps == 0)
    more, less = sorted(pairs[:, np.argmin(p)], key=lambda index: -shares[index])
    adjusted = min(float(p.min()) * len(p), 1.0)
    return Unequal((names[more], names[less]), (shares[more], shares[less]), adjusted)


def _selective_drop_out(values: Floats, due: Bools, arms: Ints, clusters: Ints) -> Selective | None:
    """A score test of whether an outcome foretells that the next one is missing.

    Both are taken about their means in that arm and round, and their products summed by cluster.
    """
    at_risk = due[:, 1:] & ~np.isnan(values[:, :-1])
    leaves = np.where(at_risk, np.isnan(values[:, 1:]), np.nan)
    last = np.where(at_risk, values[:, :-1], np.nan)
    n_losses = int(np.nansum(leaves))
    for code in np.unique(arms):
        for part in (leaves, last):
            part[arms == code] -= column_means(part[arms == code])
    members = at_risk.any(axis=1)
    if n_losses < _FEWEST_LOSSES or np.unique(clusters[members]).size < 3:
        return None
    scores = cluster_sums(np.nansum(leaves * last, axis=1)[members], clusters[members])
    error = np.sqrt(len(scores) * scores.var(ddof=1))
    if not error > 1e-12 * np.nansum(np.abs(last)):
        return None
    p = wald_columns([scores.sum()], error, 0.95, len(scores) - 1)["p_value"][0]
    return Selective(float(ratio(scores.sum(), n_losses)), float(p))
