"""`fit_baseline`: the least-squares estimators that GMM is compared with."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dynpanel_core import settings
from dynpanel_core.aliases import Columns, Floats
from dynpanel_core.estimators.gmm.dummies import dense, unit_values
from dynpanel_core.estimators.gmm.estimation import Estimator, estimate
from dynpanel_core.estimators.gmm.means import Averages, after_presample, with_means
from dynpanel_core.estimators.gmm.model import Model
from dynpanel_core.estimators.gmm.preparation import prepared_model
from dynpanel_core.estimators.gmm.result import GmmResult
from dynpanel_core.estimators.gmm.sizing import check_period_effects, check_series
from dynpanel_core.estimators.gmm.system import Layout
from dynpanel_core.estimators.naming import nouns
from dynpanel_core.inference.clusters import column_means
from dynpanel_core.inference.components import swamy_arora
from dynpanel_core.inference.regression import without_both_means, without_unit_means
from dynpanel_core.panel.panel import Panel
from dynpanel_core.study.arguments import takes_study
from dynpanel_core.wording import number

BASELINES = {"pooled": "Pooled", "random": "RE", "fixed": "FE", "cre1": "CRE1", "cre2": "CRE2"}


@takes_study
def fit_baseline(
    panel: Panel,
    formula: str,
    estimator: str = "pooled",
    *,
    presample: int = 0,
    averages: Averages = None,
    peers: Columns | None = None,
    time_effects: bool = False,
    cluster: Columns | None = None,
    small_sample: bool = False,
    sample: Mapping[str, Any] | None = None,
    level: float = 0.95,
) -> GmmResult:
    """Least squares: "pooled", "random" or "fixed" effects, "cre1" or "cre2".

    CRE1 is random effects with the pre-sample mean of the lagged outcome; CRE2 has the means of all
    regressors. Errors are robust. `small_sample` applies Stata's factor, with t(clusters − 1) for
    pooled and fixed effects; random effects keep the normal, as in xtreg. Other
    arguments are as in `fit_cre_gmm`.
    """
    settings.one_of("estimator", estimator, BASELINES)
    model = after_presample(prepared_model(panel, formula, cluster, sample), presample)
    model, made = baseline_estimator(model, estimator, averages, peers, time_effects)
    return estimate(model, replace(made, small_sample=small_sample), level)


def baseline_estimator(
    model: Model, estimator: str, averages: Averages, peers: Columns | None, time_effects: bool
) -> tuple[Model, Estimator]:
    """The model as this estimator needs it, and the estimator."""
    layout = Layout("level", time_effects=bool(time_effects))
    if time_effects:
        check_period_effects(model.n_periods)
    owners: dict[str, str] = {}
    if averaged := {"cre1": model.own_lags, "cre2": model.varying}.get(estimator):
        model, owners = with_means(model, averaged, averages, peers)

    if estimator == "fixed":
        layout = replace(layout, equation="difference", between_share=1)
        model = model.without_fixed("Fixed effects absorb")
    elif estimator != "pooled" and model.complete.any():
        share = _between_share(model, layout.time_effects)
        layout = replace(layout, between_share=share)
        note = (
            f"Random effects put {number(share)} of the error variance between "
            f"{nouns(model.panel)}{'' if share else ', which is pooling'}."
        )
        model = replace(model, notes=(*model.notes, note))
    name = BASELINES[estimator]
    return model, Estimator(name, layout, standard=model.regressors, means=owners, is_gmm=False)


def _between_share(model: Model, time_effects: bool) -> float:
    """Swamy & Arora's σ²_μ/(σ²_μ + σ²_e), from the within and the between regressions."""
    present = model.complete.any(axis=0)
    complete = model.complete[:, present].T
    lengths = complete.sum(axis=1)
    fixed = [name for name in model.regressors if model.is_fixed(name)]
    varying = [model.y, *(v for name, v in model.regressors.items() if name not in fixed)]
    check_series(len(varying), *model.y.shape)
    demean = without_both_means if time_effects else without_unit_means
    within, between = np.empty((len(varying), lengths.sum())), []
    for target, series in zip(within, varying, strict=True):
        values = _standardised(np.where(model.complete, dense(series), np.nan)[:, present].T)
        target[:] = demean(values)[complete]
        between.append(column_means(values.T))
    # What never changes has no part in the within regression.
    between += [_standardised(unit_values(model.regressors[name])[present]) for name in fixed]
    between += list((complete / lengths[:, None]).T) if time_effects else [np.ones(len(complete))]
    periods = model.n_periods - 1 if time_effects else 0
    found = swamy_arora(within.T, np.array(between).T, lengths, len(complete) + periods)
    return found.between_share


def _standardised(values: Floats) -> Floats:
    return np.asarray((values - np.nanmean(values)) / (np.nanstd(values) or 1))
