"""What a reader must know about a comparison of arms."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dynpanel_core.estimators.arms.effects import Effect, Options
from dynpanel_core.estimators.arms.sample import Sample, are_strata
from dynpanel_core.estimators.drop_out import drop_out_notes
from dynpanel_core.estimators.naming import titled_names
from dynpanel_core.panel import keys, vocabulary
from dynpanel_core.panel.sessions import TOO_FEW_SESSIONS, lab_sessions
from dynpanel_core.wording import Caution, count, listing, names, percent, quoted

_MOSTLY = 0.65
_FEW_CLUSTERS = 6
_LOPSIDED = 3
"""A side with few clusters is outweighed when the other has this many times more."""

_DESIGN_NOTES = {
    "within": "Subjects played several arms, which are compared and swapped within each cluster.",
    "inside clusters": (
        "Arms vary among the subjects of a cluster, and are compared and swapped within it. If "
        "cluster numbers merely restart in each arm, add the arm to the cluster; if subjects "
        "never interacted, make the clusters strata instead."
    ),
    "pairs": "Clusters are matched, so arms are compared, and swapped, within each matched set.",
    "strata": "Arms are compared, and clusters permuted, within strata.",
}


def design_notes(sample: Sample, compares_arms: bool) -> list[str]:
    notes = _unclustered(sample)
    if not compares_arms:
        return notes
    design = sample.design
    if design in _DESIGN_NOTES:
        notes.append(_DESIGN_NOTES[design])
    if design == "within":
        return notes + _unbalanced_order(sample)
    return notes + _unlike_rounds(sample) + _mixed_sessions(sample) + _lone_strata(sample)


def attrition_notes(sample: Sample) -> list[str]:
    """The caution of the first outcome that earns one."""
    panel, clusters = sample.panel, sample.by_unit(sample.clusters)
    stays = keys.is_constant_within(sample.arms.codes, panel.unit_codes)
    arms = sample.by_unit(sample.arms) if stays else None
    last = panel.positions[sample.used].max()
    for values in sample.outcomes.values():
        matrix = panel.spread(np.where(panel.positions <= last, values, np.nan), np.nan)
        if notes := drop_out_notes(panel, matrix, arms, clusters):
            return notes
    return []


def effect_notes(effects: Sequence[Effect], options: Options) -> list[str]:
    tested = [effect for effect in effects if effect.test]
    notes: list[str] = []
    if untested := [effect for effect in effects if not effect.test]:
        notes.append(
            Caution(
                f"There is no test of {_terms(untested)} where an arm has fewer than two clusters "
                "with the outcome. Filter that arm out, or choose other rounds."
            )
        )
    if weak := [effect for effect in tested if effect.smallest_p > options.alpha]:
        remedy = "Collect more clusters" if weak[0].test and weak[0].test.exact else "Raise draws"
        notes.append(
            Caution(
                f"The p-value of {_terms(weak)} cannot fall below "
                f"{min(effect.smallest_p for effect in weak):.3f}, so it is no evidence against an "
                f"effect. {remedy}."
            )
        )
    if lopsided := [effect for effect in tested if _is_lopsided(effect, options.alpha)]:
        notes.append(
            Caution(
                f"In {_terms(lopsided)}, one arm has fewer clusters. If those vary more, the "
                "p-value is too small: compare their spread, and read the t-test too."
            )
        )
    if flat := [effect for effect in tested if np.isnan(effect.std_error)]:
        notes.append(
            f"No variation between clusters is left in {_terms(flat)}, so there is no standard "
            "error or interval."
        )
    return notes


def session_notes(
    effects: Sequence[Effect], by_session: Sequence[Effect], alpha: float
) -> list[str]:
    fragile = [
        effect
        for effect, coarser in zip(effects, by_session, strict=False)
        if effect.is_finding(alpha) and not coarser.p_adjusted <= alpha
    ]
    if not fragile:
        return []
    if not any(by_session[effects.index(effect)].test for effect in fragile):
        return [Caution(TOO_FEW_SESSIONS)]
    advice = "If sessions may differ in other ways, cluster by session."
    if not any(coarser.smallest_p <= alpha for coarser in by_session):
        advice = (
            "With so few sessions it could not be. The finding assumes that sessions have no "
            "effect of their own, so report both p-values."
        )
    return [
        Caution(
            f"Treatments were assigned by lab session, and by session {_terms(fragile)} is not "
            f"significant. {advice}"
        )
    ]


def _terms(effects: Sequence[Effect]) -> str:
    return names(dict.fromkeys(effect.comparison.term for effect in effects), most=3)


def _is_lopsided(effect: Effect, alpha: float) -> bool:
    """Very unequal sides, or unequal ones with a finding that Welch's test does not share."""
    if effect.cells is None:
        return False
    few, many = sorted(effect.cells.contrast.assignment.sizes)
    return (few < _FEW_CLUSTERS and many >= _LOPSIDED * few) or effect.lacks_welch(alpha)


