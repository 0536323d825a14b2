"""`rolling_convergence`: the trend's t-ratio over moving windows, and when it changes regime."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dynpanel_core import settings
from dynpanel_core.aliases import Columns
from dynpanel_core.errors import SettingError
from dynpanel_core.estimators.convergence.samples import TrendOptions, read_samples
from dynpanel_core.estimators.convergence.trend import (
    MIN_PERIODS,
    SHORT_PANEL,
)
from dynpanel_core.estimators.convergence.windows import arm_table, band_notes
from dynpanel_core.estimators.naming import named
from dynpanel_core.estimators.result import Result
from dynpanel_core.inference.distributions import critical_value
from dynpanel_core.panel.panel import Panel
from dynpanel_core.study.arguments import takes_study
from dynpanel_core.wording import Caution, count, listing, moment, names, quoted

_MOST_CELLS = 10**8
_MOST_NAMED = 3
_VERBS = {"converging": "falls", "diverging": "rises"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RollingConvergence(Result):
    title: ClassVar[str] = "Rolling t-ratios"
    panel: Panel
    outcome: str
    arm: str | None
    windows: tuple[int, ...]
    expanding: bool
    level: float
    test: str
    estimates: pd.DataFrame

    def tidy(self) -> pd.DataFrame:
        """A row for each arm, `window` width and position, which runs from `start` to `end`.

        `statistic` and the columns beside it are the paper's, by Newey–West. The `verdict` is a
        trend where `tested`, the t-ratio of the chosen test, lies beyond ± `band`.
        """
        return self.estimates.copy(deep=False)

    def glance(self) -> dict[str, Any]:
        return {
            "finding": bool((self.estimates["verdict"] != "no trend").any()),
            "band": float(self.estimates["band"].max()),
            "n_windows": len(self.estimates),
            "n_crossings": len(self.crossings()),
            "critical_value": float(critical_value(2 * self.level - 1)),
        }

    def crossings(self) -> pd.DataFrame:
        """The `end` of each window whose t-ratio has just crossed an edge of the band."""
        rows, known = [], self.estimates.dropna(subset=["tested", "band"])
        for (arm, window), part in known.groupby(["arm", "window"], sort=False):
            ratios, critical = part["tested"].to_numpy(), part["band"].iloc[0]
            found = [
                (at + 1, bound * np.sign(ratios[at + 1] - ratios[at]), bound)
                for bound in (-critical, critical)
                for at in np.flatnonzero(np.diff(ratios > bound))
            ]
            for at, _, bound in sorted(found):
                direction = "up" if ratios[at] > bound else "down"
                rows.append(
                    (arm, window, part["end"].iloc[at], bound, direction, part["verdict"].iloc[at])
                )
        columns = ["arm", "window", "end", "critical_value", "direction", "verdict"]
        return pd.DataFrame(rows, columns=columns)

    def regimes(self) -> pd.DataFrame:
        """Runs of windows with one verdict, from the `first` window's end to the `last` one's."""
        keys = self.estimates[["arm", "window", "verdict"]]
        runs = self.estimates.groupby((keys != keys.shift()).any(axis=1).cumsum())
        spans = runs["end"].agg(["first", "last"])
        return runs[list(keys)].first().join(spans).reset_index(drop=True)

    def answer(self) -> str:
        subject, table = f"variance of {named(self.panel, self.outcome)}", self.estimates
        if table[["tested", "band"]].isna().any(axis=1).all():
            return (
                f"These data cannot date a change in the {subject}: there are too few independent "
                "units or clusters to tell one from chance."
            )
        trending = table[table["verdict"] != "no trend"]
        widths = [width for width in self.windows if width in set(trending["window"])]
        width = (widths or self.windows)[0]
        kind = f"windows {'that grow from' if self.expanding else 'of'} {width} periods"
        if not widths:
            return f"No break can be dated: in {kind}, the {subject} never clearly rises or falls."
        stories = {
            arm: self._story(rows)
            for arm, rows in trending[trending["window"] == width].groupby("arm", sort=False)
        }
        if len(stories) > 2:
            story = f"has spells of change in {names(stories, most=_MOST_NAMED + 1)}"
        else:
            story = "; it ".join(
                f"{text} (treatment {quoted(arm)})" if self.arm else text
                for arm, text in stories.items()
            )
        return f"In {kind}, the {subject} {story}."

    def _story(self, trending: pd.DataFrame) -> str:
        """Windows that trend one way make one spell, until a whole width passes with none."""
        timeline = self.panel.timeline
        pauses = np.diff(timeline.get_indexer(pd.Index(trending["end"])), prepend=0)
        turns = trending["verdict"] != trending["verdict"].shift()
        spells = []
        for _, rows in trending.groupby((turns | (pauses > trending["window"])).cumsum()):
            first, last = (moment(end, timeline) for end in rows["end"].iloc[[0, -1]])
            when = f"in {first}" if first == last else f"from {first} to {last}"
            spells.append(f"{_VERBS[rows['verdict'].iloc[0]]} in those ending {when}")
        if len(spells) > _MOST_NAMED:
            return f"has {len(spells)} spells of change, and in the last it {spells[-1]}"
        return listing(spells, "and then")

    def _summary_tables(self) -> list[pd.DataFrame]:
        return [self.crossings()]


@takes_study
def rolling_convergence(
    panel: Panel,
    outcome: str,
    *,
    window: int | Iterable[int] | None = None,
    expanding: bool = False,
    arm: Columns | None = None,
    cluster: Columns | None = None,
    lags: int | None = None,
    factors: int | str = 0,
    hac: str = "long_run",
    power: float = 1,
    level: float = 0.95,
    test: str = "band",
) -> RollingConvergence:
    """The trend of `sigma_convergence` in every window, as in the paper's Figure 7.

    Args:
        window: One width or several. By default a quarter of the periods, and at least five.
        expanding: Keep the first period, and let the window grow from that width.
        factors: Removed once, from the whole span.
        test: "band" holds each window's cluster t-ratio against a band that is simultaneous over
            windows, widths and arms. "newey_west" is the paper's test of each window by itself.
    """
    settings.one_of("test", test, ("band", "newey_west"))
    options = TrendOptions(lags, power, hac, level)
    outcome, arm_column, samples, notes = read_samples(panel, outcome, arm, cluster, factors)
    periods = min(len(sample.timeline) for sample in samples)
    wanted = usual_window(periods) if window is None else window
    listed = settings.several(wanted)
    widths = tuple(dict.fromkeys(settings.whole("window", each, MIN_PERIODS) for each in listed))
    if not widths:
        raise SettingError("window must hold at least one width.")
    if max(widths) > periods:
        raise SettingError(
            f"A window of {max(widths):,} is longer than the panel's {count(periods, 'period')}. "
            "Use a narrower one."
        )
    options.require_room(min(widths), "a window")
    reach = periods if expanding else min(max(widths), periods - min(widths) + 1)
    if periods * reach > _MOST_CELLS:
        raise SettingError(
            f"These windows over {periods:,} periods are too much work. Use a rolling window of at "
            f"most {_MOST_CELLS // periods:,}, or a shorter span."
        )
    chance = 1 - level ** (1 / len(samples))
    tables = [arm_table(sample, widths, expanding, options, test, chance) for sample in samples]
    table = pd.concat(tables, ignore_index=True) if tables[1:] else tables[0]
    if test == "band":
        notes += band_notes(samples, tables, options, bool(arm))
    elif len(table) > 1:
        notes.append(
            Caution(
                f"These are {len(table):,} overlapping tests, each at its own critical value, and "
                "some cross it by chance in most panels. Check the dates against the band."
            )
        )
    if untested := int(table["statistic"].isna().sum()):
        which = count(untested, "window has", "windows have")
        notes.append(f"{which} too few periods or a constant variance.")
    return RollingConvergence(
        notes=tuple(notes),
        panel=panel,
        outcome=outcome,
        arm=arm_column,
        windows=widths,
        expanding=expanding,
        level=level,
        test=test,
        estimates=table,
    )


def usual_window(periods: int) -> int:
    return min(max(periods // 4, SHORT_PANEL if periods >= 2 * SHORT_PANEL else 5), periods)
