"""The result of one dynamic panel estimator."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from dynpanel_core import settings
from dynpanel_core.aliases import Bools, Floats
from dynpanel_core.estimators.formula.terms import Term
from dynpanel_core.estimators.gmm import diagnostics
from dynpanel_core.estimators.gmm.answer import Effect, Verdict
from dynpanel_core.estimators.gmm.checks import Doubts
from dynpanel_core.estimators.gmm.instruments import Instrument
from dynpanel_core.estimators.gmm.sessions import BY_SESSION
from dynpanel_core.estimators.result import Result
from dynpanel_core.inference.distributions import ratio, wald_columns
from dynpanel_core.panel.panel import Panel
from dynpanel_core.wording import listing


class EquationRow(NamedTuple):
    """One period of one equation, and the units that it `used`."""

    in_levels: bool
    period: int
    used: Bools


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GmmResult(Result):
    """Errors are robust by unit or cluster. `xtabond2` is the same fit in Stata, if it has one.

    `df` is that of the t behind every interval, and is infinite for the normal.
    """

    title: ClassVar[str] = "Dynamic panel regression"
    panel: Panel
    estimator: str
    outcome: str
    equation: str
    steps: int | str
    level: float
    xtabond2: str | None
    term_names: list[str]
    terms: Mapping[str, Term]
    added_means: Mapping[str, str]
    point_estimates: Floats
    covariance: Floats
    tests: tuple[diagnostics.Test, ...]
    instrument_columns: tuple[Instrument, ...]
    equation_rows: tuple[EquationRow, ...]
    n_clusters: int
    cluster: tuple[str, ...] = ()
    is_gmm: bool
    df: float
    doubts: Doubts
    level_residuals: Floats
    fitted_cells: Bools

    def tidy(self) -> pd.DataFrame:
        """The regressors, then the period effects, then `const`."""
        return pd.DataFrame(self.tidy_columns())

    def glance(self) -> dict[str, Any]:
        """`n_obs` counts the rows in levels, if the model has any, as xtabond2 does.

        `finding` is whether the answer claims a regressor's effect or, with none, persistence.
        `p_session` tests the first regressor that was assigned by lab session.
        """
        by_session = [test.p_value for test in self.tests if test.test == BY_SESSION]
        p_session = by_session[0] if by_session else np.nan
        return self.figures() | {"finding": self._verdict.finding, "p_session": p_session}

    def figures(self) -> dict[str, Any]:
        """The sizes and tests of `glance()`, without the cost of the verdict."""
        n_level = sum(int(row.used.sum()) for row in self.equation_rows if row.in_levels)
        n_transformed = sum(int(row.used.sum()) for row in self.equation_rows) - n_level
        found: dict[str, Any] = {"estimator": self.estimator}
        for test in self.tests:
            if test.test not in ("wald", "difference_in_hansen", diagnostics.SHARED, BY_SESSION):
                found |= {test.test: test.statistic, f"{test.test}_p": test.p_value}
        return found | {
            "hansen_df": len(self.instrument_columns) - len(self.term_names),
            "n_instruments": len(self.instrument_columns),
            "n_obs": n_level or n_transformed,
            "n_obs_transformed": n_transformed,
            "n_units": int(np.any([row.used for row in self.equation_rows], axis=0).sum()),
            "n_clusters": self.n_clusters,
        }

    def diagnostics(self) -> pd.DataFrame:
        """Every test. Where one cannot be computed, `reason` says why."""
        return pd.DataFrame([asdict(test) for test in self.tests])

    def wald(self, terms: Iterable[str] | str) -> dict[str, Any]:
        """The test that these coefficients are all zero."""
        terms = list(dict.fromkeys(settings.several(terms)))
        for term in terms:
            settings.one_of("A term", term, self.term_names)
        chosen = [self.term_names.index(term) for term in terms]
        covariance = self.covariance[np.ix_(chosen, chosen)]
        estimates = self.point_estimates[chosen]
        return asdict(diagnostics.wald("wald", listing(terms), estimates, covariance, self.df))

    def residuals(self, *, difference: bool = False) -> "pd.Series[float]":
        """One for each row of `panel.frame`, and NaN where it was not fitted.

        In levels they include the unit effect, as after Stata's predict. A `difference` does not.
        """
        return self._by_row(self.level_residuals, difference, "residual")

    def fitted(self, *, difference: bool = False) -> "pd.Series[float]":
        """The outcome, or its first difference, minus `residuals()`."""
        values = self.panel.matrix(self.outcome).T - self.level_residuals
        return self._by_row(values, difference, "fitted")

    def persistence(self) -> pd.DataFrame:
        """The sum of the coefficients on the outcome's lags."""
        return pd.DataFrame(self.persistence_columns())

    def long_run(self) -> pd.DataFrame:
        """Each regressor's lasting effect, Σβ/(1 − Σρ). NaN if the outcome never settles."""
        return pd.DataFrame({"term": self._drivers, **self._effect_columns(in_long_run=True)})

    def response(self, shock: str | None = None, periods: int = 12) -> pd.DataFrame:
        """The outcome's path after a rise of 1, for one period, in a regressor or in its error."""
        settings.one_of("shock", shock, [None, *self._drivers])
        steps = settings.whole("periods", periods, 1, 1000) + 1
        own, push = self._by_lag(self.outcome), self._by_lag(shock or self.outcome)
        rho = own @ self.point_estimates
        path, slopes = np.zeros(steps), np.zeros((steps, len(self.term_names)))
        if shock is None:
            path[0] = 1
        else:
            slopes[: len(push)] = push[:steps]
            path = slopes @ self.point_estimates
        for t in range(steps):
            for lag in range(1, min(t + 1, len(rho))):
                path[t] += np.clip(rho[lag] * path[t - lag], -1e100, 1e100)
                slopes[t] += np.clip(
                    rho[lag] * slopes[t - lag] + own[lag] * path[t - lag], -1e100, 1e100
                )
        return pd.DataFrame({"period": np.arange(steps), **self._combinations(path, slopes)})

    def within_between(self) -> pd.DataFrame:
        """For each term with a mean: its `within` effect β, and its `between` effect β + π."""
        pick = dict(zip(self.term_names, np.eye(len(self.term_names)), strict=True))
        pairs = [(term, mean) for mean, term in self.added_means.items() if term in pick]
        sides = [pick[term] + pick[mean] * both for term, mean in pairs for both in (0, 1)]
        weights = np.reshape(sides, (-1, len(pick)))
        keys = {
            "term": [t for t, _ in pairs for _ in (0, 1)],
            "effect": ["within", "between"] * len(pairs),
        }
        return pd.DataFrame(keys | self._combinations(weights @ self.point_estimates, weights))

    def instruments(self) -> pd.DataFrame:
        """Each column of instruments. `period` is missing for one that serves every period."""
        timeline = self.panel.timeline
        rows = [
            (
                each.name,
                each.group,
                each.equation,
                None if each.period is None else timeline[each.period],
            )
            for each in self.instrument_columns
        ]
        return pd.DataFrame(rows, columns=["instrument", "set", "equation", "period"], dtype=object)

    def rows(self) -> pd.DataFrame:
        """The unit and period of each row of each equation."""
        units = np.array(self.panel.units)
        parts = [
            pd.DataFrame(
                {
                    "equation": "level" if row.in_levels else "transformed",
                    "unit": units[row.used],
                    "period": self.panel.timeline[row.period],
                }
            )
            for row in self.equation_rows
        ]
        return pd.concat(parts, ignore_index=True)

    def answer(self) -> str:
        return self._verdict.text(self.panel.term_title)

    def tidy_columns(self) -> dict[str, Any]:
        table = self._combinations(self.point_estimates, np.eye(len(self.term_names)))
        return {
            "estimator": [self.estimator] * len(self.term_names),
            "term": self.term_names,
            **table,
        }

    def persistence_columns(self) -> dict[str, Any]:
        weights = self._by_lag(self.outcome).sum(axis=0, keepdims=True)
        table = self._combinations(weights @ self.point_estimates, weights)
        return {"estimator": [self.estimator], "term": ["persistence"], **table}

    @cached_property
    def _verdict(self) -> Verdict:
        settles, own = self._is_stable(), self._by_lag(self.outcome)
        columns = self._effect_columns(in_long_run=settles)
        weak = {self._unlagged(name) for name in self.doubts.weak if name in self.terms}
        by_session = {test.subject: test.p_value for test in self.tests if test.test == BY_SESSION}
        sources = {self._unlagged(name): term.column for name, term in self.terms.items()}
        effects = [
            Effect.from_columns(name, columns, row, name in weak, by_session.get(sources[name]))
            for row, name in enumerate(self._drivers)
        ]
        persistence = Effect.from_columns(
            self.outcome, self.persistence_columns(), 0, self.outcome in weak
        )
        return Verdict(
            estimator=self.estimator,
            level=self.level,
            persistence=persistence,
            longest_lag=len(own) - 1,
            settles=settles,
            effects=effects,
            changes_only=[name for name in self._drivers if not self._by_lag(name).sum(0).any()],
            is_invalid=bool(self.doubts.invalid),
        )

    def _effect_columns(self, *, in_long_run: bool) -> dict[str, Any]:
        """Each regressor's Σβ, over 1 − Σρ for the long run."""
        own = self._by_lag(self.outcome).sum(axis=0) * in_long_run
        gap = np.nan if in_long_run and not self._is_stable() else 1 - own @ self.point_estimates
        sums = np.reshape(
            [self._by_lag(name).sum(axis=0) for name in self._drivers], (-1, len(own))
        )
        effects = ratio(sums @ self.point_estimates, gap)
        return self._combinations(effects, ratio(sums + effects[:, None] * own, gap))

    def _by_row(self, values: Floats, difference: bool, name: str) -> "pd.Series[float]":
        if difference:
            values = np.diff(values, axis=0, prepend=np.nan)
        cells = np.where(self.fitted_cells, values, np.nan)
        panel = self.panel
        return pd.Series(cells[panel.positions, panel.unit_codes], panel.frame.index, name=name)

    @cached_property
    def _drivers(self) -> list[str]:
        """The regressors other than the outcome, without their lags."""
        names = [
            self._unlagged(name)
            for name, term in self.terms.items()
            if not term.involves(self.outcome)
        ]
        return [name for name in dict.fromkeys(names) if self._by_lag(name).any()]

    def _unlagged(self, name: str) -> str:
        term = self.terms[name]
        return name if term.factors else term.column + name.removeprefix(term.name)

    @cached_property
    def _terms_by_variable(self) -> dict[str, dict[str, Term]]:
        found: dict[str, dict[str, Term]] = {}
        for name, term in self.terms.items():
            found.setdefault(self._unlagged(name), {})[name] = term
        return found

    def _by_lag(self, variable: str) -> Floats:
        """(lags, coefficients): what each coefficient adds to the variable's effect at each lag."""
        terms = self._terms_by_variable.get(variable, {})
        longest = max((term.lag + term.differenced for term in terms.values()), default=0)
        weights = np.zeros((longest + 1, len(self.term_names)))
        for name, term in terms.items():
            weights[term.lag, self.term_names.index(name)] += 1
            weights[term.lag + term.differenced, self.term_names.index(name)] -= term.differenced
        return weights

    def _is_stable(self) -> bool:
        rho = self._by_lag(self.outcome) @ self.point_estimates
        return bool((np.abs(np.roots(np.append(1, -rho[1:]))) < 1).all())

    def _combinations(self, estimates: Floats, gradients: Floats) -> dict[str, Any]:
        variances = ((gradients @ self.covariance) * gradients).sum(axis=1)
        return wald_columns(
            estimates, np.sqrt(np.where(variances < 0, np.nan, variances)), self.level, self.df
        )

    def _summary_tables(self) -> list[pd.DataFrame]:
        return [self.tidy(), self.diagnostics()]
