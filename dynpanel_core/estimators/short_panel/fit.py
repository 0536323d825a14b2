"""`fit_short_panel`: α from few periods, by eleven estimators."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dynpanel_core import settings
from dynpanel_core.aliases import Columns, Floats, Progress
from dynpanel_core.estimators.short_panel import checks
from dynpanel_core.estimators.short_panel.estimators import Estimates, from_moments
from dynpanel_core.estimators.short_panel.gmm import gmm_estimates
from dynpanel_core.estimators.short_panel.likelihood import Fit, Likelihood
from dynpanel_core.estimators.short_panel.models import (
    ALLOWANCES,
    PROFILES,
    ModelFit,
    error_could_hide_a_root,
    fit_models,
    plain_model,
)
from dynpanel_core.estimators.short_panel.moments import Moments, resampled
from dynpanel_core.estimators.short_panel.result import ShortPanel
from dynpanel_core.estimators.short_panel.sample import Sample, read_sample
from dynpanel_core.estimators.short_panel.sandwich import Sandwich
from dynpanel_core.estimators.short_panel.sessions import session_test
from dynpanel_core.inference.distributions import critical_value
from dynpanel_core.panel.panel import Panel
from dynpanel_core.study.arguments import takes_study


@takes_study
def fit_short_panel(
    panel: Panel,
    outcome: str,
    *,
    allow: str = "either",
    regressors: Sequence[str] = (),
    covariance: Mapping[str, float] | None = None,
    variance_ratio: float | None = None,
    time_effects: bool = True,
    cluster: Columns | None = None,
    gmm: bool = True,
    level: float = 0.95,
    bootstrap: int = 999,
    seed: int = 0,
    progress: Progress = None,
) -> ShortPanel:
    """Fit y_it = μ + γ′p_i + m_i + x_it, with x_it = α·x_i,t−1 + u_it, on the complete units.

    α may be 1 or more. For a span of periods, pass `panel.between(first, last)`.

    Args:
        allow: The departure from that model that maximum likelihood allows: "measurement_error",
            or "related_start" for an x_i1 that covaries with m_i. "either" fits both, and gives
            an interval that holds under each. "neither" is the paper's model, taken on trust.
        regressors: The columns p, which must not change within a unit.
        covariance: Each regressor's assumed covariance with m_i, which the data cannot reveal.
            By default zero, which is right for a randomised arm.
        variance_ratio: σ²_m/σ²_u. With two periods it turns the bounds on α into a point.
        time_effects: Remove each period's mean. Without, the mean must be constant.
        gmm: False skips the three GMM estimators.
        bootstrap: Draws of units, or of clusters.
    """
    settings.confidence(level)
    settings.one_of("allow", allow, ALLOWANCES)
    settings.resampling("bootstrap", bootstrap, seed)
    if variance_ratio is not None:
        settings.real("variance_ratio", variance_ratio, 0)
    sample = read_sample(panel, outcome, regressors, cluster, time_effects)
    assumed = _assumed_covariances(sample, covariance)
    t, data, notes = sample.periods, sample.data, list(sample.notes)

    def estimate(products: Floats) -> tuple[Moments, Estimates, Floats]:
        moments = Moments.of(products, t, time_effects)
        found = from_moments(moments, variance_ratio)
        return moments, found, _coefficients(sample, moments, found, assumed)

    moments, point, coefficients = estimate((data.T @ data)[None])
    n_clusters = len(np.unique(sample.clusters.codes))
    draws: dict[str, Floats] = {}
    coefficient_draws = coefficients[:0]
    if bootstrap and n_clusters > 1:
        parts = [
            estimate(each)[1:]
            for each in resampled(data, sample.clusters.codes, bootstrap, seed, progress)
        ]
        draws = {name: np.concatenate([p.alphas[name] for p, _ in parts]) for name in point.alphas}
        coefficient_draws = np.vstack([each for _, each in parts])

    by_gmm: dict[str, tuple[float, float]] = {}
    if gmm and t > 2:
        centred = _residuals(sample, moments, np.ones((1, t)))
        by_gmm, more = gmm_estimates(panel, centred, sample.clusters)
        notes += more

    residual, residuals = moments.less(point.weights), _residuals(sample, moments, point.weights)
    likelihood, codes = Likelihood.of(residual), sample.clusters.codes
    models: list[ModelFit] = []
    if t > 2 and point.ml:
        sandwich = Sandwich.of(residuals, codes, point.ml)
        models = _models(residual, point.ml, sandwich, allow, level)
        if draws and (allow != "neither" or sample.clusters.columns):
            models[0] = _holding(models[0], draws["ml"], level)
        if allow in PROFILES:
            draws.pop("ml", None)  # They are of the paper's model.
        notes = checks.fit_notes(models, allow, residual[0], sandwich) + notes
    hidden_root = (
        t == 2
        and allow in ("either", "measurement_error")
        and error_could_hide_a_root(residuals, codes, level)
    )
    notes += checks.model_notes(panel, sample, point, variance_ratio, time_effects)
    notes += checks.inference_notes(panel, sample, allow, bool(draws))
    shift = moments.coefficients(point.weights)[0, : len(assumed)] if len(assumed) else assumed
    shift = shift - coefficients[0] * sample.spreads / sample.scale
    result = ShortPanel(
        notes=tuple(notes),
        panel=panel,
        outcome=sample.outcome,
        level=level,
        sample=sample,
        point=point,
        likelihood=likelihood,
        allow=allow,
        models=tuple(models),
        moments=residual[0],
        hidden_root=hidden_root,
        by_session=session_test(sample, point.weights[0], shift),
        gmm=by_gmm,
        drawn=draws,
        assumed=assumed,
        point_estimates=coefficients[0],
        coefficient_draws=coefficient_draws,
    )
    return replace(result, notes=(*result.notes, *result.session_notes))


def _assumed_covariances(sample: Sample, given: Mapping[str, float] | None) -> Floats:
    assumed = np.zeros(len(sample.regressors))
    for name, value in settings.mapping("covariance", given, '{"p": 0.1}').items():
        settings.one_of("A regressor in covariance", name, sample.regressors)
        assumed[sample.regressors.index(name)] = settings.real("covariance", value)
    return assumed


def _models(
    moments: Floats, plain: Fit, sandwich: Sandwich, allow: str, level: float
) -> list[ModelFit]:
    """All three, or the paper's alone with its unwidened interval."""
    if allow != "neither":
        return fit_models(moments, plain, sandwich, level)
    drop = float(critical_value(level)) ** 2 / len(sandwich.units)
    return [plain_model(plain, Likelihood.of(moments).interval(plain, drop))]


