"""From arrays to a fitted probit, logit, tobit or linear mixed model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dynpanel_core import settings, wording
from dynpanel_core.aliases import Floats, Ints
from dynpanel_core.errors import DataError, SettingError
from dynpanel_core.estimators.regression.likelihood import checks
from dynpanel_core.estimators.regression.likelihood.base import Likelihood
from dynpanel_core.estimators.regression.likelihood.covariance import (
    leave_each_out,
    lost_directions,
    sandwich,
)
from dynpanel_core.estimators.regression.likelihood.mixed import Mixed
from dynpanel_core.estimators.regression.likelihood.newton import NoMaximumError
from dynpanel_core.estimators.regression.likelihood.pooled import Pooled, SeparationError
from dynpanel_core.estimators.regression.likelihood.quadrature import (
    RandomEffects,
    with_enough_points,
)
from dynpanel_core.estimators.regression.likelihood.result import LikelihoodFit
from dynpanel_core.estimators.regression.likelihood.rotation import (
    orthonormal,
    projection,
    with_column,
)
from dynpanel_core.estimators.regression.likelihood.sample import Coordinates, Sample, run_numbers
from dynpanel_core.inference.factored import Factored

_ZERO = 1e-3  # A standard deviation below this share of the error's is zero.


def fit_likelihood(
    y: Floats,
    x: Floats | Factored,
    names: Sequence[str],
    *,
    model: str,
    effects: str | None,
    units: NDArray[Any],
    clusters: NDArray[Any],
    groups: NDArray[Any] | None = None,
    slope: Floats | None = None,
    lower: float | None = None,
    upper: float | None = None,
    errors: str = "jackknife",
) -> LikelihoodFit:
    """Fit by maximum likelihood, with errors by cluster.

    `x` is (rows, terms), of full rank; the other arrays have a value for each row, and none is
    missing. A probit, logit or tobit takes `effects` None or "random". The linear model takes
    "mixed", with units nested in `groups` if given, and a random slope on the column `slope`.
    """
    settings.one_of("model", model, ("linear", "probit", "logit", "tobit"))
    settings.one_of("effects", effects, ("mixed",) if model == "linear" else (None, "random"))
    settings.one_of("errors", errors, ("jackknife", "stata"))
    if effects != "mixed" and (groups is not None or slope is not None):
        raise SettingError("Only the linear mixed model has group effects or a random slope.")
    y, x = np.asarray(y, dtype=float), x if isinstance(x, Factored) else np.asarray(x, dtype=float)
    lower, upper = checks.limit("lower", lower), checks.limit("upper", upper)
    sides = _sides(y, model, lower, upper)
    levels = _levels(clusters, groups, units if effects else None)
    random, notes = _random_effects(effects, levels, groups is not None, slope)
    sample, coordinates = _standardised(y, x, sides, levels, slope, random)
    try:
        likelihood, theta = _maximum(sample, model, random)
    except SeparationError as found:
        suspects = checks.involved(coordinates.rotation, found.directions)
        raise checks.separation(x, sides, names, suspects) from None
    except NoMaximumError:
        raise checks.no_convergence(bool(random)) from None

    k, first_effect = x.shape[1], sample.width
    is_zero = (np.arange(len(theta)) >= first_effect) & (np.abs(theta) < _ZERO)
    theta[first_effect:] = np.abs(theta[first_effect:])
    theta[is_zero] = 0
    notes += checks.zero_variance_notes(np.array(random)[is_zero[first_effect:]].tolist())
    held = np.diag(is_zero * 1e3 * len(y))
    estimates = coordinates.natural(theta)

    if errors == "jackknife":
        covariance, more = _jackknife(likelihood, theta, held, coordinates)
        notes += more
        df = float(sample.clusters[-1])
    else:
        jacobian = coordinates.jacobian(theta)
        covariance = jacobian @ sandwich(likelihood, theta, held) @ jacobian.T
        # Stata's `tobit` prints t with the residual degrees of freedom; the other commands print z.
        df = len(y) - k + 1.0 if model == "tobit" and not random else np.inf
    covariance[is_zero, :] = covariance[:, is_zero] = 0
    untestable = _untestable(likelihood, coordinates, len(theta), errors)
    covariance[untestable, :] = covariance[:, untestable] = np.nan

    auxiliary = ("sigma", *random) if sample.has_sigma else random
    change_of_units = (sides == 0).sum() * np.log(coordinates.scale or 1)
    return LikelihoodFit(
        model,
        estimates[:k],
        dict(zip(auxiliary, estimates[k:].tolist(), strict=True)),
        covariance,
        df,
        float(likelihood.total(theta).value - change_of_units),
        tuple(notes),
        lower,
        upper,
    )


def _sides(y: Floats, model: str, lower: float | None, upper: float | None) -> Floats:
    if np.ptp(y) == 0:
        raise DataError(
            f"The outcome is {wording.label(y[0])} in every row used, so there is nothing to "
            "explain. Choose another outcome, or more rows."
        )
    if model == "tobit":
        return checks.censored_sides(y, lower, upper)
    return np.zeros(len(y)) if model == "linear" else checks.binary_sides(y, model)


def _levels(
    clusters: NDArray[Any], groups: NDArray[Any] | None, units: NDArray[Any] | None
) -> Ints:
    """Codes of cluster, group and unit, as (3, rows). A level not given repeats its neighbour."""
    cluster = pd.factorize(clusters)[0]
    if cluster.max() < 1:
        raise DataError(
            "Standard errors need at least two clusters, but the rows used have one. "
            "Cluster by a smaller unit, or use more rows."
        )
    unit = cluster if units is None else pd.factorize(units)[0]
    group = unit if groups is None else pd.factorize(groups)[0]
    larger = "Cluster by a larger unit, such as the session."
    checks.require_nested(unit, cluster, "subject", "cluster", larger)
    checks.require_nested(unit, group, "subject", "group", "Use the matching group or the session.")
    checks.require_nested(group, cluster, "group", "cluster", larger)
    return np.array([cluster, group, unit])


def _random_effects(
    effects: str | None, levels: Ints, has_groups: bool, slope: Floats | None
) -> tuple[tuple[str, ...], list[str]]:
    """The names of the standard deviations to estimate, and a note if one is left out."""
    if effects is None:
        return (), []
    if slope is not None and np.ptp(slope) == 0:
        raise DataError("The random slope's column never changes. Choose one that does.")
    own = ("sd_unit",) if slope is None else ("sd_unit", "sd_slope")
    _, groups, units = levels
    if groups.max() < units.max():
        return ("sd_group", *own), []
    return own, ["Each group has one subject, so there is no group effect."] if has_groups else []


def _standardised(
    y: Floats,
    x: Floats | Factored,
    sides: Floats,
    levels: Ints,
    slope: Floats | None,
    random: Sequence[str],
) -> tuple[Sample, Coordinates]:
    n, k = x.shape
    columns, rotation = orthonormal(x)
    origin, scale = np.zeros(k), None
    if not sides.all():
        fitted = projection(columns, y)
        residuals = y - columns @ fitted
        origin, scale = rotation @ fitted, float(np.sqrt(np.mean(residuals**2)))
        if scale < 1e-9 * y.std():
            raise DataError(
                "The terms predict the outcome exactly, so the likelihood has no maximum. "
                "Drop the term from which the outcome is computed."
            )
        columns = with_column(columns, -residuals / scale)
    slope = np.zeros(n) if slope is None else np.asarray(slope, dtype=float)
    reach = float(np.sqrt(np.mean(slope**2))) or 1.0
    order = np.lexsort(levels[::-1])
    clusters, groups, units = (run_numbers(codes[order]) for codes in levels)
    sample = Sample(
        columns[order],
        sides[order],
        scale is not None,
        clusters,
        groups,
        units,
        slope[order] / reach,
    )
    effect_scales = np.array([reach if name == "sd_slope" else 1.0 for name in random])
    return sample, Coordinates(rotation, origin, scale, effect_scales)


def _maximum(sample: Sample, model: str, random: tuple[str, ...]) -> tuple[Likelihood, Floats]:
    """The pooled fit comes first: it finds any separation, and starts the others."""
    pooled, p = Pooled(sample, model == "logit"), sample.width
    least_squares = np.eye(p)[-1] if sample.has_sigma else np.zeros(p)
    theta = pooled.refit(least_squares, np.zeros((p, p)))
    if not random:
        return pooled, theta
    checks.require_change_within_units(sample)
    # Start where the random effects hold half the variance.
    start = np.append(theta * np.sqrt(2), np.full(len(random), len(random) ** -0.5))
    if model == "linear":
        mixed = Mixed(sample, random)
        return mixed, mixed.climb(start)
    return with_enough_points(RandomEffects(sample, pooled.is_logit), start)


def _jackknife(
    likelihood: Likelihood, theta: Floats, held: Floats, coordinates: Coordinates
) -> tuple[Floats, list[str]]:
    """(G − 1)/G · Σ (θ₍g₎ − θ̂)(θ₍g₎ − θ̂)′, and its notes."""
    replicates = leave_each_out(likelihood, theta, held)
    deviations = coordinates.natural(replicates.estimates) - coordinates.natural(theta)
    return deviations.T @ deviations * (1 - 1 / len(deviations)), checks.jackknife_notes(replicates)


def _untestable(likelihood: Likelihood, coordinates: Coordinates, p: int, errors: str) -> Ints:
    """The terms that rest on one cluster.

    Stata prints errors for them, and so do we, unless they are all the terms: every cluster's
    score is then zero, as when each arm is one cluster.
    """
    is_lone = checks.involved(coordinates.rotation, lost_directions(likelihood, p))
    return np.flatnonzero(is_lone & (errors == "jackknife" or is_lone.all()))
