"""A whole result in each format."""

from dynpanel_core.estimators.result import Result
from dynpanel_core.report import formats
from dynpanel_core.report.document import report_page
from dynpanel_core.report.families import content_of
from dynpanel_core.report.table import Table


def to_latex(result: Result) -> str:
    """The main tables, for `\\usepackage{booktabs}`. The last carries the result's notes."""
    return "\n".join(formats.table_to_latex(*pair) for pair in _noted(result))


def to_markdown(result: Result) -> str:
    """The main tables. The last carries the result's notes."""
    return "\n".join(formats.table_to_markdown(*pair) for pair in _noted(result))


def to_excel(result: Result) -> bytes:
    """A workbook with a sheet for each table, diagnostics included, at full precision."""
    content = content_of(result)
    items = [*content.main(), *content.diagnostics()]
    return formats.tables_to_excel([i for i in items if isinstance(i, Table)], result.notes)


def to_html(result: Result) -> str:
    """One page that opens offline: answer, charts, tables, notes, methods and versions."""
    content = content_of(result)
    return report_page([result], [*content.main(), *content.diagnostics()])


def _noted(result: Result) -> list[tuple[Table, tuple[str, ...]]]:
    tables = [item for item in content_of(result).main() if isinstance(item, Table)]
    return [(table, result.notes if table is tables[-1] else ()) for table in tables]
