"""`sigma_convergence`: does the variance across units trend down?"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dynpanel_core import settings
from dynpanel_core.aliases import Columns, Floats, Ints
from dynpanel_core.estimators.convergence.checks import model_notes
from dynpanel_core.estimators.convergence.factors import most_factors, without_factors
from dynpanel_core.estimators.convergence.samples import Sample, TrendOptions, read_samples
from dynpanel_core.estimators.convergence.trend import (
    VarianceTrend,
    cross_section_variances,
    deciding_method,
    trend_regression,
    variance_trend,
)
from dynpanel_core.estimators.convergence.turnover import comes_from_turnover, turnover_caution
from dynpanel_core.estimators.convergence.verdict import TESTS, TestedTrend, tested
from dynpanel_core.estimators.naming import named, nouns
from dynpanel_core.estimators.result import Result
from dynpanel_core.inference.clusters import column_means
from dynpanel_core.inference.distributions import holm, ratio, wald_columns
from dynpanel_core.panel.panel import Panel
from dynpanel_core.study.arguments import takes_study
from dynpanel_core.wording import count, moment, names, number, p_value

_FINDINGS = {
    "converging": "trends down",
    "diverging": "trends up",
    "no trend": "shows no clear trend",
}
_MOST_STARTS, _SHORTEST_SPAN = 10, 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SigmaConvergence(Result):
    title: ClassVar[str] = "Weak σ-convergence"
    panel: Panel
    outcome: str
    arm: str | None
    level: float
    _clustered: bool
    _options: TrendOptions
    samples: tuple[Sample, ...]
    _tests: tuple[TestedTrend, ...]
    _overall: TestedTrend
    _from_turnover: tuple[str, ...]

    def tidy(self) -> pd.DataFrame:
        """The slope of the variance, by `arm` and `method`; `decides` marks the verdict's test.

        `p_value` is two-sided. The verdict tests each direction on its own, as the paper does, so
        it goes with `p_one_sided`.
        """
        rows = []
        for sample, tests in zip(self.samples, self._tests, strict=True):
            for method in TESTS:
                columns = wald_columns(
                    tests.trend.slope, tests.error(method), self.level, tests.df(method)
                )
                row: dict[str, Any] = {"arm": sample.name, "method": method, "term": "trend"}
                row |= {name: float(value) for name, value in columns.items()}
                row |= {
                    "p_one_sided": row["p_value"] / 2,
                    "verdict": tests.verdict(self.level, method),
                }
                rows.append(row | {"decides": method == tests.deciding})
        return pd.DataFrame(rows)

    def glance(self) -> dict[str, Any]:
        """With several arms, this is on the variance within them, over the shortest's length.

        `verdict` and `p_one_sided` come from the test `decided_by`. `statistic` is the t-ratio
        usually reported, by `method`: Newey–West, unless the panel is short or clustered.
        """
        tests, factors = self._overall, max(sample.factors for sample in self.samples)
        trend = tests.trend
        method = deciding_method(trend, self._clustered, factors)
        return {
            "finding": tests.verdict(self.level) != "no trend",
            "verdict": tests.verdict(self.level),
            "decided_by": tests.deciding,
            "p_one_sided": tests.p_one_sided(tests.deciding),
            "method": method,
            "statistic": trend.statistic(method),
            "lags": trend.lags,
            "factors": factors,
            "n_units": sum(len(sample.values) for sample in self.samples),
            "n_clusters": trend.n_clusters,
            "n_periods": trend.n_periods,
        }

    def series(self) -> pd.DataFrame:
        """By arm and period: the mean, the variance (net of any factors) and its fitted trend."""
        parts = [
            pd.DataFrame(
                {"arm": sample.name, "period": sample.timeline, "n": trend.counts}
                | {
                    "mean": column_means(sample.raw),
                    "variance": trend.variances,
                    "fitted": trend.fitted,
                }
            )
            for sample, trend in zip(self.samples, self._trends, strict=True)
        ]
        return pd.concat(parts, ignore_index=True)

    def by_start(self, lags: Iterable[int] | None = None) -> pd.DataFrame:
        """The Newey–West t-ratio from each of up to ten starting periods: Tables 6 and 7."""
        rows = []
        for sample, trend in zip(self.samples, self._trends, strict=True):
            usual = range(max(trend.lags - 2, 0), max(trend.lags + 3, 5))
            chosen = [
                settings.whole("A lag", lag)
                for lag in settings.several(usual if lags is None else lags)
            ]
            n = len(sample.timeline)
            latest = max(min(n - _SHORTEST_SPAN - sample.factors, 2 * n // 3), 0)
            for start in range(0, latest + 1, latest // _MOST_STARTS + 1):
                values, _ = without_factors(sample.raw[:, start:], sample.factors)
                where = {"arm": sample.name, "start": sample.timeline[start]}
                rows += [where | row for row in self._by_lag(values, chosen)]
        return pd.DataFrame(rows)

    def by_factors(self) -> pd.DataFrame:
        """The Newey–West t-ratio with each number of factors removed, at two lags: Table 5."""
        rows = []
        for sample, trend in zip(self.samples, self._trends, strict=True):
            for factors in range(max(min(most_factors(sample.raw), 4), sample.factors, 1) + 1):
                values, _ = without_factors(sample.raw, factors)
                where = {"arm": sample.name, "factors": factors}
                rows += [
                    where | row for row in self._by_lag(values, [trend.lags, 2 * trend.lags or 1])
                ]
        return pd.DataFrame(rows)

    def answer(self) -> str:
        found, tests = self.glance(), self._overall
        among = "within treatments" if self.arm else f"across {nouns(self.panel)}"
        subject = f"of {named(self.panel, self.outcome)} {among}"
        if np.isnan(found["p_one_sided"]):
            return f"These data leave no way to test for a trend in the variance {subject}."
        timeline = self.samples[0].timeline
        span = " to ".join(moment(end, timeline) for end in timeline[[0, -1]])
        is_one_span = all(sample.timeline.equals(timeline) for sample in self.samples)
        net = f", net of {count(found['factors'], 'common factor')}," if found["factors"] else ""
        pace = " a period" if self._options.power == 1 else ""
        first = (
            f"{found['verdict'].capitalize()}: the variance {subject}{net} "
            f"{_FINDINGS[found['verdict']]}{f' from {span}' if is_one_span else ''} (slope "
            f"{number(tests.trend.slope)}{pace}; one-sided {p_value(found['p_one_sided'])})."
        )
        return f"{first} {self._qualification(found['finding'])}".rstrip()

    def _qualification(self, finding: bool) -> str:
        if self._from_turnover and finding:
            where = f" in {names(self._from_turnover)}" if self.arm else ""
            return f"That comes largely from units entering or leaving{where}."
        if len(self.samples) == 1:
            return ""
        # Picking out treatments is several tests, so their p-values are adjusted.
        adjusted = holm(np.array([each.p_one_sided(each.deciding) for each in self._tests]))
        clear: dict[str, list[str]] = {}
        for sample, trend, p in zip(self.samples, self._trends, adjusted, strict=True):
            if p < 1 - self.level:
                clear.setdefault("falls" if trend.slope < 0 else "rises", []).append(sample.name)
        if not clear:
            return "No treatment shows a clear trend by itself."
        story = " and ".join(f"{way} in {names(arms, most=3)}" for way, arms in clear.items())
        return f"By treatment, it {story}." if finding else "The table has each treatment's trend."

    @property
    def _trends(self) -> list[VarianceTrend]:
        return [tests.trend for tests in self._tests]

    def _by_lag(self, values: Floats, lags: list[int]) -> list[dict[str, Any]]:
        variances, options = cross_section_variances(values), self._options
        rows = []
        for lag in lags:
            slope, error, _ = trend_regression(variances, lag, options.power, options.hac)
            fits = max(lag, 2) < (~np.isnan(variances)).sum()
            statistic = float(ratio(slope, error)) if fits else np.nan
            rows.append({"lags": lag, "estimate": float(slope), "statistic": statistic})
        return rows


@takes_study
def sigma_convergence(
    panel: Panel,
    outcome: str,
    *,
    arm: Columns | None = None,
    cluster: Columns | None = None,
    lags: int | None = None,
    factors: int | str = 0,
    hac: str = "long_run",
    power: float = 1,
    level: float = 0.95,
    test: str = "robust",
) -> SigmaConvergence:
    """Regress the cross-section variance on a trend: K_t = a + φ·t^ψ + u_t.

    For a span of periods, pass `panel.between(first, last)`.

    Args:
        lags: Of the Newey–West variance. By default ⌊T^(1/3)⌋.
        factors: How many common factors to remove, or "auto" for Bai & Ng's IC₂.
        hac: "long_run" is the paper's variance; "sandwich" is that of its footnote 7.
        power: ψ, of its Remark 4.
        level: 0.95 tests each direction at 5%.
        test: "robust" is the cluster test, with which the cosine test must agree where units may
            share shocks. "newey_west" (the paper's), "cluster" or "cosine" gives the verdict alone.
    """
    settings.one_of("test", test, ("robust", *TESTS))
    options = TrendOptions(lags, power, hac, level)
    outcome, arm_column, samples, notes = read_samples(panel, outcome, arm, cluster, factors)
    clustered = cluster is not None

    def run(values: Floats, clusters: Ints, removed: int) -> TestedTrend:
        trend = variance_trend(values, clusters, lags, power, hac)
        return tested(
            trend, values, clusters, test=test, power=power, clustered=clustered, factors=removed
        )

    by_arm = [run(each.values, each.clusters, each.factors) for each in samples]
    options.require_room(min(tests.trend.n_periods for tests in by_arm), "the sample")
    overall = by_arm[0]
    if samples[1:]:
        overall = run(*_within_arms(samples), max(each.factors for each in samples))
    from_turnover = []
    for sample, tests in zip(samples, by_arm, strict=True):
        where = f" in {names([sample.name])}" if arm else ""
        has_trend = tests.verdict(level) != "no trend"
        if has_trend and comes_from_turnover(sample.values, sample.clusters, power, level):
            from_turnover.append(sample)
        notes += model_notes(sample, tests, clustered, level, where)
    turned = tuple(sample.name for sample in from_turnover)
    if turned:
        where = f" in {names(turned)}" if arm else ""
        notes.insert(0, turnover_caution([sample.values for sample in from_turnover], where))
    return SigmaConvergence(
        notes=tuple(dict.fromkeys(notes)),
        panel=panel,
        outcome=outcome,
        arm=arm_column,
        level=level,
        _clustered=clustered,
        _options=options,
        samples=tuple(samples),
        _tests=tuple(by_arm),
        _overall=overall,
        _from_turnover=turned,
    )


def _within_arms(samples: list[Sample]) -> tuple[Floats, Ints]:
    """All units' deviations from their own arm's mean, and their clusters."""
    # Were an arm to end early, its leaving would pass for a trend.
    length = min(len(each.timeline) for each in samples)
    parts = [(each.values - column_means(each.values))[:, :length] for each in samples]
    return np.vstack(parts), np.concatenate([each.clusters for each in samples])
