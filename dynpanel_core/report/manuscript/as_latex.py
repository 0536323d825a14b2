"""The report as a zip of report.tex and its figures, for pdflatex."""

import io
import zipfile
from collections.abc import Iterator

from dynpanel_core.charts.chart import Chart
from dynpanel_core.report import latex
from dynpanel_core.report.figures import figure_file
from dynpanel_core.report.latex_text import escape
from dynpanel_core.report.manuscript.outline import Outline
from dynpanel_core.report.section import Section
from dynpanel_core.report.table import Style

_PREAMBLE = r"""\documentclass{article}
\usepackage{booktabs}
\usepackage{graphicx}
\renewcommand{\topfraction}{0.9}
\renewcommand{\textfraction}{0.1}
\renewcommand{\floatpagefraction}{0.7}
\sloppy"""


def write(outline: Outline, style: Style) -> bytes:
    figures: dict[str, bytes] = {}
    blocks = [_PREAMBLE, rf"\title{{{escape(outline.title)}}}\author{{}}\date{{}}"]
    blocks.append("\\begin{document}\n\\maketitle")
    for number, section in enumerate(outline.sections, 1):
        blocks += _words(section)
        for place, item in enumerate(section.items, 1):
            if isinstance(item, Chart):
                name = f"figure-{len(figures) + 1}"
                figures[f"figures/{name}.pdf"] = figure_file(item, "pdf", title="")
                blocks.append(_figure(item, name))
            else:
                blocks.append(latex.table_to_latex(item, style, f"tab:{number}-{place}").strip())
        if section.items:
            blocks.append(r"\clearpage")  # No float drifts into the next analysis.
    blocks += [*_methods(outline), "\\end{document}\n"]
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in {"report.tex": "\n\n".join(blocks).encode(), **figures}.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _words(section: Section) -> Iterator[str]:
    yield rf"\section{{{escape(section.title)}}}"
    yield from map(escape, filter(None, [section.problem, *section.answers]))
    for caution in section.cautions:
        yield rf"\smallskip\noindent\textbf{{Caution.}} {escape(caution)}"
    if section.source:
        yield _small(section.source)


def _figure(chart: Chart, name: str) -> str:
    caption = escape(f"{chart.title.removesuffix('.')}. {chart.caption}".strip())
    size = r"width=\linewidth,height=0.7\textheight,keepaspectratio"
    lines = [
        r"\begin{figure}[!htbp]",
        r"\centering",
        rf"\includegraphics[{size}]{{figures/{name}.pdf}}",
        rf"\caption{{{caption}}}",
        rf"\label{{fig:{name}}}",
        r"\end{figure}",
    ]
    return "\n".join(lines)


def _methods(outline: Outline) -> Iterator[str]:
    yield r"\section{Methods}"
    if outline.data:
        yield _headed("Data", outline.data)
    for section in outline.sections:
        if section.method:
            yield _headed(section.title, section.method)
        if section.notes:
            yield _small(" ".join(section.notes))
    yield _headed("Software", outline.software)
    if outline.reading_notes:
        yield _small(outline.reading_notes)
    if outline.references:
        yield r"\section*{References}"
        yield from (rf"\noindent\hangindent=1.5em {escape(each)}" for each in outline.references)


def _headed(title: str, text: str) -> str:
    return rf"\paragraph{{{escape(title)}.}} {escape(text)}"


def _small(text: str) -> str:
    return rf"\smallskip{{\small\noindent {escape(text)}\par}}"
