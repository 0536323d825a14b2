"""Compiled analyses as one document, and what its formats cannot hold."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import pandas as pd

from dynpanel_core import settings
from dynpanel_core.charts.chart import Chart
from dynpanel_core.errors import DynpanelError, SettingError
from dynpanel_core.report.anonymous import Disguise
from dynpanel_core.report.compiled import Compiled
from dynpanel_core.report.figures import figure_warnings
from dynpanel_core.report.manuscript import as_html, as_latex, as_word
from dynpanel_core.report.manuscript.outline import (
    Outline,
    data_paragraph,
    software_paragraph,
)
from dynpanel_core.report.manuscript.references import references
from dynpanel_core.report.provenance import as_simulated, truth_of
from dynpanel_core.report.section import Section
from dynpanel_core.report.table import PLAIN, Style, Table
from dynpanel_core.report.writers import table_warnings
from dynpanel_core.study.exposure import exposed_columns
from dynpanel_core.study.study import Study

_WRITERS = {"html": as_html.write, "word": as_word.write, "latex": as_latex.write}


def study_document(
    compiled: Sequence[Compiled], study: Study, kind: str, style: Style = PLAIN
) -> bytes:
    """The report as "html", "word" or "latex", which is a zip of report.tex and its figures."""
    settings.one_of("kind", kind, _WRITERS)
    if not compiled:
        raise SettingError("The study keeps no analysis. Add one with Keep, or with_analysis.")
    on_study = [each.kept.needs_study and not each.problem for each in compiled]
    sections = tuple(_for_readers(each, study) for each in compiled)
    data = reading_notes = ""
    if any(on_study):
        shared = _notes_on_the_data(study, list(compress(sections, on_study)))
        data = data_paragraph(study)
        reading_notes = " ".join(["Notes on reading the files.", *shared]) if shared else ""
        sections = tuple(
            section.without_notes(shared) if uses_study else section
            for section, uses_study in zip(sections, on_study, strict=True)
        )
    return _WRITERS[kind](
        Outline(sections, data, reading_notes, references(sections), software_paragraph()), style
    )


def document_warnings(compiled: Sequence[Compiled]) -> list[str]:
    """On the text that a format cannot hold. All else in the document is as it should be."""
    items = [item for each in compiled for item in each.items]
    titles = [each.kept.title for each in compiled]
    # The titles are checked as a table's cells would be.
    tables = [Table("Titles", [("Title", titles)], pd.DataFrame())]
    tables += [item for item in items if isinstance(item, Table)]
    found = [text for kind in ("latex", "word") for text in table_warnings(kind, tables)]
    found += [text for item in items if isinstance(item, Chart) for text in figure_warnings(item)]
    return list(dict.fromkeys(found))


def _notes_on_the_data(study: Study, sections: Sequence[Section]) -> list[str]:
    """Those of the panel's notes that every section has, which the report gives only once."""
    return [note for note in study.panel.notes if all(note in each.notes for each in sections)]


def _for_readers(compiled: Compiled, study: Study) -> Section:
    problem = f"This analysis cannot be computed. {compiled.problem}" if compiled.problem else ""
    section = replace(compiled.section, title=compiled.kept.title, problem=problem)
    if not (compiled.kept.needs_study and study.files):
        return section
    section = replace(section, source=f"{as_simulated(truth_of(study))} {section.source}".strip())
    try:
        panel = compiled.panel or study.panel
    except DynpanelError:
        return section  # Its problem is then that the files make no panel.
    return section.disguised(Disguise.of(panel, exposed_columns(study, compiled.kept.analysis)))