def _residuals(sample: Sample, moments: Moments, weights: Floats) -> Floats:
    """y_it − δ′p_i, as (units, periods)."""
    t, delta = sample.periods, moments.coefficients(weights)[0]
    explained: Floats = sample.data[:, t : t + len(delta)] @ delta
    return np.asarray(sample.data[:, :t] - explained[:, None])


def _holding(model: ModelFit, draws: Floats, level: float) -> ModelFit:
    """The model, with its interval widened to hold the bootstrap's percentile interval."""
    draws = draws[np.isfinite(draws)]
    if len(draws) < 2:
        return model
    low, high = np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2])
    return replace(model, low=min(model.low, float(low)), high=max(model.high, float(high)))


def _coefficients(sample: Sample, moments: Moments, found: Estimates, assumed: Floats) -> Floats:
    """γ = δ − φ_pp⁻¹·φ_pm, in the data's own units: (draws, regressors)."""
    t, k = sample.periods, len(assumed)
    if not k:
        return np.empty((len(moments.matrix), 0))
    delta = moments.coefficients(found.weights)[:, :k] * sample.scale / sample.spreads
    spread = moments.matrix[:, t : t + k, t : t + k]
    return np.asarray(delta - np.linalg.pinv(spread) @ (assumed / sample.spreads) / sample.spreads)
