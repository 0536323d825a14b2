"""What is said about convergence."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from dynpanel_core.charts import convergence as charts
from dynpanel_core.charts.naming import arm_title
from dynpanel_core.errors import DataError
from dynpanel_core.estimators.convergence.beta import BetaConvergence
from dynpanel_core.estimators.convergence.clubs import Clubs
from dynpanel_core.estimators.convergence.log_t import LogT
from dynpanel_core.estimators.convergence.rolling import RollingConvergence
from dynpanel_core.estimators.convergence.sigma import SigmaConvergence
from dynpanel_core.estimators.convergence.verdict import TESTS
from dynpanel_core.estimators.naming import noun as noun_of
from dynpanel_core.report.content import Content, FollowUp, Item, content_of
from dynpanel_core.report.families.layouts import (
    Column,
    estimate_and_error,
    magnified,
    narrowed,
    starred_by,
    unstarred,
    with_paper,
)
from dynpanel_core.report.families.phrases import (
    filtered,
    heading_for,
    measured,
    said,
    sample,
    sentence,
    sentence_case,
)
from dynpanel_core.report.table import Table, counts, estimate_columns, numbers, p_values
from dynpanel_core.study.calls import Call
from dynpanel_core.wording import count, label, listing, percent, period_names, plural_of

_PAPER = "Kong, Phillips and Sul (2019)"
_MOST_CROSSINGS = 200
_MOST_MEMBERS = 120
_Any = SigmaConvergence | RollingConvergence | BetaConvergence | LogT


@content_of.register
def sigma_content(result: SigmaConvergence) -> Content:
    def diagnostics() -> Iterator[Item]:
        yield from (charts.by_start(result, sample.name) for sample in result.samples[:6])
        with suppress(DataError):  # A panel with holes has no factors to remove.
            yield by_factors(result)

    def follow_ups() -> Iterator[FollowUp]:
        with suppress(DataError):
            yield FollowUp(by_factors(result).title, Call("by_factors"))

    paragraph = (
        f"We tested {_outcome(result)} for weak σ-convergence by regressing its "
        f"cross-section variance on a trend, following {_PAPER}. {' '.join(_trend_notes(result))}"
    )
    return Content(
        "convergence",
        paragraph,
        lambda: [charts.mean(result), charts.variance(result), trend_tests(result)],
        diagnostics,
        follow_ups,
    )


@content_of.register
def rolling_content(result: RollingConvergence) -> Content:
    paragraph = (
        f"We computed the trend t-ratio of {_PAPER} for the variance of {_outcome(result)} "
        f"in {'expanding' if result.expanding else 'rolling'} windows of "
        f"{listing(map(str, result.windows))} periods, and dated each crossing of "
    )
    paragraph += f"{_band(result)}."
    if result.test == "band":
        paragraph += " Standard errors are clustered."
    arms = result.tidy()["arm"].unique()
    return Content(
        "convergence",
        paragraph,
        lambda: [*(charts.rolling(result, arm) for arm in arms), crossings(result)],
    )


@content_of.register
def beta_content(result: BetaConvergence) -> Content:
    paragraph = (
        f"We regressed each {noun_of(result.panel)}'s mean change in {_outcome(result)} on its "
        f"first value, with cluster-robust errors. {_sample(result)} "
        "A negative slope counts as convergence only if the variance also fell."
    )
    return Content("convergence", paragraph, lambda: [charts.catching_up(result), growth(result)])


@content_of.register
def log_t_content(result: LogT) -> Content:
    paragraph = (
        f"We applied the log-t test of Phillips and Sul (2007) to {_outcome(result)}, "
        f"without the first {count(result.paths.trimmed, 'period')}. "
        f"{_sample(result)} Errors use the quadratic-spectral kernel."
    )
    if not isinstance(result, Clubs):
        return Content("convergence", paragraph, lambda: [log_t(result)])
    paragraph += " Clubs were formed by their clustering procedure, and neighbours then merged."
    if result.confirm:
        paragraph += (
            " We claim clubs only if those formed on the first two thirds of the periods hold in "
            "the rest."
        )
    return Content(
        "convergence",
        paragraph,
        lambda: [charts.transition_paths(result), clubs(result)],
        follow_ups=lambda: [FollowUp("Club membership", Call("members"))],
    )


def trend_tests(result: SigmaConvergence) -> Table:
    """Only the test that gives the verdict earns stars."""
    rows = result.tidy()
    arm = _arm_column(result, rows)
    verdicts = rows["verdict"].mask(rows["decides"], rows["verdict"] + " (used)").tolist()
    starred = starred_by(rows, rows["p_one_sided"].where(rows["decides"]))
    columns = [
        *arm,
        ("Test", [sentence_case(TESTS[method]) for method in rows["method"]]),
        *estimate_columns(starred, result.level, "Slope"),
        ("t", numbers(rows["statistic"])),
        ("One-sided p", p_values(rows["p_one_sided"])),
        ("Verdict", verdicts),
    ]
    caption = f"Weak σ-convergence: trend in the variance of {_outcome(result)}"
    notes = _trend_notes(result)
    table = Table("Trend in the variance", columns, rows, notes, 1 + len(arm), 1, caption=caption)
    table = narrowed(table, drop=[f"{percent(result.level)} interval"], headings=len(arm))
    return magnified(table, "Slope")


def by_factors(result: SigmaConvergence) -> Table:
    """The paper's Table 5."""
    rows = result.by_factors()
    short, long = rows.iloc[::2], rows.iloc[1::2]
    arm = _arm_column(result, short)
    columns = [
        *arm,
        ("Factors removed", counts(short["factors"])),
        ("Slope", numbers(short["estimate"])),
        ("Lag", counts(short["lags"])),
        ("t", numbers(short["statistic"])),
        ("t at twice the lag", numbers(long["statistic"])),
    ]
    title = "Robustness to the number of common factors"
    notes = [_sample(result), "The t-ratios are Newey–West."]
    caption = f"Trend in the variance of {_outcome(result)}, by the common factors removed"
    table = Table(title, columns, rows, notes, 1 + len(arm), caption=caption)
    return magnified(narrowed(table, headings=len(arm)), "Slope")


