"""The curves, comparisons and tests of `fit_decay`, as captions and notes name them."""

from dynpanel_core.charts import decay as charts
from dynpanel_core.charts.naming import arm_title
from dynpanel_core.estimators.decay.arms import ArmFit
from dynpanel_core.estimators.decay.result import DecayResult
from dynpanel_core.report.families.phrases import (
    cluster_title,
    measured,
    said,
    sample,
    sentence,
    titled,
)
from dynpanel_core.wording import label, listing

_WITH_AN_ENDOWMENT = {
    "initial": "share of endowment",
    "long_run_level": "share of endowment",
    "observed_mean": "share of endowment",
    "total": "endowments",
    "long_run_total": "endowments",
}
_LIMITS = {"falling": "zero", "rising": "the endowment", "free": "an estimated level"}


def outcome(result: DecayResult) -> str:
    """The outcome in the curves' units."""
    if result.endowment is None:
        return measured(result.panel, result.outcome)
    unit = result.panel.measure_of(result.outcome) if result.panel else ""
    amount = f" of {label(result.unit)} {unit}".rstrip() if result.unit else ""
    return f"{titled(result.panel, [result.outcome])} (share of the endowment{amount})"


def measure(result: DecayResult, term: str) -> str:
    """One of a curve's terms, with its units if there is an endowment."""
    name = charts.term_name(result, term)
    if result.endowment is None or term not in _WITH_AN_ENDOWMENT:
        return name
    return f"{name} ({_WITH_AN_ENDOWMENT[term]})"


def _arm(result: DecayResult, name: str) -> str:
    return arm_title(result.panel, [result.arm] if result.arm else [], name)


def curve(result: DecayResult, fit: ArmFit) -> str:
    """A curve's name, which may add a phase to its arm's."""
    return fit.name.replace(fit.arm.name, _arm(result, fit.arm.name), 1)


def comparison(result: DecayResult, arm: str) -> str:
    """Such as "Chat − Baseline"."""
    return f"{_arm(result, arm)} − {_arm(result, result.control)}"


def compared(result: DecayResult) -> str:
    """The only comparison by name, or else their rule."""
    treated = [arm for arm in result.arms if arm != result.control]
    if len(treated) == 1:
        return comparison(result, treated[0])
    return f"each arm − {_arm(result, result.control)}"


def noun(result: DecayResult) -> str:
    """What one subject is called."""
    return result.panel.noun if result.panel else "subject"


def cluster(result: DecayResult) -> str:
    """What the errors are clustered by."""
    return cluster_title(result.panel, result.cluster) or noun(result)


def method(result: DecayResult) -> str:
    """How the curves were fitted."""
    is_log = result.method == "log" and any(fit.form != "free" for fit in result.shown_fits)
    return "a trend regression of log means" if is_log else "nonlinear least squares"


def sample_of(result: DecayResult) -> str:
    """The first sentence of a note."""
    sizes = result.glance()
    if result.phase_fits or result.is_within:  # A curve's rounds are only those of one run.
        sizes = sizes | {"n_periods": result.panel.n_periods}
    return sample(result.panel, sizes, noun(result), "round")


def errors(result: DecayResult, more: str = "", *, in_brackets: bool = False) -> str:
    """The sentence on standard errors, which ends with any `more`."""
    kind = f"are from the jackknife, clustered by {cluster(result)}"
    if result.inference == "independent":
        kind = f"take each {noun(result)} as independent, as in Kong and Sul (2018)"
    return sentence(f"standard errors{', in brackets,' * in_brackets} {kind}", more)


def permutations(result: DecayResult) -> str:
    """Such as "all 252 permutations of clusters". Empty if there were none."""
    sizes = result.glance()
    if not sizes["draws"]:
        return ""
    made = f"all {sizes['draws']:,}" if sizes["exact"] else f"{sizes['draws']:,} random"
    return f"{made} permutations of {'arms within clusters' if result.is_within else 'clusters'}"


def test_of_means(result: DecayResult) -> str:
    """The sentence on the test that the answer rests on."""
    contrasts = [effect.contrast for effect in result.observed.values()]
    source = "Welch's test"
    if any(each.test for each in contrasts):
        source = permutations(result) or "permutations of clusters"
    return sentence(
        f"the p-value and the interval are from {source}"
        + ", after Holm's adjustment" * (len(contrasts) > 1),
        "with unequal numbers of clusters, Welch's test is used if its p-value is larger"
        * any(each.test and each.needs_t_test for each in contrasts),
    )


def paragraph(result: DecayResult) -> str:
    """For a methods section."""
    limits = listing(dict.fromkeys(_LIMITS[fit.form] for fit in result.shown_fits), "or")
    means = f"We compared the arms' observed means: {compared(result)}."
    sentences = said(
        f"We fitted the exponential decay model of Kong and Sul (2018) to the round means of "
        f"{outcome(result)}{' in each arm' * (len(result.arms) > 1)}, by {method(result)}, with "
        f"curves that tend to {limits}.",
        sample_of(result),
        errors(result),
        f"{means} {test_of_means(result)}" if result.observed else "",
        "Differences are studentized, and both curves are refitted in each permutation."
        * bool(result.tests),
    )
    return " ".join(sentences)
