"""What is said about regressions, alone or as the columns of one table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dynpanel_core.charts import regression as charts
from dynpanel_core.estimators.regression.comparison import ModelComparison, compare_models
from dynpanel_core.estimators.regression.result import RegressionResult
from dynpanel_core.report.content import WHOLE_FIT, Content, FollowUp, Item, content_of
from dynpanel_core.report.families import regression_words as words
from dynpanel_core.report.families.layouts import (
    Column,
    narrowed,
    to_one_decimal,
    under_each,
    with_paper,
)
from dynpanel_core.report.families.phrases import heading_for, said, sentence, sentence_case
from dynpanel_core.report.table import (
    Table,
    counts,
    estimate_columns,
    numbers,
    p_values,
    with_errors,
)
from dynpanel_core.study.calls import Call
from dynpanel_core.wording import listing, p_number

_SIZES = ("n_obs", "n_units", "n_clusters")
_FIGURES = {
    "sd_group": "SD of group effects",
    "sd_unit": "SD of subject effects",
    "sd_slope": "SD of slopes",
    "sigma": "SD of the error",
    "r_squared": "R²",
    "log_likelihood": "Log likelihood",
}


@dataclass(frozen=True)
class _ModelColumn:
    """`cells` and `wild` have an entry for each term: its estimate, and its bootstrap p-value."""

    name: str
    outcome: str
    cells: list[str]
    wild: list[str]
    footer: list[str]

    def on_page(self, has_wild: bool) -> Column:
        lines = []
        for cell, p in zip(self.cells, self.wild, strict=True):
            lines += under_each([cell]) + ([p] if has_wild else [])
        return f"{self.name} {self.outcome}".strip(), lines + self.footer

    def in_paper(self, has_wild: bool, names_outcome: bool) -> Column:
        lines = []
        for cell, p in zip(self.cells, self.wild, strict=True):
            lines += [cell, p] if has_wild else [cell]
        head = f"{self.name}\n{self.outcome}".strip() if names_outcome else self.name
        return head, lines + self.footer


@content_of.register
def fit_content(result: RegressionResult) -> Content:
    def main() -> Iterator[Item]:
        alone = compare_models([result])
        yield from (charts.coefficients(alone.fits), side_by_side(alone))
        if needs_marginal_effects(result):
            yield marginal_effects(result)

    def follow_ups() -> Iterator[FollowUp]:
        yield WHOLE_FIT
        if needs_marginal_effects(result):
            yield FollowUp("Average marginal effects", Call("marginal_effects"))

    paragraph = words.paragraph(result)
    return Content("regression", paragraph, main, lambda: [coefficients(result)], follow_ups)


@content_of.register
def comparison_content(result: ModelComparison) -> Content:
    def main() -> Iterator[Item]:
        yield from (charts.coefficients(result.fits), side_by_side(result))
        for name, fit in result.fits.items():
            if needs_marginal_effects(fit):
                yield marginal_effects(fit, name)

    return Content(
        "regression",
        words.joint_paragraph(result.fits),
        main,
        lambda: [coefficients(fit, name) for name, fit in result.fits.items()],
    )


def needs_marginal_effects(result: RegressionResult) -> bool:
    """Whether they say anything that the coefficients do not."""
    terms = result.design.terms
    is_curved = result.specification.model != "linear"
    return bool(terms) and (is_curved or any(term.factors for term in terms))


def side_by_side(result: ModelComparison, notes: Sequence[str] = ()) -> Table:
    """A column for each model, with errors under the estimates. Only a page shows `notes`."""
    fits, data = result.fits, result.tidy()
    terms = sorted(dict.fromkeys(data["term"]), key=lambda term: term == "const")
    figures = pd.DataFrame([{"column": name, **fit.glance()} for name, fit in fits.items()])
    shown = [key for key in _FIGURES if key in figures and figures[key].notna().any()]
    stubs = _stubs(fits, terms, shown)
    columns = [stubs]
    for (name, fit), own in zip(fits.items(), figures.to_dict("records"), strict=True):
        columns.append(_model_column(name, fit, terms, own, shown))
    outcomes = list(dict.fromkeys(words.outcome(fit) for fit in fits.values()))
    has_wild = "p_wild" in data
    note = said(words.note_on_samples(fits), words.note_on_errors(fits), words.note_on_terms(fits))
    described = figures[["column", "model", "effects", "errors", *_SIZES, *shown]]
    described.insert(1, "outcome", [fit.outcome for fit in fits.values()])
    table = Table(
        "Regressions",
        [column.on_page(has_wild) for column in columns],
        data.merge(described, on="column"),
        [*note, *notes],
        caption=f"Regression{'s' * (len(fits) > 1)} of {listing(outcomes)}",
        footer=len(stubs.footer),
    )
    paper = [column.in_paper(has_wild, names_outcome=len(outcomes) > 1) for column in columns]
    return with_paper(table, paper, notes=note)


def _stubs(
    fits: Mapping[str, RegressionResult], terms: Sequence[str], shown: Sequence[str]
) -> _ModelColumn:
    """The first column, which names the rows."""
    noun = next(iter(fits.values())).panel.noun
    titles = {
        term: fit.panel.term_title(term) for fit in fits.values() for term in fit.design.names
    }
    footer = ["Model", f"{sentence_case(noun)} effects", "Observations", heading_for(noun)]
    footer += ["Clusters", *(_FIGURES[key].replace("subject", noun) for key in shown)]
    names = [titles.get(term, term) for term in terms]
    return _ModelColumn("", "", names, [""] * len(terms), footer)


def _model_column(
    name: str,
    fit: RegressionResult,
    terms: Sequence[str],
    figures: Mapping[Any, Any],
    shown: Sequence[str],
) -> _ModelColumn:
    """Empty beside the terms that the model lacks."""
    rows = fit.tidy()
    cells = dict(zip(rows["term"], with_errors(rows), strict=True))
    wild = {}
    if "p_wild" in rows:
        tested = rows.set_index("term")["p_wild"].dropna()
        wild = {term: f"[{p_number(p)}]" for term, p in tested.items()}
    footer = [words.model(fit).capitalize(), (fit.specification.effects or "none").capitalize()]
    footer += counts(figures[key] for key in _SIZES) + numbers(figures[key] for key in shown)
    return _ModelColumn(
        name,
        fit.panel.title_of(fit.outcome),
        [cells.get(term, "") for term in terms],
        [wild.get(term, "") for term in terms],
        footer,
    )


def coefficients(result: RegressionResult, name: str = "") -> Table:
    rows = result.tidy()
    columns = _estimates(result, rows, "Term")
    if "p_wild" in rows:
        columns.append(("Wild bootstrap p", p_values(rows["p_wild"])))
    columns.append(("Effective clusters", to_one_decimal(rows["effective_clusters"])))
    notes = said(
        words.sample_of(result), words.inference(result), words.note_on_terms({name: result})
    )
    caption = _titled(f"{result.specification.name} model of {words.outcome(result)}", name, ",")
    return Table(_titled("Coefficients", name), columns, rows, notes, caption=caption)


def marginal_effects(result: RegressionResult, name: str = "") -> Table:
    rows, model = result.marginal_effects(), result.specification.model
    columns = _estimates(result, rows, "Variable")
    columns.insert(1, ("Change", rows["change"].tolist()))
    has_reasons = bool(rows["note"].astype(bool).any())
    if has_reasons:
        columns.append(("Note", rows["note"].tolist()))
    scale = {"linear": "mean", "tobit": "mean, within its limits"}.get(model, "probability of a 1")
    notes = [
        words.sample_of(result),
        f"Each effect is the change in the outcome's {scale}, through every interaction and "
        "averaged over the rows fitted.",
        sentence(
            f"standard errors are {words.errors(result)}, by the delta method",
            "a test of the model's index can give another p-value" * (model != "linear"),
        ),
    ]
    title = _titled("Average marginal effects", name)
    caption = _titled(f"Average marginal effects on {words.outcome(result)}", name, ",")
    table = Table(title, columns, rows, notes, 2, int(has_reasons), caption=caption)
    return narrowed(table, drop=["Note"])


def tests(result: RegressionResult, hypotheses: Sequence[str], name: str = "") -> Table:
    rows = result.test(*hypotheses)
    notes = [
        words.sample_of(result),
        sentence(
            f"standard errors are {words.errors(result)}",
            "a sum has none if one of its coefficients has none"
            * bool(rows["std_error"].isna().any()),
        ),
        "Each estimate is the left side minus the right"
        + ", on the scale of the coefficients," * (result.specification.model != "linear")
        + " and is tested against zero.",
    ]
    title = _titled("Tests of coefficients", name)
    caption = _titled(
        f"Tests of coefficients in the regression of {words.outcome(result)}", name, ","
    )
    return Table(title, _estimates(result, rows, "Hypothesis"), rows, notes, caption=caption)


def _titled(title: str, name: str, joint: str = " in") -> str:
    return f"{title}{joint} model {name}" if name else title


def _estimates(fit: RegressionResult, rows: pd.DataFrame, stub: str) -> list[Column]:
    terms = [fit.panel.term_title(term) for term in rows["term"]]
    return [(stub, terms), *estimate_columns(rows, fit.level), ("p", p_values(rows["p_value"]))]
