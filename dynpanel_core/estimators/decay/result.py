"""The result of `fit_decay`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dynpanel_core import settings
from dynpanel_core.errors import SettingError
from dynpanel_core.estimators.convergence.trend import deciding_method
from dynpanel_core.estimators.decay.answer import Voice
from dynpanel_core.estimators.decay.arms import (
    HALF_LIFE,
    LEVEL,
    RATE,
    TERMS,
    TOTAL,
    ArmFit,
)
from dynpanel_core.estimators.decay.differences import difference, rank_test, total_differences
from dynpanel_core.estimators.decay.observed import Effect, trend_p_value
from dynpanel_core.estimators.result import Result
from dynpanel_core.inference.clusters import mean_errors
from dynpanel_core.inference.distributions import holm, wald_columns
from dynpanel_core.inference.resampling import NullDistribution
from dynpanel_core.panel.keys import count_distinct
from dynpanel_core.panel.panel import Panel

_IN_UNITS = ["estimate", "std_error", "conf_low", "conf_high"]
_OBSERVED_COLUMNS = [
    *("arm", "control", "n_periods", "mean", "control_mean", *_IN_UNITS),
    *("p_value", "p_holm", "p_session"),
]
_EFFECT_COLUMNS = [
    *("arm", "control", "term", "estimate", "std_error", "statistic", "p_value"),
    *("conf_low", "conf_high", "p_permutation"),
]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DecayResult(Result):
    """Levels and totals are shares of the endowment if one was given, or else outcome units.

    `fits` has a curve for each arm, through its round means over all phases. `phase_fits` has one
    for each arm in each phase, if the game restarts a few times.
    """

    title: ClassVar[str] = "Decay curves"
    panel: Panel
    outcome: str
    arm: str | None
    cluster: tuple[str, ...]
    endowment: float | str | None
    control: str
    method: str
    horizon: int
    inference: str
    level: float
    scale: float
    fits: tuple[ArmFit, ...]
    tests: Mapping[str, list[NullDistribution]]
    phase_fits: tuple[ArmFit, ...]
    observed: Mapping[str, Effect]
    by_session: Mapping[str, Effect]
    unit: float | None

    @property
    def shown_fits(self) -> tuple[ArmFit, ...]:
        """The curves of `tidy`, `diagnostics` and `curves`."""
        return self.phase_fits or self.fits

    @property
    def is_within(self) -> bool:
        """Whether some cluster played both the control and another arm."""
        return any(effect.contrast.n_pairs for effect in self.observed.values())

    @property
    def arms(self) -> tuple[str, ...]:
        return tuple(fit.arm.name for fit in self.fits)

    @property
    def tested_arms(self) -> tuple[str, ...]:
        """The arms that have a permutation test against the control."""
        return tuple(self.tests)

    def tidy(self) -> pd.DataFrame:
        """Each arm's terms. `long_run_level` is added when some arm has the free form."""
        return self._stack([_labels(f) | f.columns(self.level) for f in self.shown_fits])

    def observed_effects(self) -> pd.DataFrame:
        """Each arm's mean minus the control's, over the rounds that both played: the answer.

        It is in the outcome's own units, unless endowments differ. The interval leaves out zero
        just when `p_holm` is significant.
        """
        unit, rows = self.unit or 1, []
        for arm, effect in self.observed.items():
            contrast, session = effect.contrast, self.by_session.get(arm)
            amounts = (*contrast.means, contrast.estimate, contrast.error, effect.low, effect.high)
            tests = (contrast.p_value, effect.p_holm, session.p_holm if session else np.nan)
            rows.append((arm, self.control, contrast.rounds, *np.multiply(amounts, unit), *tests))
        return pd.DataFrame(rows, columns=_OBSERVED_COLUMNS)

    def effects(self) -> pd.DataFrame:
        """Each arm minus the control. With several such arms, `p_holm` adjusts across them."""
        if not self._treated:
            return pd.DataFrame(columns=_EFFECT_COLUMNS)
        table = self._stack([self._difference(fit) for fit in self._treated])
        if len(self._treated) > 1:
            headline = table["p_permutation" if self.tests else "p_value"]
            table["p_holm"] = headline.groupby(table["term"]).transform(
                lambda p: holm(p.to_numpy())
            )
        return table

    def glance(self) -> dict[str, Any]:
        tests = [terms[TOTAL] for terms in self.tests.values()]
        arms = [fit.arm for fit in self.fits]
        p = _smallest(self.observed) if self.observed else trend_p_value(arms[0])
        return {
            "finding": bool(p <= 1 - self.level + 1e-12),
            "p_value": p,
            "p_session": _smallest(self.by_session),
            "n_arms": len(self.fits),
            "n_units": count_distinct(np.concatenate([arm.units for arm in arms])),
            "n_clusters": count_distinct(np.concatenate([arm.clusters for arm in arms])),
            "n_obs": int(sum(fit.arm.counts.sum() for fit in self.fits)),
            "n_periods": max(fit.arm.n_rounds for fit in self.fits),
            "control": self.control,
            "horizon": self.horizon,
            "method": self.method,
            "inference": self.inference,
            "draws": max((len(test.draws) for test in tests), default=0),
            "exact": bool(tests) and all(test.exact for test in tests),
        }

    def diagnostics(self) -> pd.DataFrame:
        """For each arm: its size, its form, the pre-test, and who always gave all or nothing."""
        return self._diagnostics.copy()

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        rows = []
        for fit in self.shown_fits:
            trend, runs = fit.pretest(), pd.DataFrame(np.abs(fit.arm.values), fit.arm.units)
            least, most = runs.min(axis=1).groupby(level=0), runs.max(axis=1).groupby(level=0)
            rows.append(
                {
                    **_labels(fit),
                    "form": fit.form,
                    "n_units": least.ngroups,
                    "n_clusters": len(fit.arm.sums),
                    "n_periods": fit.arm.n_rounds,
                    "variance_trend": trend.slope * self.scale**2,
                    "t_newey_west": trend.statistic("newey_west"),
                    "t_cluster": trend.statistic("cluster"),
                    "verdict": trend.verdict(deciding_method(trend, bool(self.cluster))),
                    "always_all": np.nan
                    if self.endowment is None
                    else int((least.min() >= 1 - 1e-9).sum()),
                    "always_nothing": int((most.max() == 0).sum()),
                    "fall_per_round": 1 - fit.estimates[RATE],
                }
            )
        return pd.DataFrame(rows)

    def mann_whitney(self) -> pd.DataFrame:
        """The rank test of each arm against the control, on the clusters' mean outcomes.

        Where clusters played both arms, it is Wilcoxon's signed-rank test on those.
        """
        rows = []
        for fit in self._treated:
            u, p, exact = rank_test(fit.arm, self._control.arm)
            rows.append((fit.arm.name, self.control, u, p, exact))
        return pd.DataFrame(rows, columns=["arm", "control", "statistic", "p_value", "exact"])

    def curves(self, rounds: int | None = None) -> pd.DataFrame:
        """By arm and round from 1: the mean, its interval across clusters, and the curve."""
        parts = []
        for fit in self.shown_fits:
            errors, df = mean_errors(fit.arm.sums, fit.arm.counts)
            band = wald_columns(fit.arm.means, errors, self.level, df)
            length = max(fit.arm.n_rounds, settings.whole("rounds", rounds or 0, 0, 100_000))
            observed = {name: band[name] for name in ("conf_low", "conf_high")}
            part = pd.DataFrame({"mean": fit.arm.means, **observed}).reindex(range(length))
            part["fitted"] = fit.curve.at(np.arange(float(length)))[0]
            part *= self.scale
            part.insert(0, "round", np.arange(1, length + 1))
            for place, (name, text) in enumerate(_labels(fit).items()):
                part.insert(place, name, text)
            parts.append(part)
        return pd.concat(parts, ignore_index=True)

    def cumulative_effects(self, rounds: int | None = None) -> pd.DataFrame:
        """The effect on the total at each horizon up to `rounds`: the paper's Figure 2."""
        last = settings.whole("rounds", rounds or self.horizon, 1, 100_000)
        horizons = np.arange(1.0, last + 1)
        parts = []
        for fit in self._treated:
            gap, error, df = total_differences(fit, self._control, horizons)
            columns = wald_columns(gap * self.scale, error * self.scale, self.level, df)
            parts.append(pd.DataFrame({"arm": fit.arm.name, "horizon": horizons, **columns}))
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    def permutation(self, term: str = "total", arm: str | None = None) -> NullDistribution:
        """The permutation distribution of a studentized difference from the control."""
        settings.one_of("term", term, TERMS)
        if not self.tests:
            raise SettingError(
                "No permutation test was run. It needs two arms of at least two clusters, "
                "inference by cluster, and draws above zero."
            )
        arm = next(iter(self.tests)) if arm is None else arm
        settings.one_of("arm", arm, self.tests)
        return self.tests[arm][TERMS.index(term)]

    def answer(self) -> str:
        panel, effects = self.panel, self.observed
        titles = panel.title_of(self.outcome), self.arm and panel.title_of(self.arm)
        voice = Voice(*titles, self.unit, self.level, panel.measure_of(self.outcome))
        if not effects:
            fits = [(f" in {fit.phase}" if fit.phase else "", fit) for fit in self.shown_fits]
            if len(fits) > 2:
                fits = [(f", on average over {len(fits)} phases", self._control)]
            return voice.lone_arm(fits, trend_p_value(self._control.arm))
        if len(effects) > 1:
            return voice.many_effects(list(effects.values()), self.control, self.by_session)
        ((arm, effect),) = effects.items()
        curves = voice.two_curves([*self._treated, self._control], bool(self.phase_fits))
        is_cut = any(fit.arm.n_rounds > effect.contrast.rounds for fit in self.fits)
        return (
            f"{voice.one_effect(effect, self.control, self.by_session.get(arm), is_cut)} {curves}"
        )

    def _summary_tables(self) -> list[pd.DataFrame]:
        return [self.observed_effects(), self.tidy(), self.effects()]

    @property
    def _control(self) -> ArmFit:
        return self.fits[self.arms.index(self.control)]

    @property
    def _treated(self) -> list[ArmFit]:
        return [fit for fit in self.fits if fit is not self._control]

    def _difference(self, fit: ArmFit) -> dict[str, Any]:
        base = self._control
        columns = difference(fit, base, self.level)
        tests = self.tests.get(fit.arm.name)
        p = np.array([test.p_value for test in tests]) if tests else np.nan
        permuted = np.where(np.isnan(columns["estimate"]), np.nan, p)
        if fit.form != base.form:
            for tested in (columns["statistic"], columns["p_value"], permuted):
                tested[[RATE, HALF_LIFE]] = np.nan
        return {"arm": fit.arm.name, "control": self.control, **columns, "p_permutation": permuted}

    def _stack(self, blocks: list[dict[str, Any]]) -> pd.DataFrame:
        """One block of TERMS an arm, taken back to the outcome's scale."""
        kept = len(TERMS) if any(fit.form == "free" for fit in self.fits) else LEVEL
        scale = np.full(len(TERMS), self.scale)
        scale[[RATE, HALF_LIFE]] = 1
        columns: dict[str, Any] = {}
        for name, first in blocks[0].items():
            if isinstance(first, str):
                columns[name] = np.repeat([block[name] for block in blocks], kept)
                continue
            columns.setdefault("term", TERMS[:kept] * len(blocks))
            factor = scale if name in _IN_UNITS else 1
            columns[name] = np.concatenate([(block[name] * factor)[:kept] for block in blocks])
        return pd.DataFrame(columns)


def _labels(fit: ArmFit) -> dict[str, Any]:
    return {"arm": fit.arm.name} | ({"phase": fit.phase} if fit.phase else {})


def _smallest(effects: Mapping[str, Effect]) -> float:
    return float(np.fmin.reduce([np.nan, *(effect.p_holm for effect in effects.values())]))
