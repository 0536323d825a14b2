"""The samples and tests of convergence, as captions, notes and methods paragraphs name them."""

from dynpanel_core.estimators.convergence.beta import BetaConvergence
from dynpanel_core.estimators.convergence.clubs import Clubs
from dynpanel_core.estimators.convergence.log_t import LogT
from dynpanel_core.estimators.convergence.rolling import RollingConvergence
from dynpanel_core.estimators.convergence.sigma import SigmaConvergence
from dynpanel_core.estimators.convergence.verdict import TESTS
from dynpanel_core.estimators.naming import noun as noun_of
from dynpanel_core.report.families.phrases import measured, sample
from dynpanel_core.wording import count, listing, percent, plural_of

_PAPER = "Kong, Phillips and Sul (2019)"
_Any = SigmaConvergence | RollingConvergence | BetaConvergence | LogT


def outcome(result: _Any) -> str:
    """Its label, with its unit of measurement."""
    return measured(result.panel, result.outcome)


def sample_of(result: _Any) -> str:
    """The first sentence of a note."""
    return sample(result.panel, result.glance(), noun_of(result.panel))


def band(result: RollingConvergence) -> str:
    """What a rolling t-ratio is compared with."""
    if result.test != "band":
        return "the critical value of a single Newey–West test"
    return f"a simultaneous {percent(result.level)} band, from flipping the signs of whole clusters"


def log_t_errors(result: LogT) -> str:
    """The sentence on the log-t regression's trimming and error."""
    return (
        f"The regression leaves out the first {count(result.paths.trimmed, 'period')}, and its "
        "standard error uses the quadratic-spectral kernel."
    )


def trend_notes(result: SigmaConvergence) -> list[str]:
    """The sample, the errors and the verdict of σ-convergence."""
    sizes = result.glance()
    factors = count(sizes["factors"], "common factor") if sizes["factors"] else "no common factor"
    across = "clusters"
    if sizes["n_clusters"] == sizes["n_units"]:
        across = plural_of(noun_of(result.panel))
    verdict = "the verdict"
    if len(result.samples) > 1:
        verdict = "the overall verdict, on the variance within all treatments together,"
    return [
        sample_of(result),
        f"Standard errors are Newey–West with {count(sizes['lags'], 'lag')}, from the spread "
        f"across {across}, or equal-weighted cosine, with {factors} removed.",
        f"Each direction is tested at {percent(1 - result.level)}, and {verdict} is the "
        f"{TESTS[sizes['decided_by']]} test's.",
    ]


def sigma_paragraph(result: SigmaConvergence) -> str:
    """For a methods section."""
    return (
        f"We tested {outcome(result)} for weak σ-convergence by regressing its "
        f"cross-section variance on a trend, following {_PAPER}. {' '.join(trend_notes(result))}"
    )


def rolling_paragraph(result: RollingConvergence) -> str:
    """For a methods section."""
    paragraph = (
        f"We computed the trend t-ratio of {_PAPER} for the variance of {outcome(result)} "
        f"in {'expanding' if result.expanding else 'rolling'} windows of "
        f"{listing(map(str, result.windows))} periods, and dated each crossing of "
        f"{band(result)}."
    )
    if result.test == "band":
        paragraph += " Standard errors are clustered."
    return paragraph


def beta_paragraph(result: BetaConvergence) -> str:
    """For a methods section."""
    return (
        f"We regressed each {noun_of(result.panel)}'s mean change in {outcome(result)} on its "
        f"first value, with cluster-robust errors. {sample_of(result)} "
        "A negative slope counts as convergence only if the variance also fell."
    )


def log_t_paragraph(result: LogT) -> str:
    """For a methods section."""
    paragraph = (
        f"We applied the log-t test of Phillips and Sul (2007) to {outcome(result)}, "
        f"without the first {count(result.paths.trimmed, 'period')}. "
        f"{sample_of(result)} Errors use the quadratic-spectral kernel."
    )
    if not isinstance(result, Clubs):
        return paragraph
    paragraph += " Clubs were formed by their clustering procedure, and neighbours then merged."
    if result.confirm:
        paragraph += (
            " We claim clubs only if those formed on the first two thirds of the periods hold in "
            "the rest."
        )
    return paragraph
