"""The models, samples and errors of regressions, as captions and notes name them."""

from collections.abc import Callable, Mapping
from math import isfinite

from dynpanel_core.estimators.regression.result import RegressionResult
from dynpanel_core.report.families.phrases import (
    cluster_title,
    filtered,
    measured,
    sample,
    sentence,
)
from dynpanel_core.wording import label, listing


def _by_model(
    fits: Mapping[str, RegressionResult], words: Callable[[RegressionResult], str]
) -> str:
    """What `words` says of the models, naming them only where they differ."""
    kinds: dict[str, list[str]] = {}
    for name, fit in fits.items():
        kinds.setdefault(words(fit), []).append(name)
    if len(kinds) == 1:
        return next(iter(kinds))
    return "; ".join(f"{kind} in {listing(own)}" for kind, own in kinds.items())


def note_on_samples(fits: Mapping[str, RegressionResult]) -> str:
    """The sizes are in the table, so this gives the rest."""

    def words(fit: RegressionResult) -> str:
        return filtered(f"one {fit.panel.noun} in one period", fit.panel).removesuffix(".")

    return f"An observation is {_by_model(fits, words)}."


def note_on_errors(fits: Mapping[str, RegressionResult]) -> str:
    """What stands in brackets in a table of several models."""
    return sentence(
        f"standard errors, in brackets, are {_by_model(fits, errors)}",
        "square brackets hold p-values from the wild cluster bootstrap"
        * any(fit.p_wild is not None for fit in fits.values()),
    )


def note_on_terms(fits: Mapping[str, RegressionResult]) -> str:
    """Base levels, and how to read products and R²."""
    bases = dict.fromkeys(
        f"{each.labels[each.base]} for {fit.panel.title_of(each.term.column)}"
        for fit in fits.values()
        for each in fit.design.variables.values()
        if each.labels
    )
    return sentence(
        f"the base level is {listing(bases, most=12)}" * bool(bases),
        "beside a product, a factor's coefficient is its effect where the other is 0 or at its base"
        * any(term.factors for fit in fits.values() for term in fit.design.terms),
        "with fixed effects, R² is the within R²"
        * any(fit.specification.effects == "fixed" for fit in fits.values()),
    )


def model(fit: RegressionResult) -> str:
    """Such as "tobit from 0 to 20"."""
    wanted = fit.specification
    ends = {"from": wanted.lower, "to": wanted.upper}
    return " ".join(
        [wanted.model, *(f"{w} {label(at)}" for w, at in ends.items() if at is not None)]
    )


def errors(fit: RegressionResult) -> str:
    """The words that follow "standard errors are"."""
    by = cluster_title(fit.panel, fit.design.unit_clusters.columns) or fit.panel.noun
    if fit.specification.errors == "stata":
        return f"clustered by {by}, as in Stata"
    return f"from the jackknife, clustered by {by}"


def inference(fit: RegressionResult) -> str:
    """The sentence on one model's errors and tests."""
    reference = f"t({fit.df:,.0f})" if isfinite(fit.df) else "the normal distribution"
    return f"Standard errors are {errors(fit)}, and tests use {reference}."


def sample_of(fit: RegressionResult) -> str:
    """The first sentence of a note."""
    return sample(fit.panel, fit.glance(), fit.panel.noun)


def outcome(fit: RegressionResult) -> str:
    """Its label, with its unit of measurement."""
    return measured(fit.panel, fit.outcome)


def _fitted(fit: RegressionResult) -> str:
    """Such as "a pooled linear model of Gift on Treatment and Round"."""
    terms = listing((fit.panel.term_title(each.name) for each in fit.design.terms), most=20)
    words = f"a {fit.specification.name.lower()} model of {outcome(fit)} on {terms or 'a constant'}"
    ends = {"below": fit.specification.lower, "above": fit.specification.upper}
    limits = listing(f"{side} at {label(at)}" for side, at in ends.items() if at is not None)
    return f"{words}, censored {limits}" if limits else words


def paragraph(fit: RegressionResult) -> str:
    """For a methods section."""
    return f"We fitted {_fitted(fit)}. {sample_of(fit)} {inference(fit)}"


def joint_paragraph(fits: Mapping[str, RegressionResult]) -> str:
    """What holds for all the models is said once, at the end."""
    details = {name: [sample_of(fit), inference(fit)] for name, fit in fits.items()}
    first = next(iter(details.values()))
    shared = [text for text in first if all(text in own for own in details.values())]
    sentences = []
    for name, fit in fits.items():
        sentences.append(f"Model {name} is {_fitted(fit)}.")
        sentences += [text for text in details[name] if text not in shared]
    return " ".join([*sentences, *shared])
