"""The finding in two sentences."""

import math
from collections.abc import Sequence

from dynpanel_core.estimators.arms.effects import Effect, Options
from dynpanel_core.estimators.arms.sample import ALL_ROUNDS
from dynpanel_core.estimators.naming import named
from dynpanel_core.panel.panel import Panel
from dynpanel_core.wording import agree, amount, count, interval, number, p_value, percent, quoted


def answer(effects: Sequence[Effect], options: Options, p_session: float, panel: Panel) -> str:
    """`effects` are those that have a test."""
    found = [effect for effect in effects if effect.is_finding(options.alpha)]
    top = min(found or effects, key=_weakness)
    size = percent(1 - options.level)
    if all(effect.smallest_p > options.alpha for effect in effects):
        cause = "clusters" if top.test and top.test.exact else "draws"
        return (
            f"With so few {cause}, no difference could be significant at {size}: the smallest "
            f"possible p-value is {top.smallest_p:.3f}. In this sample, {_claim(top, panel)}."
        )
    is_finding, is_disputed = bool(found), top.is_disputed(options.alpha)
    evidence = p_value(top.p_adjusted)
    if is_disputed:
        evidence += f"; t-test {p_value(top.classical.p_t)}"
    elif is_finding and not math.isnan(p_session):
        evidence += f"; by session, {p_value(p_session)}"
    if len(effects) == 1:
        claim = _claim(top, panel)
        claim = claim[0].upper() + claim[1:]
        if is_disputed:
            return (
                f"{claim}, but the tests disagree (permutation {evidence}). With unequal numbers "
                "of clusters, a finding needs both."
            )
        verdict = f"{'a' if is_finding else 'not a'} significant difference"
        opening = f"{claim}: {verdict} (permutation {evidence})."
        return f"{opening} {_range(top, options.level, is_finding)}".rstrip()
    n_found = len(found)
    return (
        f"{n_found or 'None'} of {count(len(effects), 'comparison')} "
        f"{agree(n_found or 1, 'is', 'are')} significant at {size}, allowing for their number. "
        f"{'Most clearly' if n_found else 'At the closest'}, {_claim(top, panel)} "
        f"(adjusted {evidence})."
    )


def _weakness(effect: Effect) -> tuple[float, float, float]:
    return effect.p_adjusted, effect.p_value, -abs(effect.test.observed) if effect.test else 0


def _claim(effect: Effect, panel: Panel) -> str:
    comparison = effect.comparison
    subject = f"mean {named(panel, effect.outcome)}{_when(effect.rounds)}"
    if comparison.kind == "interaction":
        return (
            f"the interaction {quoted(comparison.term)} in {subject} is {number(effect.estimate)}"
        )
    size = amount(number(abs(effect.estimate)), panel.measure_of(effect.outcome))
    is_higher = effect.estimate > 0
    arm, control = quoted(comparison.arm), quoted(comparison.control)
    if comparison.kind == "number":
        place = "" if len(comparison.sides) == 1 else f" in {arm}"
        gap = f"{size} {'above' if is_higher else 'below'}" if effect.estimate else "equal to"
        return f"{subject}{place} is {gap} {comparison.control}"
    if not effect.estimate:
        return f"{subject} is the same in {arm} as in {control}"
    return f"{subject} is {size} {'higher' if is_higher else 'lower'} in {arm} than in {control}"


def _when(rounds: str) -> str:
    if rounds in ("First", "Last"):
        return f" in the {rounds.lower()} round"
    return "" if rounds == ALL_ROUNDS else f" (rounds: {rounds})"


def _range(effect: Effect, level: float, is_finding: bool) -> str:
    if not (math.isfinite(effect.low) and math.isfinite(effect.high)):
        return ""
    if is_finding:
        return f"The {percent(level)} interval is {interval(effect.low, effect.high)}."
    return (
        f"The {percent(level)} interval rules out differences below {number(effect.low)} and above "
        f"{number(effect.high)}."
    )
