"""What is said about dynamic panel regressions."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from dynpanel_core.charts import gmm as charts
from dynpanel_core.estimators.gmm.comparison import GmmComparison
from dynpanel_core.estimators.gmm.diagnostics import Test
from dynpanel_core.estimators.gmm.result import GmmResult
from dynpanel_core.estimators.gmm.system import PERIOD_EFFECTS
from dynpanel_core.estimators.naming import noun as noun_of
from dynpanel_core.inference.distributions import holm
from dynpanel_core.report.content import Content, FollowUp, Item, content_of
from dynpanel_core.report.families import gmm_words as words
from dynpanel_core.report.families.gmm_tests import MEANINGS
from dynpanel_core.report.families.layouts import (
    Column,
    narrowed,
    starred_by,
    under_each,
    with_paper,
)
from dynpanel_core.report.families.phrases import filtered, heading_for, said, sentence_case
from dynpanel_core.report.table import (
    Table,
    counts,
    estimate_columns,
    numbers,
    p_values,
    with_errors,
)
from dynpanel_core.study.calls import Call
from dynpanel_core.wording import count, listing

_SIZES = ("n_obs", "n_units", "n_clusters", "n_instruments")
_MOST_ESTIMATORS_ACROSS = 5
_FOOTER_WHEN_TURNED = {"Observations": "N", "Hansen p": "Hansen p", "AR(2) p": "AR(2) p"}
_TESTS = {"hansen_p": "Hansen p", "ar1_p": "AR(1) p", "ar2_p": "AR(2) p", "mundlak_p": "Mundlak p"}


@content_of.register
def fit_content(result: GmmResult) -> Content:
    return Content(
        "gmm",
        words.paragraph(result),
        lambda: [coefficients(result), tests(result)],
        lambda: details(result, True),
        lambda: _follow_ups(result),
    )


@content_of.register
def comparison_content(result: GmmComparison) -> Content:
    focus = result.fits[result.focus]

    def main() -> Iterator[Item]:
        yield from (charts.persistence(result), charts.response(focus), side_by_side(result))
        if focus.is_gmm and focus.persistence()["estimate"].any():
            yield charts.by_instruments(result)

    others = listing((name for name in result.fits if name != result.focus), most=15)
    return Content(
        "gmm",
        words.paragraph(focus) + (f" We compared it with {others}." if others else ""),
        main,
        lambda: [tests(focus), *details(focus, False)],
        lambda: [
            FollowUp("Specification tests", Call("diagnostics"), result.focus),
            *_follow_ups(focus, result.focus),
        ],
    )


def details(result: GmmResult, with_chart: bool) -> Iterator[Item]:
    if with_chart:
        yield charts.response(result)
    if len(result.long_run()):
        yield long_run(result)
    if len(result.within_between()):
        yield within_between(result)
    if result.is_gmm:
        yield instruments(result)


def _follow_ups(result: GmmResult, name: str | None = None) -> Iterator[FollowUp]:
    if len(result.long_run()):
        yield FollowUp("Long-run effects", Call("long_run"), name)
    if len(result.within_between()):
        yield FollowUp("Within and between effects", Call("within_between"), name)


def coefficients(result: GmmResult) -> Table:
    rows = result.tidy()
    columns = _estimates(result, rows, words.terms(result, rows["term"]))
    notes = said(words.sample_of(result), words.errors(result), words.steps(result))
    caption = f"{result.estimator} estimates for {words.outcome(result)}"
    return Table("Estimates", columns, rows, notes, caption=caption)


def long_run(result: GmmResult) -> Table:
    """Stars follow Holm's adjustment, and an answer that claims no effect leaves none."""
    rows = result.long_run()
    p = holm(rows["p_value"].to_numpy())
    is_refused = (p <= 1 - result.level) & (not result.glance()["finding"])
    starred = starred_by(rows, np.where(is_refused, np.nan, p))
    columns = [
        ("Term", words.terms(result, rows["term"])),
        *estimate_columns(starred, result.level),
        ("p", p_values(rows["p_value"])),
        *([("Holm p", p_values(p))] if len(rows) > 1 else []),
    ]
    notes = [
        words.sample_of(result),
        f"Each is the outcome's lasting change after a lasting rise of 1, by {result.estimator}.",
        "Standard errors are by the delta method.",
    ]
    caption = f"Long-run effects on {words.outcome(result)}"
    return Table("Long-run effects", columns, rows, notes, caption=caption, main_p="Holm p")


def within_between(result: GmmResult) -> Table:
    rows, noun = result.within_between(), noun_of(result.panel)
    names = map("{}, {}".format, words.terms(result, rows["term"]), rows["effect"])
    notes = [
        words.sample_of(result),
        f"Within is the effect of one {noun}'s own change, and between is that of a lasting "
        "difference from another.",
        words.errors(result),
    ]
    caption = f"Within and between effects on {words.outcome(result)}, by {result.estimator}"
    columns = _estimates(result, rows, list(names))
    return Table("Within and between effects", columns, rows, notes, caption=caption)


