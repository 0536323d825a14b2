"""What the reader must be told about the design: its clusters, its order and its rounds."""

from collections.abc import Mapping

import numpy as np

from dynpanel_core.aliases import Floats
from dynpanel_core.estimators.decay.arms import Arm
from dynpanel_core.estimators.decay.observed import Effect
from dynpanel_core.estimators.decay.runs import Runs
from dynpanel_core.estimators.naming import titled_names
from dynpanel_core.inference.permutation import UNEQUAL
from dynpanel_core.panel import vocabulary
from dynpanel_core.panel.panel import Panel
from dynpanel_core.panel.sessions import TOO_FEW_SESSIONS
from dynpanel_core.wording import Caution, count, listing, names, number, quoted

_LOPSIDED_ORDER = 0.75
_NOISIER = 4
"""The ratio of variances across clusters at which a small arm upsets the permutation test."""


def order_notes(runs: Runs, arms: list[Arm], control: Arm) -> list[str]:
    """A caution for the arms that most subjects played on the same side of the control."""
    if not runs.is_within:
        return []

    def mean_place(arm: Arm) -> Floats:
        places, n = np.flatnonzero(runs.members(arm.name)), runs.units.max() + 1
        counts = np.bincount(arm.units, minlength=n)
        return np.bincount(arm.units, places, n) / np.where(counts, counts, np.nan)

    lopsided = []
    for arm in arms:
        gaps = mean_place(arm) - mean_place(control)
        later, earlier, both = int((gaps > 0).sum()), int((gaps < 0).sum()), (~np.isnan(gaps)).sum()
        if both and max(later, earlier) >= _LOPSIDED_ORDER * both:
            side = "after" if later > earlier else "before"
            lopsided.append(f"{max(later, earlier)} of {both} played {quoted(arm.name)} {side} it")
    if not lopsided:
        return []
    return [
        Caution(
            f"The order of arms is not balanced around {quoted(control.name)}: "
            f"{listing(lopsided)}. The difference includes any effect of order or experience, so "
            "report it as both."
        )
    ]


def cluster_notes(panel: Panel, arms: list[Arm], clustered: bool, inference: str) -> list[str]:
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
        words = ("group", "session", "cluster", "team", "pair", "market", "mg", "matching")
        kind = Caution if vocabulary.mentioning(list(panel.frame.columns), words) else str
        notes.append(
            kind(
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
    return notes


def comparison_notes(
    arms: list[Arm], control: Arm, effects: Mapping[str, Effect], by_session: Mapping[str, Effect]
) -> list[str]:
    notes: list[str] = []
    tested = [effect for effect in effects.values() if effect.contrast.test]
    if short := [effect.contrast for effect in tested if not effect.is_within_reach]:
        notes.append(
            Caution(
                f"The permutation p-value of {names(each.arm for each in short)} cannot fall "
                f"below {number(min(each.smallest_p for each in short))}"
                f"{', before it is adjusted' if len(effects) > 1 else ''}. Report the difference "
                "as a description: a test needs more independent clusters, or more permutations."
            )
        )
    unpaired = {effect.contrast.arm for effect in tested if not effect.contrast.n_pairs}
    if noisy := [a.name for a in arms if a.name in unpaired and _is_small_and_noisy(a, control)]:
        notes.append(
            Caution(
                f"Between {names(noisy)} and the control, the arm with fewer clusters has the "
                "noisier ones, which makes permutation p-values too small. The answer allows for "
                "that; for the curves' measures, go by the standard errors."
            )
        )
    fragile = [a for a, e in by_session.items() if effects[a].is_finding and not e.is_finding]
    if fragile and all(np.isnan(by_session[arm].p_holm) for arm in fragile):
        notes.append(Caution(TOO_FEW_SESSIONS))
    elif fragile:
        notes.append(
            Caution(
                f"Treatments were assigned by lab session, and by session {names(fragile)} does "
                "not differ significantly from the control. The finding assumes that sessions "
                "have no effect of their own, so report both p-values."
            )
        )
    return notes


def _is_small_and_noisy(arm: Arm, control: Arm) -> bool:
    small, large = sorted((arm.cluster_means, control.cluster_means), key=len)
    is_unequal = len(large) >= UNEQUAL * len(small)
    return bool(is_unequal and small.var(ddof=1) > _NOISIER * large.var(ddof=1))


def layout_notes(
    panel: Panel, runs: Runs, arms: list[Arm], horizon: int, by_phase: bool
) -> list[str]:
    notes: list[str] = []
    if runs.is_within:
        notes.append(
            "Subjects played several arms, so rounds are counted from the start of each, and the "
            "test swaps the arms within each cluster that played both."
        )
    elif runs.phases:
        fate = (
            "Each phase has its own curve; arms are compared on their round means over all phases."
            if by_phase
            else "The phases are too short or too many for a curve each, so they share one."
        )
        phase = titled_names(panel, runs.phases.columns)
        notes.append(f"Rounds are counted afresh in each {phase}. {fate}")
    lengths = {arm.n_rounds for arm in arms}
    if len(lengths) > 1:
        notes.append(
            Caution(
                f"The arms played from {min(lengths)} to {max(lengths)} rounds. The answer and "
                "the permutation tests use only the rounds that both arms played, so quote those "
                "and not each arm's mean over all its rounds."
            )
        )
    if len({arm.start for arm in arms}) > 1:
        starts = listing(f"{quoted(a.name)} in {runs.round_name(panel, a.start)}" for a in arms)
        notes.append(Caution(f"Each arm's rounds are counted from its own first: {starts}."))
    if horizon > min(lengths):
        notes.append(f"The total over {horizon} rounds extends a curve beyond the rounds played.")
    holes = 0 if runs.round_names else sum(int(np.isnan(arm.values).sum()) for arm in arms)
    if holes:
        notes.append(
            f"{count(holes, 'subject-round is', 'subject-rounds are')} missing. Each round's mean "
            "is over those present."
        )
    return notes
