"""`dp.report`: a result as LaTeX, Markdown, Excel or a self-contained HTML page."""

from dynpanel_core.report.outputs import to_excel, to_html, to_latex, to_markdown

__all__ = ["to_excel", "to_html", "to_latex", "to_markdown"]
