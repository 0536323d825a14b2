"""What `compare_arms` returns."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dynpanel_core import settings
from dynpanel_core.aliases import Columns
from dynpanel_core.errors import DataError
from dynpanel_core.estimators.arms import describe
from dynpanel_core.estimators.arms.answer import answer
from dynpanel_core.estimators.arms.attrition import attrition_table
from dynpanel_core.estimators.arms.balance import balance_table
from dynpanel_core.estimators.arms.classical import across_arms
from dynpanel_core.estimators.arms.effects import Effect, Options
from dynpanel_core.estimators.arms.sample import Sample
from dynpanel_core.estimators.result import Result
from dynpanel_core.inference.resampling import NullDistribution
from dynpanel_core.panel.keys import count_distinct
from dynpanel_core.wording import quoted

_PLACE = ["outcome", "rounds", "term"]
_COLUMNS = [
    *_PLACE,
    *("kind", "arm", "control", "estimate", "std_error", "statistic", "p_value"),
    *("conf_low", "conf_high", "p_adjusted", "p_rank", "p_t", "exact", "n_obs", "n_clusters"),
]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ArmsResult(Result):
    """Differences between arms. `arm`, `cluster`, `strata` and `covariates` name columns.

    `design` is "between", "within", "inside clusters", "pairs" or "strata". `comparisons` is
    "control", "pairs", "factorial" or "number". In every table, `rounds` names the span or block.
    """

    title: ClassVar[str] = "Treatment effects"
    outcomes: tuple[str, ...]
    arm: tuple[str, ...]
    arms: tuple[str, ...]
    control: str
    cluster: tuple[str, ...]
    strata: tuple[str, ...]
    covariates: tuple[str, ...]
    moderator: str | None
    design: str
    comparisons: str
    options: Options
    sample: Sample
    effects: tuple[Effect, ...]
    moderated: tuple[Effect, ...]
    by_session: tuple[Effect, ...]

    @property
    def level(self) -> float:
        return self.options.level

    def tidy(self) -> pd.DataFrame:
        """One row for each outcome, block of rounds and comparison.

        `p_value` is that of the studentized permutation test, and the interval holds the effects
        that this test does not reject. `p_adjusted` allows for all the rows. `p_rank` and `p_t`
        come from `cluster_tests`.
        """
        return _table(self.effects)

    def glance(self) -> dict[str, Any]:
        """`p_value` is the smallest adjusted one; `p_session` is that with sessions as clusters."""
        used = self.sample.used
        return {
            "finding": any(effect.is_finding(self.options.alpha) for effect in self.effects),
            "p_value": _smallest(self.effects),
            "p_session": _smallest(self.by_session),
            "design": self.design,
            "comparisons": self.comparisons,
            "n_tests": sum(effect.test is not None for effect in self.effects),
            "n_arms": len(self.arms),
            "n_obs": int(used.sum()),
            "n_units": count_distinct(self.sample.panel.unit_codes[used]),
            "n_clusters": count_distinct(self.sample.clusters.codes[used]),
            "draws": self.options.draws,
            "seed": self.options.seed,
        }

    def answer(self) -> str:
        tested = [effect for effect in self.effects if effect.test]
        return answer(tested, self.options, _smallest(self.by_session), self.sample.panel)

    def means(self) -> pd.DataFrame:
        """By outcome, rounds and arm: mean, std_error (cluster jackknife), conf_low, conf_high,
        n_obs, n_clusters, sd (of the observations) and n_units."""
        return self._means.copy()

    @cached_property
    def _means(self) -> pd.DataFrame:
        return describe.arm_means(self.sample, self.level)

    def by_round(self) -> pd.DataFrame:
        """By outcome, arm and period, over the whole timeline: mean, std_error, conf_low,
        conf_high, n_obs and n_clusters."""
        return describe.round_means(self.sample, self.level)

    def cluster_means(self) -> pd.DataFrame:
        """By outcome, rounds, arm and cluster: stratum, mean and n_obs."""
        return describe.cluster_means(self.sample)

    def cluster_tests(self) -> pd.DataFrame:
        """For each row of `tidy`, the tests on cluster means: rank_test ("Rank-sum" or
        "Signed-rank"), rank_statistic, p_rank, rank_exact, t, df and p_t. An interaction has
        none."""
        return pd.DataFrame([_place(each) | asdict(each.classical) for each in self.effects])

    def across_arms(self) -> pd.DataFrame:
        """By outcome and rounds, whether three or more arms differ: test ("Kruskal–Wallis" or
        "Friedman", on cluster means), statistic, df and p_value. Empty for two arms."""
        rows = []
        if len(self.arms) > 2:
            key = "stratum" if self.design == "pairs" else "cluster"
            for place, part in self.cluster_means().groupby(["outcome", "rounds"], sort=False):
                wide = part.pivot_table(index=key, columns="arm", values="mean")
                if found := across_arms(wide.to_numpy()):
                    rows.append((*place, *asdict(found).values()))
        columns = ["outcome", "rounds", "test", "statistic", "df", "p_value"]
        return pd.DataFrame(rows, columns=columns)

    def moderation(self) -> pd.DataFrame:
        """Like `tidy`: the effects at each level of the moderator, and their differences, whose
        kind is "interaction". They are adjusted as a family of their own."""
        return _table(self.moderated)

    def balance(self, covariates: Columns) -> pd.DataFrame:
        """By covariate and arm, from each subject's first value and first arm: mean, sd, n_units
        and std_error, with the covariate's std_difference and p_value across the arms."""
        return balance_table(self.sample.panel, covariates, self.arm or None, self.cluster or None)

    def attrition(self) -> pd.DataFrame:
        """By outcome and first arm: n_units, n_never (observed), n_left (early), n_due, n_missing
        and share_missing, with the p_value of the test that all arms lack the same share."""
        panel, roles = self.sample.panel, (self.arm or None, self.cluster or None)
        parts = {name: attrition_table(panel, name, *roles) for name in self.outcomes}
        return pd.concat(parts, names=["outcome"]).reset_index(level=0).reset_index(drop=True)

    def null_distribution(self, row: int = 0) -> NullDistribution:
        """The studentized difference of a row of `tidy`, observed and under each permutation."""
        effect = self.effects[settings.whole("row", row, 0, len(self.effects) - 1)]
        if effect.test is None:
            raise DataError(f"{quoted(effect.comparison.term)} has too few clusters for a test.")
        return effect.test

    def _summary_tables(self) -> list[pd.DataFrame]:
        place = _PLACE if len(self.sample.windows) > 1 else ["outcome", "term"]
        shown = [*place, "estimate", "std_error", "conf_low", "conf_high", "p_value"]
        shown += ["p_adjusted"] * (len(self.effects) > 1 or bool(self.moderated))
        means = self.means()[[*place[:-1], "arm", "mean", "sd", "n_units", "n_clusters"]]
        return [means, self.tidy()[[*shown, "p_rank", "p_t"]], self.moderation()[shown]]


def _place(effect: Effect) -> dict[str, Any]:
    return {"outcome": effect.outcome, "rounds": effect.rounds, "term": effect.comparison.term}


def _table(effects: Sequence[Effect]) -> pd.DataFrame:
    rows = [
        _place(effect)
        | {
            "kind": effect.comparison.kind,
            "arm": effect.comparison.arm,
            "control": effect.comparison.control,
            "estimate": effect.estimate,
            "std_error": effect.std_error,
            "statistic": effect.estimate / effect.std_error,
            "p_value": effect.p_value,
            "conf_low": effect.low,
            "conf_high": effect.high,
            "p_adjusted": effect.p_adjusted,
            "p_rank": effect.classical.p_rank,
            "p_t": effect.classical.p_t,
            "exact": bool(effect.test and effect.test.exact),
            "n_obs": effect.cells.n_obs if effect.cells else 0,
            "n_clusters": np.unique(effect.cells.clusters).size if effect.cells else 0,
        }
        for effect in effects
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _smallest(effects: Sequence[Effect]) -> float:
    return min((effect.p_adjusted for effect in effects if effect.test), default=np.nan)
