"""The report as a Word document, with real headings, captions and tables."""

import io
from typing import Any

from dynpanel_core.charts.chart import Chart
from dynpanel_core.report import word
from dynpanel_core.report.figures import figure_file
from dynpanel_core.report.layout import printable
from dynpanel_core.report.manuscript.outline import Outline
from dynpanel_core.report.section import Section
from dynpanel_core.report.table import Style

_SMALL_POINTS = 9
_TALLEST_FIGURE = 0.85
"""Of the page's text. Word cuts off a picture that runs past the page."""


def write(outline: Outline, style: Style) -> bytes:
    document = word.new_document()
    document.add_heading(outline.title, 0)
    for number, section in enumerate(outline.sections, 1):
        document.add_heading(printable(f"{number}. {section.title}"), 1)
        _add_words(document, section)
        for item in section.items:
            if isinstance(item, Chart):
                _add_figure(document, item)
            else:
                word.add_table(document, item, style)
    _add_methods(document, outline)
    buffer = io.BytesIO()
    document.save(buffer)
    return buffer.getvalue()


def _add_words(document: Any, section: Section) -> None:
    for text in filter(None, [section.problem, *section.answers]):
        document.add_paragraph(printable(text))
    for caution in section.cautions:
        _add_headed(document, "Caution", caution)
    if section.source:
        _add_small(document, section.source)


def _add_figure(document: Any, chart: Chart) -> None:
    page = document.sections[-1]
    width = page.page_width - page.left_margin - page.right_margin
    word.add_caption(document, "Figure", printable(chart.title))
    picture = document.add_picture(io.BytesIO(figure_file(chart, "png", title="")), width=width)
    tallest = _TALLEST_FIGURE * (page.page_height - page.top_margin - page.bottom_margin)
    if (excess := picture.height / tallest) > 1:
        picture.width, picture.height = int(width / excess), int(tallest)
    if chart.caption:
        document.paragraphs[-1].paragraph_format.keep_with_next = True
        _add_small(document, chart.caption)


def _add_methods(document: Any, outline: Outline) -> None:
    document.add_heading(f"{len(outline.sections) + 1}. Methods", 1)
    if outline.data:
        _add_headed(document, "Data", outline.data)
    for section in outline.sections:
        if section.method:
            _add_headed(document, section.title, section.method)
        if section.notes:
            _add_small(document, " ".join(section.notes))
    _add_headed(document, "Software", outline.software)
    if outline.reading_notes:
        _add_small(document, outline.reading_notes)
    if outline.references:
        document.add_heading("References", 1)
    for reference in outline.references:
        document.add_paragraph(reference)


def _add_headed(document: Any, title: str, text: str) -> None:
    paragraph = document.add_paragraph()
    paragraph.add_run(printable(title) + ". ").bold = True
    paragraph.add_run(printable(text))


def _add_small(document: Any, text: str) -> None:
    from docx.shared import Pt

    document.add_paragraph().add_run(printable(text)).font.size = Pt(_SMALL_POINTS)
