"""Put things on the page. Anything that may hold a user's text goes out as escaped HTML."""

import re
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from weakref import WeakKeyDictionary

import streamlit as st

from dynpanel_core.aliases import Progress
from dynpanel_core.errors import DynpanelError
from dynpanel_core.report.document import TEMPLATES, part
from dynpanel_core.report.table import Table

_QUIET_SECONDS = 0.6
_FIGURE = re.compile(r"(\b[pt] [=<]|% ±) (?=[−\d])")
_TABLES: WeakKeyDictionary[Table, str] = WeakKeyDictionary()
"""The HTML of a table, made once for one that visitors share."""


class Verbatim(str):
    """A widget's title that holds a user's text, and so must not be read as Markdown."""

    __slots__ = ()


def as_markdown(text: str) -> str:
    return re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", text)


def styles() -> None:
    st.html(_styles())


def announcer() -> None:
    """From now on, a screen reader hears each answer that changes."""
    st.html(_announcer(), unsafe_allow_javascript=True)


def data_name(name: str) -> None:
    """On a phone the sidebar is shut, so the bar at the top names the data."""
    st.html(part("data_name", name))


def label(text: str) -> None:
    st.html(part("label", text))


def small(text: str) -> None:
    if text:
        st.html(part("small", text))


@contextmanager
def problems() -> Iterator[None]:
    """Show a user's error in place, and carry on after the block."""
    try:
        yield
    except DynpanelError as error:
        problem(str(error))


def problem(text: str) -> None:
    if text:
        st.html(part("problem", text))


def answer(text: str, cautions: Iterable[str] = (), aside: str = "") -> None:
    unbroken = _FIGURE.sub(lambda found: found[0].replace(" ", "\N{NO-BREAK SPACE}"), text)
    st.html(part("answer", unbroken, cautions) + (aside and part("small", aside)))


def cautions(texts: Iterable[str]) -> None:
    if texts := list(texts):
        st.html(part("cautions", texts))


def notes(title: str, texts: Iterable[str]) -> None:
    if texts := list(texts):
        st.html(part("heading", title) + part("notes", texts))


def heading(title: str, aside: str = "") -> None:
    st.html(part("heading", title) + (aside and part("small", aside)))


def table(shown: Table) -> None:
    if shown not in _TABLES:
        _TABLES[shown] = part("table", shown)
    st.html(_TABLES[shown])


@contextmanager
def progress(text: str) -> Iterator[Progress]:
    """A bar that appears once the work has lasted a moment.

    Streamlit can stop a run only when it draws, so this is also what lets a changed control end
    a long one.
    """
    slot = st.empty()
    due, is_drawn = time.monotonic() + _QUIET_SECONDS, False

    def report(done: float) -> None:
        nonlocal due, is_drawn
        if time.monotonic() > due:
            slot.progress(min(done, 1.0), text)
            due, is_drawn = time.monotonic() + 0.1, True

    try:
        yield report
    finally:
        if is_drawn:
            slot.empty()


@cache
def _announcer() -> str:
    script = Path(__file__).with_name("announce.js").read_text(encoding="utf-8")
    return f"<script>{script}</script>"


@cache
def _styles() -> str:
    sheets = (TEMPLATES / "parts.css", Path(__file__).with_name("page.css"))
    return f"<style>{''.join(sheet.read_text(encoding='utf-8') for sheet in sheets)}</style>"
