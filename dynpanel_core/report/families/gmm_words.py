"""The terms, samples and errors of dynamic panel regressions, as captions and notes name them."""

from collections.abc import Collection, Iterable
from math import isfinite

from dynpanel_core.estimators.gmm.result import GmmResult
from dynpanel_core.estimators.naming import noun as noun_of
from dynpanel_core.report.families.phrases import cluster_title, measured, said, sample, sentence
from dynpanel_core.wording import count, listing

_STEPS = {1: "one step", 2: "two steps, with Windmeijer's correction", "iterated": "iterated steps"}
_ACRONYMS = {
    "FE": "FE is fixed effects",
    "RE": "RE is random effects",
    "GL": "GL is GMM in levels",
    "CRE": "CRE (correlated random effects) adds pre-sample means",
}


def terms(result: GmmResult, names: Iterable[str]) -> list[str]:
    """In the user's labels, added means included."""
    means = result.added_means
    return [mean_of(result, means[n]) if n in means else result.panel.term_title(n) for n in names]


def in_labels(result: GmmResult, subject: str) -> str:
    """The subject of a test or a set of instruments: a term, "lags of" one, or plain words."""
    lead = "lags of " * subject.startswith("lags of ")
    return lead + terms(result, [subject.removeprefix(lead)])[0]


def mean_of(result: GmmResult, term: str) -> str:
    """The name of a term's added mean."""
    return f"Mean of {result.panel.term_title(term)}"


def acronyms(estimators: Collection[str]) -> str:
    """The sentence that spells out those in the estimators' names."""
    used = [key for key in _ACRONYMS if any(name.startswith(key) for name in estimators)]
    return sentence(*(_ACRONYMS[key] for key in used))


def outcome(result: GmmResult) -> str:
    """Its label, with its unit of measurement."""
    return measured(result.panel, result.outcome)


def sample_of(result: GmmResult) -> str:
    """The first sentence of a note."""
    return sample(result.panel, result.figures(), noun_of(result.panel))


def cluster(result: GmmResult) -> str:
    """What the errors are clustered by."""
    return cluster_title(result.panel, result.cluster) or noun_of(result.panel)


def errors(result: GmmResult) -> str:
    """The sentence on standard errors."""
    small = f", with a small-sample factor and t({result.df:.0f})" if isfinite(result.df) else ""
    return f"Standard errors are clustered by {cluster(result)}{small}."


def steps(result: GmmResult) -> str:
    """The sentence on GMM's instruments and steps. Empty for other estimators."""
    if not result.is_gmm:
        return ""
    lagged = [each for each in result.instrument_columns if each.is_lagged]
    is_collapsed = bool(lagged) and all(each.period is None for each in lagged)
    used = count(len(result.instrument_columns), "instrument")
    return f"GMM uses {used}{' (lags collapsed)' * is_collapsed} and {_STEPS[result.steps]}."


def paragraph(result: GmmResult) -> str:
    """For a methods section."""
    source = " (Bontempi and Ditzen, 2023)" if result.estimator.startswith(("CRE", "GL")) else ""
    regressors = listing(terms(result, result.terms), most=20)
    lead = f"We regressed {outcome(result)} on {regressors} by {result.estimator}{source}."
    return " ".join(said(lead, sample_of(result), errors(result), steps(result)))
