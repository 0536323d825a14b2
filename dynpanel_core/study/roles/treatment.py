"""Which column is a treatment that changes from round to round."""

from typing import NamedTuple

from dynpanel_core.panel import keys, vocabulary
from dynpanel_core.panel.groups import MAX_ARMS
from dynpanel_core.panel.panel import Panel
from dynpanel_core.study.roles import hints


class _Drawbacks(NamedTuple):
    """Of a column as the treatment, the gravest first."""

    has_too_many_levels: bool
    is_unnamed: bool
    follows_outcome: bool
    n_levels: int


def guess_treatment(panel: Panel, outcome: str) -> str | None:
    """A column with few values that changes within units: one named so, or else the simplest.

    A column that the outcome determines, such as the outcome in two classes, comes late.
    """
    frame = panel.frame
    outcomes = keys.encode(frame[outcome])[0]
    free = [name for name in frame.columns if name not in (*panel.unit, *panel.time, outcome)]
    free = [c for c in free if not hints.has_word(c, hints.CLOCK + hints.PAYOFF)] or free
    named = vocabulary.mentioning(free, vocabulary.TREATMENT)
    drawbacks = {}
    for name in dict.fromkeys([*named, *free[:60], *free[-5:]]):
        codes = keys.encode(frame[name])[0]
        if not keys.is_constant_within(codes, panel.unit_codes):
            is_likely = name in named or "_above_" in name  # As `with_threshold` names them.
            is_derived, n_levels = keys.is_constant_within(codes, outcomes), int(codes.max()) + 1
            drawbacks[name] = _Drawbacks(n_levels > MAX_ARMS, not is_likely, is_derived, n_levels)
    return min(drawbacks, key=drawbacks.__getitem__, default=next(iter(named or free), None))
