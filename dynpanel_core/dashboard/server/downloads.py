"""A download has the settings on the screen, even one that was typed just before the click.

Leaving a field for a download button starts a run. Streamlit would then make the file of the run
before, or fail if that run is gone, since it gives a button a new file id in every run. Here a
click waits for the run to reach its button, and gets that run's file.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from typing import Any
from weakref import WeakValueDictionary

import streamlit as st
from streamlit.runtime.media_file_manager import MediaFileManager

_PAUSE_SECONDS = 0.2
"""Time enough for a run to start, if the browser asked for it just before the file."""
_PATIENCE_SECONDS = 10.0
"""After this, a click gets the file of the results that are still on the screen."""


@dataclass
class _Tab:
    """A browser tab's runs. One that is being stopped may overlap the next."""

    started: int = 0
    running: set[int] = field(default_factory=set)
    buttons: dict[str, "_Button"] = field(default_factory=dict)


@dataclass
class _Button:
    tab: _Tab
    run: int = 0
    file_id: str = ""

    def newest_file_id(self) -> str:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        time.sleep(_PAUSE_SECONDS)
        while self.tab.running and self.run < self.tab.started and time.monotonic() < deadline:
            time.sleep(_PAUSE_SECONDS)
        return self.file_id


_RUN: ContextVar[tuple[_Tab, int] | None] = ContextVar("run", default=None)
_BUTTONS: WeakValueDictionary[str, _Button] = WeakValueDictionary()
"""By every file id that a button has had. They go when their tab's session does."""


@contextmanager
def drawing() -> Iterator[None]:
    """Around each run of a page."""
    tab: _Tab = st.session_state.setdefault("downloads", _Tab())
    run = tab.started = tab.started + 1
    tab.running.add(run)
    token = _RUN.set((tab, run))
    try:
        yield
    finally:
        _RUN.reset(token)
        tab.running.discard(run)


@cache
def follow_runs() -> None:
    """Streamlit has no setting for this, so its two methods are wrapped, once."""
    add, execute = MediaFileManager.add_deferred, MediaFileManager.execute_deferred

    def add_and_note(*arguments: Any, **keywords: Any) -> str:
        file_id = add(*arguments, **keywords)
        _note(keywords.get("element_id", ""), file_id)
        return file_id

    def execute_newest(manager: MediaFileManager, file_id: str) -> str:
        button = _BUTTONS.get(file_id)
        return execute(manager, button.newest_file_id() if button else file_id)

    MediaFileManager.add_deferred = add_and_note  # type: ignore[method-assign]
    MediaFileManager.execute_deferred = execute_newest  # type: ignore[method-assign, assignment]


def _note(element_id: str, file_id: str) -> None:
    if element_id and (current := _RUN.get()):
        tab, run = current
        button = _BUTTONS[file_id] = tab.buttons.setdefault(element_id, _Button(tab))
        if run >= button.run:
            button.file_id, button.run = file_id, run
