"""A Study's kept analyses, computed from its data as they are now."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import dynpanel_core
from dynpanel_core import datasets
from dynpanel_core.aliases import Columns, Progress
from dynpanel_core.charts.chart import Chart
from dynpanel_core.charts.regression import predictions
from dynpanel_core.errors import DataError, DynpanelError
from dynpanel_core.estimators.regression.comparison import compare_models
from dynpanel_core.estimators.regression.result import RegressionResult
from dynpanel_core.estimators.result import Result
from dynpanel_core.panel.panel import Panel
from dynpanel_core.progress import stage
from dynpanel_core.report.asked import asked_table
from dynpanel_core.report.content import Item
from dynpanel_core.report.families import content_of
from dynpanel_core.report.provenance import as_simulated
from dynpanel_core.report.section import Section
from dynpanel_core.report.table import Table
from dynpanel_core.study.calls import Analysis, Asked
from dynpanel_core.study.kept import Kept
from dynpanel_core.study.listed import EXAMPLE
from dynpanel_core.study.study import Study
from dynpanel_core.wording import Caution, quoted


@dataclass(frozen=True, eq=False)
class Compiled:
    """`results` has one for each of the kept estimates. With a `problem`, it and `items` are empty.

    `section` is what the report says.
    """

    kept: Kept
    panel: Panel | None = None
    results: tuple[Result, ...] = ()
    problem: str | None = None
    section: Section = field(default_factory=Section)
    tables: tuple[Asked, ...] = ()
    """Those of the analysis' further tables that still fit its results."""

    @property
    def items(self) -> tuple[Item, ...]:
        return self.section.items


def compile_study(study: Study) -> list[Compiled]:
    """Compute every kept analysis. One that no longer fits the data has a `problem`."""
    return [compile_one(kept, study) for kept in study.kept]


def compile_one(
    kept: Kept, study: Study, own_panel: Panel | None = None, progress: Progress = None
) -> Compiled:
    """Compute one of `study.kept`. `own_panel` takes the place of the study's."""
    try:
        return _computed(kept, study, own_panel, progress)
    except DynpanelError as error:
        problem = str(error)
    except Exception as error:  # A saved study can hold arguments of any type.
        problem = f"Its settings are not ones that it can use ({quoted(error)}). Keep it afresh."
    return Compiled(kept, problem=problem)


def _computed(kept: Kept, study: Study, own_panel: Panel | None, progress: Progress) -> Compiled:
    analysis = kept.analysis
    panel, truth = _data(analysis, study, own_panel) if analysis.takes_panel else (None, {})
    leading = [] if panel is None else [panel]
    share = 1 / len(analysis.estimates)
    results = tuple(
        call.run(dynpanel_core, *leading, progress=stage(progress, place * share, share))
        for place, call in enumerate(analysis.estimates)
    )
    reported = _reported(results)
    contents = [content_of(result) for result in reported]
    items = tuple(item for content in contents for item in content.main() if not _is_empty(item))
    if isinstance(last := results[-1], RegressionResult):
        items += tuple(_predictions(last, len(results), _arm(kept, study, last.panel)))
    further, lacking = _further_tables(analysis, results)
    items += tuple(further.values())
    notes = dict.fromkeys([*(note for result in reported for note in result.notes), *lacking])
    method = " ".join(dict.fromkeys(content.paragraph for content in contents))
    section = Section(
        source=_source_in_words(analysis, panel, truth),
        answers=tuple(result.answer() for result in reported),
        cautions=tuple(note for note in notes if isinstance(note, Caution)),
        items=items,
        method=method,
        notes=tuple(note for note in notes if not (isinstance(note, Caution) or note in method)),
        families=tuple(content.method for content in contents),
    )
    return Compiled(kept, panel, results, section=section, tables=tuple(further))


def _is_empty(item: Item) -> bool:
    """As the table of break dates is when there are none, which the answer says."""
    return isinstance(item, Table) and not item.columns[0][1]


def _further_tables(
    analysis: Analysis, results: Sequence[Result]
) -> tuple[dict[Asked, Table], list[Caution]]:
    """One that no longer fits gets a caution, and loses nothing else."""
    tables, lacking = {}, []
    for asked in analysis.tables:
        try:
            tables[asked] = asked_table(asked, results)
        except DynpanelError as error:
            lacking.append(Caution(f"The {asked.table} table is left out. {error}"))
    return tables, lacking


def _data(
    analysis: Analysis, study: Study, own_panel: Panel | None
) -> tuple[Panel, Mapping[str, float]]:
    """The panel after the analysis' filters, and the true values if it is simulated."""
    source, truth = analysis.source, {}
    if source is None and not study.files:
        raise DataError("It was made on your own files, which are not open. Upload them again.")
    if source is None:
        panel = study.panel if own_panel is None else own_panel
    elif source.name == EXAMPLE:
        panel = source.run(dynpanel_core)
    else:
        panel, truth = source.run(dynpanel_core)
    for call in analysis.narrowing:
        panel = call.run(panel)
    return panel, truth


def _reported(results: Sequence[Any]) -> Sequence[Result]:
    """Several regressions are the columns of one table."""
    are_models = len(results) > 1 and all(isinstance(r, RegressionResult) for r in results)
    return [compare_models(results)] if are_models else results


def _arm(kept: Kept, study: Study, panel: Panel) -> Columns | None:
    """The arm by which its page drew a regression's predictions."""
    source = kept.analysis.source
    if source is None:
        return kept.roles.get("arm") or study.roles.arm
    if source.name != EXAMPLE:
        return None
    example = datasets.describe(*source.arguments, **source.keywords)
    chosen = kept.settings.get("data", {}).get("arm")
    arm: str | None = chosen[0] if chosen else example.settings.get("regression", {}).get("arm")
    return arm if arm in panel.frame else None


def _predictions(fit: RegressionResult, n_models: int, arm: Columns | None) -> Iterator[Chart]:
    """Of the last model, whose answer the section gives. An unusable arm loses only this."""
    with suppress(DynpanelError):
        chart = predictions(fit, arm)
        yield replace(chart, title=f"{chart.title}, model ({n_models})") if n_models > 1 else chart


def _source_in_words(analysis: Analysis, panel: Panel | None, truth: Mapping[str, float]) -> str:
    source, sentences = analysis.source, []
    if source and source.name == EXAMPLE:
        example = datasets.describe(*source.arguments, **source.keywords)
        sentences += [f"Data: the example {quoted(example.title)}.", example.citation]
        truth = example.truth
    sentences.append(as_simulated(truth))
    if panel is not None and panel.filters:
        sentences.append(f"Filters: {'; '.join(panel.filters)}.")
    return " ".join(filter(None, sentences))
