"""HTML from Jinja templates, which escape everything that they are given."""

from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from dynpanel_core.charts.chart import Chart
from dynpanel_core.charts.words import in_words
from dynpanel_core.estimators.result import Result
from dynpanel_core.report import looks
from dynpanel_core.report.content import Item, bibtex, content_of
from dynpanel_core.report.figures import to_svg
from dynpanel_core.report.provenance import rows_line, versions
from dynpanel_core.wording import Caution

TEMPLATES = Path(__file__).parent / "templates"


def part(name: str, *arguments: object) -> str:
    """One macro of `parts.html`. The dashboard and the report share them."""
    return str(getattr(_template("parts.html").module, name)(*arguments))


def render(template: str, **values: object) -> str:
    """A whole page from one of the templates."""
    return str(_template(template).render(**values))


def report_page(
    results: Sequence[Result], items: Iterable[Item], script: str = "", source: str = ""
) -> str:
    """The first result gives the title. Each adds its answer, notes, methods and data.

    `source` stands under the answer, and says where the data came from.
    """
    contents = [content_of(result) for result in results]
    methods = dict.fromkeys(content.method for content in contents)
    panels = [result.panel for result in results if result.panel is not None]
    notes = dict.fromkeys(note for result in results for note in result.notes)
    return render(
        "report.html",
        title=results[0].title,
        rows_lines=dict.fromkeys(map(rows_line, panels)),
        answers=[result.answer() for result in results],
        cautions=[note for note in notes if isinstance(note, Caution)],
        notes=[note for note in notes if not isinstance(note, Caution) and note not in source],
        source=source,
        items=[(item, to_svg(item) if isinstance(item, Chart) else None) for item in items],
        paragraph=" ".join(content.paragraph for content in contents),
        bibtex="\n".join(map(bibtex, methods)),
        script=script,
        versions=versions(),
    )


@cache
def _template(name: str) -> Any:
    import jinja2

    loader = jinja2.FileSystemLoader(TEMPLATES)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    helpers = (in_words, looks.column_classes, looks.row_class, looks.is_narrow)
    environment.globals.update({helper.__name__: helper for helper in helpers})
    return environment.get_template(name)