def crossings(result: RollingConvergence) -> Table:
    rows, panel = result.crossings(), result.panel
    shown = rows.head(_MOST_CROSSINGS)
    arm = _arm_column(result, shown)
    columns = [
        *arm,
        ("Window ends in", period_names(shown["end"], panel.timeline)),
        ("Periods in window", counts(shown["window"])),
        ("Critical value", numbers(shown["critical_value"])),
        ("Crossed going", shown["direction"].tolist()),
        ("Verdict after", shown["verdict"].tolist()),
    ]
    cut = f", of which the first {len(shown)} are shown" * (len(rows) > len(shown))
    notes = [
        filtered(
            f"The panel has {count(panel.n_units, noun_of(panel))} over "
            f"{count(panel.n_periods, 'period')}",
            panel,
        ),
        f"The trend's t-ratio is compared with {_band(result)}.",
        f"{count(len(result.estimates), 'overlapping window')} gave "
        f"{count(len(rows), 'crossing')}{cut}.",
    ]
    caption = f"Breaks in the trend of the variance of {_outcome(result)}"
    table = Table("Break dates", columns, rows, notes, 1 + len(arm), 2, caption=caption)
    return narrowed(table, headings=len(arm))


def growth(result: BetaConvergence) -> Table:
    """A negative β that noise alone would give earns no stars, as it earns no claim."""
    rows, panel = result.tidy(), result.panel
    p = rows["p_value"].to_numpy(copy=True)
    p[0] /= 2
    starred = p.copy()
    if p[0] < 1 - result.level and not result.glance()["finding"]:
        starred[0] = np.nan
    controls = [measured(panel, name) for name in rows["term"][1:]]
    columns = [
        ("Regressor", ["First value", *controls]),
        *estimate_columns(starred_by(rows, starred), result.level),
        ("t", numbers(rows["statistic"])),
        ("p", p_values(p)),
    ]
    notes = [
        _sample(result),
        "Standard errors are cluster-robust.",
        sentence("the first value's p-value is one-sided", "others are two-sided" * bool(controls)),
    ]
    caption = f"β-convergence: mean change per period in {_outcome(result)}"
    return Table(result.title, columns, rows, notes, caption=caption)


