"""`fit_cre_gmm`: level GMM with pre-sample means."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from dynpanel_core import settings
from dynpanel_core.aliases import Columns
from dynpanel_core.estimators.formula.terms import Term
from dynpanel_core.estimators.gmm.dummies import dense
from dynpanel_core.estimators.gmm.estimation import Estimator, estimate
from dynpanel_core.estimators.gmm.means import Averages, after_presample, with_means
from dynpanel_core.estimators.gmm.model import LaggedSet, Model, lagged
from dynpanel_core.estimators.gmm.preparation import prepared_model
from dynpanel_core.estimators.gmm.result import GmmResult
from dynpanel_core.estimators.gmm.sizing import check_series
from dynpanel_core.estimators.gmm.system import Layout
from dynpanel_core.panel.panel import Panel
from dynpanel_core.study.arguments import takes_study


class Variant(NamedTuple):
    """Two arguments of `fit_cre_gmm`."""

    means: str | None
    instruments: str


VARIANTS = {
    "GL": Variant(None, "differences"),
    "CRE-GMM": Variant("exogenous", "differences"),
    "CRE-GMM1": Variant("x_exogenous", "differences"),
    "CRE-GMM2": Variant("endogenous", "differences"),
    "CRE-GMM3": Variant("exogenous", "levels"),
    "CRE-GMM4": Variant("x_exogenous", "levels"),
    "CRE-GMM5": Variant("endogenous", "levels"),
}
"""The paper's name for each variant."""


@takes_study
def fit_cre_gmm(
    panel: Panel,
    formula: str,
    *,
    presample: int = 2,
    means: str | None = "endogenous",
    instruments: str = "differences",
    exogenous: Collection[str] = (),
    depth: int = 3,
    collapse: bool = False,
    averages: Averages = None,
    peers: Columns | None = None,
    steps: int | str = 1,
    time_effects: bool = False,
    cluster: Columns | None = None,
    small: bool = False,
    sample: Mapping[str, Any] | None = None,
    level: float = 0.95,
) -> GmmResult:
    """Fit y_it = α + ρ·y_i,t−1 + β′x_it + θ′w_i + π′(pre-sample means) + e_it in levels.

    Regressors that never change within a unit are their own instruments.

    Args:
        presample: How many of the first periods give the means, and are not fitted.
        means: Which are their own instruments: all ("exogenous"), all but the outcome's
            ("x_exogenous"), or none ("endogenous"). None leaves the means out.
        instruments: The regressors' lagged "differences" or "levels". The outcome's are always
            differences.
        exogenous: Strictly exogenous columns, whose current value is an instrument too.
        depth: How many lags of each regressor are instruments.
        averages: Columns to use as the means: a dict by term, or a list in the terms' order.
        peers: The group whose mean stands in for a unit with no pre-sample.
        small, sample: As in `fit_gmm`.
    """
    settings.one_of("means", means, ("exogenous", "x_exogenous", "endogenous", None))
    settings.one_of("instruments", instruments, ("differences", "levels"))
    model = after_presample(prepared_model(panel, formula, cluster, sample), presample)
    exogenous = [*map(panel.column_named, settings.several(exogenous))]
    settings.whole("depth", depth, 1)
    sets = level_instruments(model, instruments, exogenous, depth, bool(collapse))
    variant = Variant(means, instruments)
    model, made = cre_estimator(model, variant, sets, averages, peers, steps, time_effects)
    return estimate(model, replace(made, small_sample=bool(small)), level)


def cre_estimator(
    model: Model,
    variant: Variant,
    sets: list[LaggedSet],
    averages: Averages,
    peers: Columns | None,
    steps: int | str,
    time_effects: bool,
) -> tuple[Model, Estimator]:
    """The model with its means, and the estimator that `variant` names in VARIANTS."""
    means, varying = variant.means, model.varying
    standard = {name: values for name, values in model.regressors.items() if name not in varying}
    owners: dict[str, str] = {}
    if means and varying:
        model, owners = with_means(model, varying, averages, peers)
    for mean, term in owners.items():
        if means == "exogenous" or (means == "x_exogenous" and term not in model.own_lags):
            standard[mean] = model.regressors[mean]
    name = next((n for n, pair in VARIANTS.items() if pair == variant), "GL (levels)")
    layout = Layout("level", time_effects=bool(time_effects))
    return model, Estimator(name, layout, sets, standard, steps, means=owners)


def level_instruments(
    model: Model, kind: str, exogenous: list[str], depth: int, collapse: bool
) -> list[LaggedSet]:
    """Lags 1 to `depth` of each regressor. The outcome's lag is already one period back."""
    # Lagged instruments are dense, even those of a category.
    check_series(len(model.varying), *model.y.shape)
    longest: dict[str, int] = {}
    products = [name for name in model.varying if model.terms[name].factors]
    for term in (model.terms[name] for name in model.varying if name not in products):
        longest[term.column] = max(term.lag, longest.get(term.column, 0))
    sets = []
    for column, lag in longest.items():
        plain = next(t for t in model.terms.values() if t.column == column)
        is_outcome = column == model.outcome
        first, last = int(is_outcome or column not in exogenous), depth + lag - is_outcome
        unlagged = Term(column, categorical=plain.categorical, base=plain.base)
        for name, (_, series) in model.series_of([unlagged]).items():
            values = dense(series)
            if is_outcome or kind == "differences":
                name, values = f"D.{name}", values - lagged(values, 1)
            sets.append(LaggedSet(name, f"lags of {column}", values, first, last, True, collapse))
    for name in products:
        term, values, group = model.terms[name], model.numbers(name), f"lags of {name}"
        is_known = all(
            each.column in (*exogenous, model.outcome) or model.never_changes(each)
            for each in term.factors
        )
        if term.involves(model.outcome) or kind == "differences":
            name, values = f"D.({name})", values - lagged(values, 1)
        sets.append(LaggedSet(name, group, values, int(not is_known), depth, True, collapse))
    return sets
