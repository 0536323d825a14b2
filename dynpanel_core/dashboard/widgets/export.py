"""Downloads, and the Export tab. Each file is built when its button is pressed."""

import re
from collections.abc import Callable

import streamlit as st

from dynpanel_core.dashboard.widgets import show

Maker = Callable[[], str | bytes]

_KINDS = {
    "CSV": ("csv", "text/csv"),
    "Excel": ("xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
    "Markdown": ("md", "text/markdown"),
    "LaTeX": ("tex", "application/x-tex"),
    "Word": ("docx", "application/vnd.openxmlformats-officedocument.wordprocessingml.document"),
    "PDF": ("pdf", "application/pdf"),
    "PNG": ("png", "image/png"),
    "SVG": ("svg", "image/svg+xml"),
    "HTML": ("html", "text/html"),
    "Python": ("py", "text/x-python"),
    "Study": ("dynpanel", "application/octet-stream"),
    "Zip": ("zip", "application/zip"),
}


def offer(page: str, report: Maker, script: str, stata: str | None) -> None:
    """What belongs to the whole page. Each table and chart has its own menu."""
    with st.container(horizontal=True):
        download("HTML", f"{page} report", report, "Report (HTML)")
        download("Python", f"{page} analysis", lambda: script, "Python script")
    show.small("Each table and chart has its own Export button, beside its heading.")
    show.small("The report opens offline. The script reproduces this page's numbers:")
    st.code(script, wrap_lines=True)
    if stata:
        show.small("The same fit in Stata, on the tidy panel from the Data page:")
        st.code(stata, language=None, wrap_lines=True)


def download(kind: str, name: str, make: Maker, title: str | None = None, place: str = "") -> None:
    """`place` tells apart two buttons for files of the same name."""
    suffix, mime = _KINDS[kind]
    stem = "_".join(re.findall(r"[^\W_]+", name.lower()))[:60] or "dynpanel"

    def contents() -> str | bytes:
        made = make()
        # Without the mark, Excel reads a CSV in the machine's own code page.
        if kind != "CSV" or made.isascii():
            return made
        text = made if isinstance(made, str) else made.decode()
        return "\ufeff" + text.removeprefix("\ufeff")

    st.download_button(
        title or kind,
        contents,
        f"{stem}.{suffix}",
        mime,
        key=f"download {kind} {name} {place}".rstrip(),
        on_click="ignore",
        icon=":material/download:" if title and not place else None,
    )