def _unclustered(sample: Sample) -> list[str]:
    panel = sample.panel
    groups = vocabulary.named(panel.frame.columns, vocabulary.GROUP)
    groups = [name for name in groups if name not in (*panel.unit, *sample.arms.columns)]
    if sample.clusters.columns or sample.clusters.notes or not groups:
        return []
    return [
        Caution(
            "Each subject counts as independent. If subjects interacted, p-values are too small: "
            f"cluster by {titled_names(panel, groups[:1])}, or by whatever holds everyone who met."
        )
    ]


def _rounds_by_arm(sample: Sample) -> pd.DataFrame:
    used = sample.used
    rounds = pd.Series(sample.panel.positions[used])
    return rounds.groupby(sample.arms.codes[used]).agg(["min", "max"])


def _unbalanced_order(sample: Sample) -> list[str]:
    """Two arms of which most subjects who played both finished the same one first."""
    used = sample.used
    rounds = pd.Series(sample.panel.positions[used])
    spans = rounds.groupby([sample.panel.unit_codes[used], sample.arms.codes[used]])
    starts, ends = spans.min().unstack(), spans.max().unstack()
    for early, late in itertools.permutations(starts.columns, 2):
        gaps = (starts[late] - ends[early]).dropna()
        if len(gaps) and (share := (gaps > 0).mean()) >= _MOSTLY:
            who, remedy = "Everyone", "Only sessions in the other order can separate them"
            if share < 1:
                who, remedy = f"{percent(share)} of subjects", "Add the round in a regression"
            first, second = (quoted(sample.arms.labels[int(code)]) for code in (early, late))
            return [
                Caution(
                    f"{who} played {first} before {second}, so their difference includes learning "
                    f"and fatigue. {remedy}."
                )
            ]
    return []


def _unlike_rounds(sample: Sample) -> list[str]:
    spans = _rounds_by_arm(sample)
    is_ragged = sample.panel.phases is not None and sample.panel.phases.is_ragged
    if len(spans.drop_duplicates()) < 2 or is_ragged:
        return []
    return [
        Caution(
            "The arms cover different rounds, so a trend over time can pass for an effect. Choose "
            "a span that all of them played."
        )
    ]


def _mixed_sessions(sample: Sample) -> list[str]:
    sessions, used = lab_sessions(sample.panel), sample.used
    if sessions is None or sample.strata.columns:
        return []
    codes = sessions.codes[sample.panel.unit_codes][used]
    if not are_strata(codes, sample.arms.codes[used], sample.clusters.codes[used]):
        return []
    return [
        f"Every session held several arms. If they were assigned within sessions, make "
        f"{titled_names(sample.panel, sessions.columns)} the strata."
    ]


def _lone_strata(sample: Sample) -> list[str]:
    used = sample.used
    n_arms = pd.Series(sample.arms.codes[used]).groupby(sample.strata.codes[used]).nunique()
    lone = [quoted(sample.strata.labels[code]) for code in n_arms.index[n_arms < 2]]
    if not lone:
        return []
    return [
        Caution(
            f"The differences leave out {count(len(lone), 'stratum', 'strata')} with one arm: "
            f"{listing(lone)}. Check the strata."
        )
    ]
