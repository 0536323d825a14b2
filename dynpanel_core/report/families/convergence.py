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
from dynpanel_core.report.families import convergence_words as words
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
    sentence,
    sentence_case,
)
from dynpanel_core.report.table import Table, counts, estimate_columns, numbers, p_values
from dynpanel_core.study.calls import Call
from dynpanel_core.wording import count, label, percent, period_names

_MOST_CROSSINGS = 200
_MOST_MEMBERS = 120


@content_of.register
def sigma_content(result: SigmaConvergence) -> Content:
    def diagnostics() -> Iterator[Item]:
        yield from (charts.by_start(result, sample.name) for sample in result.samples[:6])
        with suppress(DataError):  # A panel with holes has no factors to remove.
            yield by_factors(result)

    def follow_ups() -> Iterator[FollowUp]:
        with suppress(DataError):
            yield FollowUp(by_factors(result).title, Call("by_factors"))

    return Content(
        "convergence",
        words.sigma_paragraph(result),
        lambda: [charts.mean(result), charts.variance(result), trend_tests(result)],
        diagnostics,
        follow_ups,
    )


@content_of.register
def rolling_content(result: RollingConvergence) -> Content:
    arms = result.tidy()["arm"].unique()
    return Content(
        "convergence",
        words.rolling_paragraph(result),
        lambda: [*(charts.rolling(result, arm) for arm in arms), crossings(result)],
    )


@content_of.register
def beta_content(result: BetaConvergence) -> Content:
    return Content(
        "convergence",
        words.beta_paragraph(result),
        lambda: [charts.catching_up(result), growth(result)],
    )


@content_of.register
def log_t_content(result: LogT) -> Content:
    paragraph = words.log_t_paragraph(result)
    if not isinstance(result, Clubs):
        return Content("convergence", paragraph, lambda: [log_t(result)])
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
    caption = f"Weak σ-convergence: trend in the variance of {words.outcome(result)}"
    notes = words.trend_notes(result)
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
    notes = [words.sample_of(result), "The t-ratios are Newey–West."]
    caption = f"Trend in the variance of {words.outcome(result)}, by the common factors removed"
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
        f"The trend's t-ratio is compared with {words.band(result)}.",
        f"{count(len(result.estimates), 'overlapping window')} gave "
        f"{count(len(rows), 'crossing')}{cut}.",
    ]
    caption = f"Breaks in the trend of the variance of {words.outcome(result)}"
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
        words.sample_of(result),
        "Standard errors are cluster-robust.",
        sentence("the first value's p-value is one-sided", "others are two-sided" * bool(controls)),
    ]
    caption = f"β-convergence: mean change per period in {words.outcome(result)}"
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
    notes = [
        words.sample_of(result),
        words.log_t_errors(result),
        "The null hypothesis is convergence.",
    ]
    caption = f"Log-t test of relative convergence in {words.outcome(result)}"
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
        words.sample_of(result),
        "Slopes are those of the log-t regression in each club before merging, with "
        "quadratic-spectral errors.",
        f"These clubs are {'' if found['finding'] else 'not '}confirmed by later periods."
        * is_checked,
    )
    caption = f"Convergence clubs in {words.outcome(result)}"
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
