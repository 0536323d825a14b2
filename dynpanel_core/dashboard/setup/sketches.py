"""A small picture of the data under each answer to a doubt."""

import base64
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dynpanel_core.aliases import Floats
from dynpanel_core.charts.chart import evenly
from dynpanel_core.charts.theme import GREY, colour
from dynpanel_core.dashboard.setup.means import means_by_round
from dynpanel_core.errors import DynpanelError
from dynpanel_core.panel import keys
from dynpanel_core.panel.groups import row_arms, row_groups
from dynpanel_core.panel.panel import Panel
from dynpanel_core.study.study import Study
from dynpanel_core.wording import count, number

ROLES_ON_ONE_PANEL = ("outcome", "arm", "cluster")
"""The topics whose answers can be drawn without building another panel."""

_WIDTH, _HEIGHT, _LEFT, _EDGE, _FOOT = 220, 84, 36, 6, 18
_MOST_LINES, _MOST_POINTS = 40, 60


@dataclass(frozen=True)
class Sketch:
    """`lines` is (lines, periods), and `arms` has the arm of each line."""

    lines: Floats
    arms: list[int]
    caption: str

    def as_address(self) -> str:
        """An SVG for the `src` of an image. It holds none of the user's text."""
        return f"data:image/svg+xml;base64,{base64.b64encode(_svg(self).encode()).decode()}"


def sketch(study: Study, topic: str, candidate: Any) -> Sketch | None:
    """Means by round if `candidate` were the answer. None where that leaves nothing to draw."""
    try:
        if topic in ROLES_ON_ONE_PANEL:
            roles = replace(study.roles, **{topic: candidate})
        else:
            study = study.with_answer(topic, candidate)
            roles = study.roles
        outcome = candidate if topic == "endowment" else roles.outcome
        if outcome is None:
            return None
        if topic in ("cluster", "unit"):
            cluster = roles.cluster if topic == "cluster" else None
            drawn = _by_cluster(study.panel, outcome, roles.arm, cluster)
        else:
            drawn = _by_arm(study.panel, outcome, roles.arm)
    except DynpanelError:
        return None
    return drawn if np.isfinite(drawn.lines).any() else None


def _by_arm(panel: Panel, outcome: str, arm: Any) -> Sketch:
    arms = row_arms(panel, arm or None)
    n = len(arms.labels)
    caption = f"Means of {count(n, 'treatment')}" if n > 1 else "Mean"
    return Sketch(means_by_round(panel, outcome, arms.codes, n), list(range(n)), caption)


def _by_cluster(panel: Panel, outcome: str, arm: Any, cluster: Any) -> Sketch:
    codes = keys.compact(row_groups(panel, cluster).codes) if cluster else panel.unit_codes
    n = int(codes.max()) + 1
    if not n:
        return Sketch(np.empty((0, 0)), [], "")
    shown = evenly(n, _MOST_LINES)
    line_of = np.full(n + 1, -1)  # The last place is for rows with no cluster.
    line_of[shown] = np.arange(len(shown))
    arms = row_arms(panel, arm or None).codes[keys.first_rows(codes)[shown]]
    lines = means_by_round(panel, outcome, line_of[codes], len(shown))
    return Sketch(lines, arms.tolist(), count(n, "cluster" if cluster else "subject"))


def _svg(drawn: Sketch) -> str:
    periods = drawn.lines.shape[1]
    played = np.flatnonzero(np.isfinite(drawn.lines).any(axis=0))
    shown = played[evenly(len(played), _MOST_POINTS)]
    lines = drawn.lines[:, shown]
    low, high, bottom = float(np.nanmin(lines)), float(np.nanmax(lines)), _HEIGHT - _FOOT
    xs = _LEFT + _EDGE + shown / max(periods - 1, 1) * (_WIDTH - _LEFT - 2 * _EDGE)
    shares = (lines - low) / (high - low) if high > low else lines - low + 0.5
    ys = bottom - shares * (bottom - _EDGE)
    stroke = 'stroke-width="2"' if len(lines) <= 8 else 'stroke-width="1" opacity=".6"'
    paths = [
        f'<path d="{"".join(_moves(xs, line))}" stroke="{colour(arm)}" {stroke}/>'
        for line, arm in zip(ys, drawn.arms, strict=True)
    ]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}">'
        f'<g fill="none" stroke-linecap="round" stroke-linejoin="round">{"".join(paths)}</g>'
        f'<g fill="{GREY}" font-family="sans-serif" font-size="10" text-anchor="end">'
        f'<text x="{_LEFT}" y="{_EDGE + 4}">{number(high)}</text>'
        f'<text x="{_LEFT}" y="{bottom + 3}">{number(low)}</text>'
        f'<text x="{_WIDTH - _EDGE}" y="{_HEIGHT - 3}">'
        f"{drawn.caption} over {count(periods, 'round')}</text></g></svg>"
    )


def _moves(xs: Floats, ys: Floats) -> Iterator[str]:
    """A path that breaks at each gap, and shows a lone point as a dot."""
    is_drawing = False
    for x, y in zip(xs, ys, strict=True):
        if np.isfinite(y):
            yield f"L{x:.1f} {y:.1f}" if is_drawing else f"M{x:.1f} {y:.1f}h0"
        is_drawing = bool(np.isfinite(y))