def log_t(result: LogT) -> Table:
    """Only a slope below zero counts against convergence."""
    rows = result.tidy()
    half = rows["p_value"] / 2
    p = half.where(rows["estimate"] < 0, 1 - half)
    columns = [
        ("Regressor", ["Log t"]),
        *estimate_columns(starred_by(rows, p), result.level),
        ("t", numbers(rows["statistic"])),
        ("One-sided p", p_values(p)),
    ]
    notes = [_sample(result), _log_t_errors(result), "The null hypothesis is convergence."]
    caption = f"Log-t test of relative convergence in {_outcome(result)}"
    return Table(result.title, columns, rows, notes, caption=caption)


def clubs(result: Clubs) -> Table:
    members, rows, found = result.members(), result.tidy(), result.glance()
    names = members.groupby("club")["unit"].agg(_members)
    outside = members[members["club"] == 0]
    if len(outside):
        rows = pd.concat(
            [rows, pd.DataFrame({"club": [0], "n_units": [len(outside)]})], ignore_index=True
        )
    columns = [
        ("Club", [label(club) if club > 0 else "None" for club in rows["merged_club"]]),
        ("Before merging", counts(rows["club"].replace(0, None))),
        (heading_for(noun_of(result.panel)), counts(rows["n_units"])),
        *estimate_and_error(unstarred(rows), "Slope"),
        ("t", numbers(rows["statistic"])),
        ("Members", names[rows["club"]].tolist()),
    ]
    data = members.merge(rows[["club", "estimate", "std_error", "statistic"]], on="club")
    is_checked = result.confirm and found["n_merged_clubs"] > 1
    notes = said(
        _sample(result),
        "Slopes are those of the log-t regression in each club before merging, with "
        "quadratic-spectral errors.",
        f"These clubs are {'' if found['finding'] else 'not '}confirmed by later periods."
        * is_checked,
    )
    caption = f"Convergence clubs in {_outcome(result)}"
    table = Table("Club membership", columns, data, notes, remarks=1, caption=caption)
    paper = _under_their_members(table)
    if found["n_clubs"] == found["n_merged_clubs"]:
        paper = [(head, cells) for head, cells in paper if head != "Before merging"]
    return with_paper(table, paper, remarks=0)


def _under_their_members(table: Table) -> list[Column]:
    """In a paper, the members run across the table, above their club's figures."""
    lines = []
    for *figures, units in table.rows:
        club = "In no club" if figures[0] == "None" else f"Club {figures[0]}"
        lines += [[f"{club}: {units}", *[""] * (len(figures) - 1)], figures]
    return [(head, [line[i] for line in lines]) for i, head in enumerate(table.header[:-1])]


def _members(units: "pd.Series[str]") -> str:
    """Names may hold commas, as in "Congo, Democratic Republic"."""
    shown = list(units[:_MOST_MEMBERS])
    more = f" and {len(units) - len(shown):,} more" * (len(units) > len(shown))
    return ("; " if any("," in name for name in shown) else ", ").join(shown) + more


def _arm_column(result: SigmaConvergence | RollingConvergence, rows: pd.DataFrame) -> list[Column]:
    if not result.arm:
        return []
    return [("Treatment", [arm_title(result.panel, [result.arm], arm) for arm in rows["arm"]])]


def _outcome(result: _Any) -> str:
    return measured(result.panel, result.outcome)


def _sample(result: _Any) -> str:
    return sample(result.panel, result.glance(), noun_of(result.panel))


def _band(result: RollingConvergence) -> str:
    if result.test != "band":
        return "the critical value of a single Newey–West test"
    return f"a simultaneous {percent(result.level)} band, from flipping the signs of whole clusters"


def _log_t_errors(result: LogT) -> str:
    return (
        f"The regression leaves out the first {count(result.paths.trimmed, 'period')}, and its "
        "standard error uses the quadratic-spectral kernel."
    )


def _trend_notes(result: SigmaConvergence) -> list[str]:
    sizes = result.glance()
    factors = count(sizes["factors"], "common factor") if sizes["factors"] else "no common factor"
    across = "clusters"
    if sizes["n_clusters"] == sizes["n_units"]:
        across = plural_of(noun_of(result.panel))
    return [
        _sample(result),
        f"Standard errors are Newey–West with {count(sizes['lags'], 'lag')}, from the spread "
        f"across {across}, or equal-weighted cosine, with {factors} removed.",
        f"Each direction is tested at {percent(1 - result.level)}, and the overall verdict is the "
        f"{TESTS[sizes['decided_by']]} test's.",
    ]
