"""The result of `dynamic_effects`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dynpanel_core import settings
from dynpanel_core.aliases import Floats
from dynpanel_core.errors import SettingError
from dynpanel_core.estimators.causal.designs.base import Design, Mechanism
from dynpanel_core.estimators.causal.estimand import Estimand
from dynpanel_core.estimators.causal.population import Across
from dynpanel_core.estimators.causal.redrawn import Redrawn
from dynpanel_core.estimators.causal.regressions import usual_regressions
from dynpanel_core.estimators.causal.terms import Terms
from dynpanel_core.estimators.causal.verdict import Phrases, Verdict
from dynpanel_core.estimators.naming import named, noun
from dynpanel_core.estimators.result import Result
from dynpanel_core.inference.distributions import wald_columns
from dynpanel_core.inference.resampling import NullDistribution
from dynpanel_core.panel.panel import Panel
from dynpanel_core.wording import count, label, quoted


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DynamicEffects(Result):
    title: ClassVar[str] = "Dynamic causal effects"
    panel: Panel
    outcome: str
    treatment: str
    design: Design
    adjust: bool
    level: float
    values: Floats
    estimand: Estimand
    mechanism: Mechanism
    terms: Mapping[int, Terms]
    redrawn: Redrawn | None
    estimates: pd.DataFrame
    p_session: float = np.nan

    @property
    def lags(self) -> tuple[int, ...]:
        return self.estimand.lags

    @property
    def contrast(self) -> str:
        """The two paths that are compared, in words."""
        levels, treatment = self.mechanism.trial.levels, named(self.panel, self.treatment)
        first, second = (", ".join(levels[i] for i in path) for path in self.estimand.paths)
        if self.estimand.span > 1:
            return f"the path ({first}) of {treatment}, against ({second}),"
        if (first, second) == ("1", "0") and len(levels) == 2:
            return treatment
        if not any(map(str.isalpha, first + second)):
            return f"{treatment} at {first}, against {second},"
        return f"{quoted(first)}, against {quoted(second)},"

    def tidy(self) -> pd.DataFrame:
        """A row for each lag. `p_value` and the `conf_` bounds are the conservative ones.

        They are about these subjects. The `population_` columns are across subjects.
        """
        return self.estimates.copy()

    def glance(self) -> dict[str, Any]:
        joint = self.redrawn.joint_test() if self.redrawn else None
        used = self.terms[self.lags[0]].used
        return {
            "n_units": int(used.any(axis=0).sum()),
            "n_periods": self.panel.n_periods,
            "n_obs": int(used.sum()),
            "draws": len(joint.draws) if joint else 0,
            "exact": bool(joint and joint.exact),
            "p_joint": joint.p_value if joint else np.nan,
            "p_smallest": self.verdict.smallest_p,
            "p_session": self.p_session,
            "finding": bool(self.verdict.found.any()),
        }

    def by_round(self) -> pd.DataFrame:
        """Each lag's effect on the outcomes of each `period`."""
        parts = []
        for lag, terms in self.terms.items():
            columns = wald_columns(*terms.by_round(), self.level)
            parts.append(pd.DataFrame({"lag": lag, "period": self.panel.timeline[lag:], **columns}))
        return pd.concat(parts, ignore_index=True)

    def by_unit(self) -> pd.DataFrame:
        """Each lag's effect on each `unit`."""
        parts = []
        for lag, terms in self.terms.items():
            estimates, errors = terms.running()
            columns = wald_columns(estimates[-1], errors[-1], self.level)
            parts.append(pd.DataFrame({"lag": lag, "unit": self.panel.units, **columns}))
        return pd.concat(parts, ignore_index=True)

    def running(self, unit: object, lag: int | None = None) -> pd.DataFrame:
        """One unit's estimate from the rounds up to each `period`: the paper's Figure 7."""
        lag = self._lag(lag)
        settings.one_of("unit", label(unit), self.panel.units)
        column = self.panel.units.index(label(unit))
        estimates, errors = self.terms[lag].running()
        columns = wald_columns(estimates[:, column], errors[:, column], self.level)
        return pd.DataFrame({"period": self.panel.timeline[lag:], **columns})

    def randomization(self, lag: int | None = None) -> NullDistribution:
        """One lag's estimate under new assignments, were there no effect at any lag."""
        if self.redrawn is None:
            raise SettingError("No randomization test was run: see the notes, and `draws`.")
        return self.redrawn.test(self.lags.index(self._lag(lag)))

    def regressions(self) -> pd.DataFrame:
        """The same-round effect by the usual regressions.

        Errors are clustered by fixed group, or else by unit and by shared draw.
        `carryover_weight` is the share of a lag-1 effect that the design leaks into each, and
        `carryover_bias` is the leak from all the lagged effects estimated here. Both are NaN
        unless the panel is complete, with two levels and a known rule of assignment.
        """
        pair = self.estimand.last_contrast
        effects = zip(self.lags, self.estimates["estimate"], strict=True)
        carryover = {lag: effect for lag, effect in effects if lag and self.estimand.span == 1}
        return usual_regressions(self.mechanism, self.values, pair, carryover, self.level)

    def answer(self) -> str:
        return self.verdict.in_words(self.phrases)

    @property
    def phrases(self) -> Phrases:
        """What was compared, as parts of a sentence."""
        delay = self.lags[0] + 1 - self.estimand.span
        when = f"after {count(delay, 'more round')}" if delay else "in the same round"
        if self.estimand.span > 1 and not delay:
            when = "in the path's last round"
        if self.mechanism.longest_lag == 0:
            when = "with any carry-over included"
        n = int(self.terms[self.lags[0]].used.any(axis=0).sum())
        panel = self.panel
        whom = f"this one {noun(panel)}" if n == 1 else f"these {count(n, panel.noun)}"
        outcome = named(panel, self.outcome)
        return Phrases(self.contrast, outcome, when, whom, panel.measure_of(self.outcome))

    @cached_property
    def verdict(self) -> Verdict:
        smallest = self.redrawn.smallest_p(0) if self.redrawn else np.nan
        return Verdict(self.estimates, self.level, self.redrawn is not None, smallest)

    def _summary_tables(self) -> list[pd.DataFrame]:
        shown = ["lag", "estimate", "std_error", "conf_low", "conf_high", "p_value"]
        return [self.estimates[[*shown, "p_randomization", "population_low", "population_high"]]]

    def _lag(self, lag: int | None) -> int:
        lag = self.lags[0] if lag is None else lag
        settings.one_of("lag", lag, self.lags)
        return lag


def tabulate(
    terms: list[Terms], redrawn: Redrawn | None, across: list[Across], level: float
) -> pd.DataFrame:
    """A row for each lag, with both tests and the interval across subjects."""
    estimates, errors = np.array([each.total() for each in terms]).T
    tested = np.full((len(terms), 4), np.nan)
    for index, each in enumerate(terms):
        if redrawn is None or redrawn.is_flat(index):
            continue
        test = redrawn.test(index)
        tested[index, :2] = test.p_value, test.simulation_error
        if each.windows.mechanism.invertible:
            tested[index, 2:] = redrawn.interval(index, level)
    names = ("p_randomization", "simulation_error", "randomization_low", "randomization_high")
    spreads, dfs = np.array([(each.std_error, each.df) for each in across]).T
    population = wald_columns(estimates, spreads, level, dfs)
    return pd.DataFrame(
        {
            "lag": [each.windows.lag for each in terms],
            "term": "effect",
            **wald_columns(estimates, errors, level, terms[0].df),
            **dict(zip(names, tested.T, strict=True)),
            "n_windows": [int(each.used.sum()) for each in terms],
            "population_error": spreads,
            "p_population": population["p_value"],
            "population_low": population["conf_low"],
            "population_high": population["conf_high"],
        }
    )
