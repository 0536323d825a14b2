"""The result of `fit_short_panel`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dynpanel_core import settings
from dynpanel_core.aliases import Floats
from dynpanel_core.estimators.naming import named
from dynpanel_core.estimators.result import Result
from dynpanel_core.estimators.short_panel.estimators import Estimates
from dynpanel_core.estimators.short_panel.likelihood import Likelihood
from dynpanel_core.estimators.short_panel.models import CAUSES, PROFILES, ModelFit, span, supported
from dynpanel_core.estimators.short_panel.sample import Sample
from dynpanel_core.estimators.short_panel.sessions import SessionTest
from dynpanel_core.inference.distributions import critical_value, wald_columns
from dynpanel_core.panel.panel import Panel
from dynpanel_core.wording import interval, number, percent

ESTIMATORS = {
    "csmle": "CSMLE",
    "bcplse1": "BCPLSE1",
    "bcplse2": "BCPLSE2",
    "ml": "ML, all periods",
    "arellano_bond": "Arellano–Bond",
    "ahn_schmidt": "Ahn–Schmidt",
    "blundell_bond": "Blundell–Bond",
    "fdlse": "FDLSE",
    "pfae": "PFAE",
    "pooled": "Pooled",
    "within": "Within",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ShortPanel(Result):
    title: ClassVar[str] = "Persistence in a short panel"
    panel: Panel
    outcome: str
    level: float
    sample: Sample
    point: Estimates
    likelihood: Likelihood
    allow: str
    models: tuple[ModelFit, ...]
    moments: Floats
    hidden_root: bool
    by_session: SessionTest | None
    gmm: Mapping[str, tuple[float, float]]
    drawn: Mapping[str, Floats]
    assumed: Floats
    point_estimates: Floats
    coefficient_draws: Floats

    def tidy(self) -> pd.DataFrame:
        """α by each `estimator`. Intervals are from the profile likelihood for `ml`, the errors for
        GMM, and the bootstrap for the rest. Under `allow="either"`, `ml` is the paper's model, with
        an interval that holds all those of `assumptions()`."""
        return self.estimates.copy()

    def glance(self) -> dict[str, Any]:
        """`alpha`, its interval and the variances are those of the answer's `model`. `finding` is
        whether a unit root is rejected. `alpha_low` to `alpha_high` maximise the paper's
        likelihood."""
        return dict(self._glance)

    @cached_property
    def _glance(self) -> dict[str, Any]:
        sample = self.sample
        low, high = self._flat_set()
        lead, unit_root = self.lead, self._allows_a_unit_root()
        ml = self.row("ml")
        alpha, conf_low, conf_high = ml["estimate"], ml["conf_low"], ml["conf_high"]
        if lead:
            alpha, (conf_low, conf_high) = lead.alpha, span(supported(self._allowed))
        return {
            "finding": unit_root is False,
            "model": lead.name if lead else "neither",
            "alpha": float(alpha),
            "conf_low": float(conf_low),
            "conf_high": float(conf_high),
            "alpha_low": low,
            "alpha_high": high,
            "unit_root": unit_root,
            **self._variances(),
            "p_session": self.by_session.p_value if self.by_session else np.nan,
            "n_units": len(sample.raw),
            "n_periods": sample.periods,
            "n_clusters": len(np.unique(sample.clusters.codes)),
            "bootstrap": len(self.drawn.get("pooled", ())),
        }

    def _flat_set(self) -> tuple[float, float]:
        """Its ends. With an odd number of periods it has a mirror image: the two join at zero, or
        else CSMLE's sign chooses between them."""
        low, high = (float(end[0, 0]) for end in self.point.endpoints.bounds())
        if self.sample.periods % 2 and low == 0:
            return -high, high
        if self.sample.periods % 2 and self.point.alphas["csmle"][0] < 0:
            return -high, -low
        return low, high

    def _variances(self) -> dict[str, float]:
        """In the outcome's own units. The unit effect's includes what the regressors explain."""
        sample, scaled = self.sample, [np.nan] * 4
        if lead := self.lead:
            scaled = [lead.effect, lead.initial, lead.shock, lead.error]
        elif fit := self.point.ml:
            scaled = [fit.effect[0], fit.initial[0], fit.shock[0], 0]
        effect, initial, shock, error = np.array(scaled) * sample.scale**2
        spread = np.atleast_2d(np.cov(sample.data[:, sample.periods :].T, ddof=0))[:-1, :-1]
        explained = self.assumed / sample.spreads
        return {
            "variance_effect": float(effect + explained @ np.linalg.solve(spread, explained)),
            "variance_initial": float(initial),
            "variance_shock": float(shock),
            "variance_error": float(error),
        }

    def assumptions(self) -> pd.DataFrame:
        """α by maximum likelihood under each `model`, with the `p_value` of the paper's model
        against it. Empty with two periods."""
        rows = [(m.name, m.alpha, m.low, m.high, m.p_value) for m in self.models]
        return pd.DataFrame(rows, columns=["model", "estimate", "conf_low", "conf_high", "p_value"])

    @property
    def lead(self) -> ModelFit | None:
        """The model whose α the answer gives. None with two periods."""
        return supported(self._allowed)[0] if self.models else None

    @property
    def session_notes(self) -> list[str]:
        """The treatment's p-value with lab sessions as clusters, if they assigned it."""
        if not (test := self.by_session):
            return []
        own = self.coefficients().set_index("term")["p_value"][test.term]
        return [test.note(self.panel, own <= 1 - self.level, self.level)]

    @property
    def _allowed(self) -> list[ModelFit]:
        return [model for model in self.models if self.allow in ("either", model.name)]

    def _allows_a_unit_root(self) -> bool | None:
        # With two periods and no ratio, α = 1 just means a pooled slope of 1.
        judge = self.row("ml" if self.point.ml else "pooled")
        low, high = judge["conf_low"], judge["conf_high"]
        return None if np.isnan(low) else bool(low <= 1 and (high >= 1 or self.hidden_root))

    def coefficients(self) -> pd.DataFrame:
        """γ for each time-invariant regressor, under its `assumed_covariance`."""
        rows = [
            {
                "term": name,
                **self._bootstrapped(self.point_estimates[j], self.coefficient_draws[:, j]),
            }
            | {"assumed_covariance": self.assumed[j]}
            for j, name in enumerate(self.sample.regressors)
        ]
        return pd.DataFrame(rows)

    def sensitivity(self, term: str) -> pd.DataFrame:
        """One regressor's γ against its assumed `covariance` with the unit effect."""
        sample = self.sample
        settings.one_of("term", term, sample.regressors)
        j, p = sample.regressors.index(term), sample.data[:, sample.periods : -1]
        slope = np.linalg.inv(p.T @ p / len(p))[j, j] / sample.spreads[j] ** 2
        size = max(np.nan_to_num(self.glance()["variance_effect"]) ** 0.5, sample.scale / 4)
        covariances = self.assumed[j] + np.linspace(-0.5, 0.5, 11) * size * sample.spreads[j]
        found = self.coefficients().iloc[j]
        shift = slope * (covariances - self.assumed[j])
        columns = {name: found[name] - shift for name in ("estimate", "conf_low", "conf_high")}
        return pd.DataFrame({"covariance": covariances, **columns})

    def profiles(self, alphas: ArrayLike) -> pd.DataFrame:
        """Each log-likelihood at its best for each α, minus its maximum: `first_and_last` is the
        paper's, `all_periods` is the same model's on all periods, and a departure that the
        answer rests on has a column of its own."""
        grid = np.array([[settings.real("An α", alpha) for alpha in np.ravel(alphas).tolist()]])
        half = len(self.sample.raw) / 2
        ends = self.point.endpoints
        flat = ends.profile(np.hstack([grid, np.clip(ends.bounds()[1], -1e3, 1e3)]))[0]
        table = pd.DataFrame({"alpha": grid[0], "first_and_last": half * (flat[-1] - flat[:-1])})
        if self.sample.periods > 2 and self.point.ml:
            deviance = self.likelihood.profile(grid).deviance[0]
            table["all_periods"] = half * (self.point.ml.deviance[0] - deviance)
        if (lead := self.lead) and lead.name in PROFILES:
            deviance = PROFILES[lead.name](self.moments, grid[0]).deviance
            table[lead.name] = half * (lead.deviance - deviance)
        return table

    def draws(self) -> pd.DataFrame:
        """The bootstrap's α, a column for each estimator that has one."""
        return pd.DataFrame(dict(self.drawn))

    def answer(self) -> str:
        found, name = self.glance(), named(self.panel, self.outcome)
        root = self._root_in_words(found)
        if np.isnan(found["alpha"]):
            bounds = interval(found["alpha_low"], found["alpha_high"])
            return f"Two periods only bound the persistence α of {name}: from {bounds}.{root}"
        ends = f"{percent(self.level)} interval {interval(found['conf_low'], found['conf_high'])}"
        if found["conf_low"] < 0 and found["conf_high"] > 1:
            return f"These data cannot tell how persistent {name} is: α has the {ends}.{root}"
        how = f", by maximum likelihood over {found['n_periods']} periods"
        if found["model"] in CAUSES:
            how = f", allowing for {CAUSES[found['model']]}"
        elif len(self._allowed) > 1:
            ends += ", which allows for measurement error or a related start"
            how = ""
        return f"The persistence α of {name} is {number(found['alpha'])} ({ends}){how}.{root}"

    def _root_in_words(self, found: Mapping[str, Any]) -> str:
        if found["finding"]:
            return f" A unit root is rejected{': growth is explosive' * (found['alpha'] > 1)}."
        if found["unit_root"] is None:
            return ""
        allowing = [model.name for model in self._allowed if model.low <= 1 <= model.high]
        if self.hidden_root:
            allowing = ["measurement_error"]
        if allowing and allowing[0] not in ("neither", found["model"]):
            return f" A unit root cannot be ruled out, since {CAUSES[allowing[0]]} would allow it."
        return " The data are consistent with a unit root."

    def advice(self) -> str:
        """Which estimators to trust on these data."""
        found, best = self.glance(), self.row("ml")
        if found["n_periods"] == 2:
            return "Only the bounds hold without more assumptions; pooling is biased towards 1."
        if found["model"] in CAUSES:
            cause = CAUSES[found["model"]]
            if found["model"] == "related_start":
                return f"Prefer ML with {cause}. Arellano–Bond and Ahn–Schmidt allow for it too."
            return f"Prefer ML with {cause}, which pulls every other estimator towards zero."
        alpha = best["estimate"]
        settled = found["variance_initial"] * (1 - alpha**2) / max(found["variance_shock"], 1e-300)
        parts = ["Prefer ML over all periods, which assumes nothing about the start's variance."]
        if best["conf_high"] > 0.9 and best["conf_low"] < 1.15:
            parts.append("Arellano–Bond and Ahn–Schmidt have weak instruments so close to 1.")
        if best["conf_low"] > 1:
            parts.append("FDLSE and PFAE are biased, because α is above 1.")
        elif not found["unit_root"] and not 0.67 < settled < 1.5:
            parts.append("FDLSE and PFAE are biased here, because the start is not stationary.")
        elif len(parts) == 1:
            parts.append("The GMM estimators, FDLSE and PFAE should agree with it here.")
        return " ".join([*parts, "Pooled is biased towards 1, and within downwards."])

    def _summary_tables(self) -> list[pd.DataFrame]:
        return [self.assumptions(), self.tidy(), self.coefficients()]

    def row(self, estimator: str) -> "pd.Series[Any]":
        return self.estimates.iloc[list(ESTIMATORS).index(estimator)]

    def _wald(self, estimate: float, error: float) -> dict[str, float]:
        return {name: float(v) for name, v in wald_columns(estimate, error, self.level).items()}

    def _bootstrapped(self, estimate: float, draws: Floats) -> dict[str, float]:
        """The paper's interval: the estimate minus the upper, then the lower, quantile of error."""
        draws = draws[np.isfinite(draws)]
        error = draws.std(ddof=1) if len(draws) > 1 else np.nan
        row = self._wald(estimate, error)
        if len(draws) > 1:
            tails = np.quantile(draws, [0.5 + self.level / 2, 0.5 - self.level / 2])
            row["conf_low"], row["conf_high"] = 2 * estimate - tails
        return row

    def _ml_row(self, bootstrapped: dict[str, float], is_drawn: bool) -> dict[str, float]:
        """Only the paper's model is bootstrapped; another's error comes from its interval."""
        own, row = self._allowed[0], bootstrapped
        if own.name != "neither" or not is_drawn:
            row = self._wald(
                own.alpha, (own.high - own.low) / 2 / float(critical_value(self.level))
            )
        low, high = span(self._allowed)
        return row | {"conf_low": low, "conf_high": high}

    @cached_property
    def estimates(self) -> pd.DataFrame:
        rows = []
        for name in ESTIMATORS:
            estimate = float(self.point.alphas.get(name, np.array([np.nan]))[0])
            draws = self.drawn.get(name, np.empty(0))
            row = self._bootstrapped(estimate, draws)
            if name in self.gmm:
                row = self._wald(*self.gmm[name])
            elif name == "ml" and self.models:
                row = self._ml_row(row, is_drawn=len(draws) > 0)
            rows.append({"estimator": name, "term": "alpha", **row})
        return pd.DataFrame(rows)
