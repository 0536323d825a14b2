"""From a design and a specification to coefficients and their covariance."""

from dataclasses import dataclass, replace

import numpy as np

from dynpanel_core.aliases import Bools, Floats, Ints
from dynpanel_core.errors import DataError
from dynpanel_core.estimators.formula.variables import row_numbers
from dynpanel_core.estimators.regression.design import Design
from dynpanel_core.estimators.regression.likelihood import LikelihoodFit, fit_likelihood
from dynpanel_core.estimators.regression.linear import LinearFit, fit_fixed, fit_pooled, fit_random
from dynpanel_core.estimators.regression.sparse import SparseDesign, has_many_dummies
from dynpanel_core.estimators.regression.specification import Specification
from dynpanel_core.inference.linear import cluster_errors
from dynpanel_core.panel.groups import clusters_of
from dynpanel_core.wording import count, names, quoted

_LINEAR = {"fixed": fit_fixed, "random": fit_random}


@dataclass(frozen=True, eq=False)
class Estimates:
    """`linear` is the fit itself, or for a likelihood the pooled one that screened its terms.

    By term, `is_lone` says that one cluster alone determines it, and `effective` is the number of
    equal clusters that would carry it as evenly.
    """

    linear: LinearFit
    likelihood: LikelihoodFit | None
    coefficients: Floats
    covariance: Floats
    df: float
    is_lone: Bools
    effective: Floats


def estimate(design: Design, specification: Specification) -> Estimates:
    if design.n_clusters < 2:
        columns = design.unit_clusters.columns or design.panel.unit
        raise DataError(
            f"The rows fitted hold one cluster of {names(columns)}, and standard errors need "
            "several. Choose a smaller cluster, or widen the filter."
        )
    if specification.effects and design.n_units == len(design.y):
        raise DataError(
            f"Each unit has one row, so there are no {specification.effects} effects to tell from "
            "the error. Use a pooled model."
        )
    effects = specification.effects if specification.is_least_squares else None
    linear = _LINEAR.get(effects or "", fit_pooled)(design)
    return with_clusters(linear, specification, design.clusters)


def with_clusters(linear: LinearFit, specification: Specification, clusters: Ints) -> Estimates:
    errors = cluster_errors(linear.solution, clusters)
    sizes = np.linalg.norm(linear.solution.root, axis=1)
    is_lone = np.linalg.norm(errors.lone, axis=1) > 1e-6 * sizes
    if not specification.is_least_squares:
        fit = _likelihood(linear.design, specification, clusters)
        return Estimates(
            linear, fit, fit.coefficients, fit.covariance, fit.df, is_lone, errors.effective
        )
    is_stata = specification.errors == "stata"
    covariance = errors.stata if is_stata else errors.jackknife
    # Stata prints a figure for a term that rests on one cluster. Ours does too, unless it is
    # only rounding error, as it is when each of two arms is one cluster.
    noise = (sizes * linear.design.y.std()) ** 2
    is_void = (np.diag(covariance) <= 1e-22 * noise) | (is_lone & (not is_stata))
    covariance[is_void] = covariance[:, is_void] = np.nan
    df = np.inf if is_stata and specification.effects == "random" else float(clusters.max())
    coefficients = linear.solution.coefficients
    return Estimates(linear, None, coefficients, covariance, df, is_lone, errors.effective)


def variances(gradients: Floats, covariance: Floats) -> Floats:
    """Of each row's sum of the first parameters. NaN if it weighs one that has no variance."""
    size = gradients.shape[1]
    covariance = covariance[:size, :size]
    found = ((gradients @ np.nan_to_num(covariance)) * gradients).sum(axis=1)
    is_unknown = (gradients[:, np.isnan(np.diag(covariance))] != 0).any(axis=1)
    return np.where(is_unknown, np.nan, np.maximum(found, 0))


def with_groups(specification: Specification, design: Design) -> Specification:
    """A mixed model's groups are its clusters, unless others were named."""
    if specification.effects != "mixed" or specification.group:
        return specification
    return replace(specification, group=design.unit_clusters.columns)


def _likelihood(design: Design, specification: Specification, clusters: Ints) -> LikelihoodFit:
    panel, groups, slope = design.panel, None, None
    if specification.group:
        fitted = np.bincount(panel.unit_codes[design.rows], minlength=panel.n_units) > 0
        groups = design.by_row(clusters_of(panel, specification.group, fitted))
    if specification.slope is not None:
        slope = row_numbers(panel, specification.slope)[design.rows]
        if lacking := int(np.isnan(slope).sum()):
            raise DataError(
                f"{quoted(specification.slope)}, the random slope, is missing in "
                f"{count(lacking, 'row')}. Add it to the formula, which leaves them out."
            )
    return fit_likelihood(
        design.y,
        SparseDesign(design).as_given() if has_many_dummies(design) else design.X,
        design.names,
        model=specification.model,
        effects=specification.effects,
        units=design.units,
        clusters=clusters,
        groups=groups,
        slope=slope,
        lower=specification.lower,
        upper=specification.upper,
        errors=specification.errors,
    )
