"""What a likelihood refuses, and what it warns of."""

from collections.abc import Sequence

import numpy as np

from dynpanel_core import settings, wording
from dynpanel_core.aliases import Bools, Floats, Ints
from dynpanel_core.errors import DataError, SettingError
from dynpanel_core.estimators.regression.likelihood.covariance import Replicates
from dynpanel_core.estimators.regression.likelihood.sample import Sample, run_sums
from dynpanel_core.inference.factored import Factored
from dynpanel_core.wording import Caution

_EFFECTS = {"sd_group": "group effects", "sd_unit": "subject effects", "sd_slope": "random slopes"}


def binary_sides(y: Floats, model: str) -> Floats:
    """1 for a one and −1 for a zero."""
    if (others := y[(y != 0) & (y != 1)]).size:
        raise DataError(
            f"A {model} needs an outcome of 0 or 1, but {wording.count(others.size, 'row')} "
            f"{wording.agree(others.size, 'has', 'have')} other values, such as "
            f"{wording.label(others.max())}. Recode the outcome, or use a linear or tobit model."
        )
    return 2 * y - 1


def censored_sides(y: Floats, lower: float | None, upper: float | None) -> Floats:
    """1 at the upper limit, −1 at the lower, and 0 between them."""
    if lower is None and upper is None:
        raise SettingError("A tobit needs a lower limit, an upper limit or both, such as lower=0.")
    if lower is not None and upper is not None and lower >= upper:
        raise SettingError("The lower limit of a tobit must be below its upper limit.")
    sides, span = np.zeros(len(y)), float(np.ptp(y))
    for side, name, limit in ((-1, "lower", lower), (1, "upper", upper)):
        if limit is None:
            continue
        beyond = side * (y - limit)
        # Stata's files store 0.1 in single precision, which is not quite the 0.1 that is typed.
        slack = min(1e-7 * abs(limit), 1e-5 * span) + 1e-12 * span
        if n := int((beyond > slack).sum()):
            raise DataError(
                f"The outcome is {'above' if side > 0 else 'below'} the {name} limit of "
                f"{wording.label(limit)} in {wording.count(n, 'row')}, and reaches "
                f"{wording.label(y[beyond.argmax()])}. Change the limit, or correct those rows."
            )
        sides[beyond >= -slack] = side
    if sides.all():
        raise DataError(
            "Every outcome is at a limit, so a tobit cannot estimate its spread. "
            "Recode the outcome as 0 or 1 and use a probit."
        )
    return sides


def limit(name: str, value: float | None) -> float | None:
    """A limit as a number. An infinite one, on its own side, is no limit."""
    is_open = value is None or value == (-np.inf if name == "lower" else np.inf)
    return None if is_open else settings.real(name, value)


def require_nested(inner: Ints, outer: Ints, noun: str, within: str, way_out: str) -> None:
    home = np.empty(inner.max() + 1, dtype=outer.dtype)
    home[inner] = outer
    if n := len(np.unique(inner[home[inner] != outer])):
        raise DataError(
            f"Random effects need each {noun} to stay in one {within}, but "
            f"{wording.count(n, noun)} {wording.agree(n, 'is', 'are')} in several. {way_out}"
        )


def require_change_within_units(sample: Sample) -> None:
    """Otherwise the units' variance cannot be told from the error's, or is infinite."""
    if len(sample.unit_starts) == len(sample):
        raise DataError(
            "Random effects need repeated observations, but each subject has one row. "
            "Fit the pooled model."
        )
    if not sample.has_sigma:
        ones, zeros = (run_sums(1.0 * (sample.sides == side), sample.units) for side in (1, -1))
        if not (ones * zeros).any():
            raise DataError(
                "No subject's outcome ever changes, so the variance of the subject effects has no "
                "finite estimate. Fit the pooled model."
            )


def involved(rotation: Floats, directions: Floats) -> Bools:
    """The terms whose coefficients move along any of `directions`."""
    moves = np.abs(rotation @ directions).max(axis=1, initial=0)
    return np.asarray(moves > 1e-6 * np.linalg.norm(rotation, axis=1))


def separation(
    x: Floats | Factored, sides: Floats, names: Sequence[str], suspects: Bools
) -> DataError:
    """Blame the terms that separate on their own, or else all the `suspects` together."""
    picks = np.eye(len(names))
    varying = [j for j in np.flatnonzero(suspects).tolist() if np.ptp(x @ picks[j]) > 0]
    alone = [j for j in varying if any(_separates(way * (x @ picks[j]), sides) for way in (1, -1))]
    blamed = [names[j] for j in (alone or varying or np.flatnonzero(suspects).tolist())]
    n = len(blamed)
    verb = wording.agree(n, "predicts", "each predict" if alone else "together predict")
    what = "the outcome" if sides.all() else "an outcome at its limit"
    return DataError(
        f"Perfect separation: {wording.names(blamed)} {verb} {what} without error in some rows, so "
        f"{wording.agree(n, 'its coefficient has', 'their coefficients have')} no finite estimate. "
        f"Drop {wording.agree(n, 'that term', 'those terms')} or those rows, or use a linear model."
    )


def _separates(column: Floats, sides: Floats) -> bool:
    return bool(column[sides <= 0].max(initial=-np.inf) <= column[sides >= 0].min(initial=np.inf))


def no_convergence(has_effects: bool) -> DataError:
    cause = (
        "the terms and subject effects leave almost nothing unexplained. Fit the pooled model, or"
        if has_effects
        else "the terms leave almost nothing unexplained. Use a linear model, or"
    )
    return DataError(
        f"The fit did not converge, so there are no estimates. That happens when {cause} "
        "use fewer terms."
    )


def zero_variance_notes(effects: Sequence[str]) -> list[str]:
    return [
        Caution(
            f"The variance of the {_EFFECTS[name]} is estimated at zero, so these are the "
            "estimates of the model without them. Report that model."
        )
        for name in effects
    ]


def jackknife_notes(replicates: Replicates) -> list[str]:
    notes: list[str] = []
    total = len(replicates.estimates)
    if replicates.n_failed:
        notes.append(
            Caution(
                f"The model cannot be fitted in {replicates.n_failed:,} of the {total:,} jackknife "
                "samples, because a single cluster keeps some estimate finite. A Newton step from "
                "the full fit stands in, so standard errors may be too small. Check the result "
                "with a linear model."
            )
        )
    if stepped := total - replicates.n_refitted - replicates.n_failed:
        notes.append(
            f"For {stepped:,} of the {total:,} clusters, the least influential, the jackknife "
            "takes one Newton step from the full fit in place of a refit."
        )
    return notes