def side_by_side(result: GmmComparison) -> Table:
    """The paper's Table 9."""
    data, focus, fits = result.tidy(), result.fits[result.focus], list(result.fits.values())
    regressors = list(dict.fromkeys(name for fit in fits for name in fit.terms))
    means = {name: term for fit in fits for name, term in fit.added_means.items()}
    terms = [*regressors, *means]
    stubs = [
        *words.terms(focus, regressors),
        *(words.mean_of(focus, term) for term in means.values()),
    ]
    sizes = pd.DataFrame([fit.figures() for fit in fits]).set_index("estimator")
    shown = {key: text for key, text in _TESTS.items() if key in sizes}
    footer = ["Observations", heading_for(noun_of(result.panel)), "Clusters", "Instruments"]
    footer += shown.values()
    page, paper = [("", [*under_each(stubs), *footer])], [("", [*stubs, *footer])]
    for fit, own in zip(fits, sizes.to_dict("records"), strict=True):
        rows = data[data["estimator"] == fit.estimator]
        found = dict(zip(rows["term"], with_errors(rows), strict=True))
        cells = [found.get(term, "") for term in terms]
        own["n_instruments"] = own["n_instruments"] if fit.is_gmm else None
        below = counts(own[key] for key in _SIZES) + p_values(own[key] for key in shown)
        page.append((fit.estimator, [*under_each(cells), *below]))
        paper.append((fit.estimator, [*cells, *below]))
    notes = said(
        filtered("Constants and any period effects are not shown", result.panel),
        f"Standard errors, in brackets, are clustered by {words.cluster(focus)}.",
        words.acronyms(result.fits),
    )
    everything = data.merge(sizes[[*_SIZES, *shown]], on="estimator")
    caption = f"Dynamic panel estimates for {words.outcome(focus)}, by estimator"
    table = Table(
        "Estimators side by side", page, everything, notes, caption=caption, footer=len(footer)
    )
    if len(fits) <= max(_MOST_ESTIMATORS_ACROSS, len(regressors) + 2):
        return with_paper(table, paper)
    left_out = (
        f"N counts observations of up to {count(sizes['n_units'].max(), noun_of(result.panel))} in "
        f"{count(sizes['n_clusters'].max(), 'cluster')}; constants{', means' * bool(means)} and "
        "any period effects are not shown"
    )
    notes = [filtered(left_out, result.panel), *notes[1:]]
    return with_paper(table, _turned(paper, len(regressors)), footer=0, notes=notes)


def _turned(columns: Sequence[Column], n_regressors: int) -> list[Column]:
    """For too many estimators to stand side by side: a row each, with the figures that differ."""
    (_, stubs), *estimators = columns
    turned = [("Estimator", [name for name, _ in estimators])]
    for row, stub in enumerate(stubs):
        head = stub if row < n_regressors else _FOOTER_WHEN_TURNED.get(stub)
        if head:
            turned.append((head, [cells[row] for _, cells in estimators]))
    return turned


def tests(result: GmmResult) -> Table:
    rows = result.diagnostics()
    names = [
        MEANINGS[test.test].name
        + (f": {words.in_labels(result, test.subject)}" * bool(test.subject))
        for test in result.tests
    ]
    columns = [
        ("Test", names),
        ("Statistic", numbers(rows["statistic"])),
        ("df", counts(rows["df"])),
        ("p", p_values(rows["p_value"])),
        ("What it means", [_meaning(test) for test in result.tests]),
    ]
    notes = said(
        words.sample_of(result),
        f"The estimator is {result.estimator}.",
        "Joint tests that allow for the number of clusters are F statistics."
        * bool(rows["df_residual"].notna().any()),
    )
    caption = f"Specification tests of the model of {words.outcome(result)}"
    table = Table("Specification tests", columns, rows, notes, remarks=1, caption=caption)
    return narrowed(table, drop=["What it means"])


def instruments(result: GmmResult) -> Table:
    rows = result.instruments()
    sets = rows.groupby(["set", "equation"], sort=False)["instrument"]
    summary = sets.agg(
        size="size", names=lambda names: listing(words.terms(result, dict.fromkeys(names)), most=8)
    ).reset_index()
    summary.loc[summary["set"] == PERIOD_EFFECTS, "names"] = "Dummies"
    columns = [
        ("Set", [sentence_case(words.in_labels(result, name)) for name in summary["set"]]),
        ("Equation", summary["equation"].tolist()),
        ("Columns", counts(summary["size"])),
        ("Made of", summary["names"].tolist()),
    ]
    notes = [words.sample_of(result), f"The estimator is {result.estimator}."]
    caption = f"Instruments in the model of {words.outcome(result)}"
    return Table("Instruments", columns, rows, notes, 2, 1, caption=caption)


def _estimates(result: GmmResult, rows: pd.DataFrame, names: list[str]) -> list[Column]:
    p = ("p", p_values(rows["p_value"]))
    return [("Term", names), *estimate_columns(rows, result.level), p]


def _meaning(test: Test) -> str:
    if pd.isna(test.p_value):
        return f"Unavailable: {test.reason or 'the fit is perfect'}."
    meaning = MEANINGS[test.test]
    return meaning.if_rejected if test.p_value < 0.05 else meaning.if_passed
