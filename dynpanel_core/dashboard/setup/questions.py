"""Each doubt as a question, with a picture and a line of evidence for each candidate."""

import time
from functools import partial
from html import escape
from itertools import zip_longest
from typing import Any

import streamlit as st

from dynpanel_core.dashboard.data import own
from dynpanel_core.dashboard.setup.draft import Draft
from dynpanel_core.dashboard.setup.sketches import ROLES_ON_ONE_PANEL, Sketch, sketch
from dynpanel_core.dashboard.setup.step_list import grid_form
from dynpanel_core.dashboard.widgets import show
from dynpanel_core.study.doubts import Doubt
from dynpanel_core.study.settling import is_built_on_a_guess

_IN_A_ROW = 4
_PATIENCE_SECONDS = 2.0
_MOST_BYTES_REREAD = 10_000_000


def ask(draft: Draft) -> None:
    if draft.table is None:
        return
    deadline = time.monotonic() + _PATIENCE_SECONDS
    with show.problems():
        for topic, doubt in draft.study.doubts.items():
            with st.container(border=True, gap="small"):
                show.heading(doubt.question, doubt.evidence)
                if is_built_on_a_guess(draft.study.history, draft.study.doubts, topic):
                    show.small("Answer the questions above first, or their best guesses may stand.")
                _candidates(draft, topic, doubt, deadline)
                if topic == "arm":
                    _offer_grid(draft)
        if "arm" not in draft.study.doubts and not draft.study.roles.arm:
            _offer_grid(draft)


def _offer_grid(draft: Draft) -> None:
    """For treatments that are written down nowhere but in the experimenter's own notes."""
    if draft.panel is None or not (draft.panel.facts.sessions or draft.study.files[1:]):
        return
    with st.expander("Type in the treatment of each file or session"):
        if (edited := grid_form(draft.study)) is not None:
            own.edit(lambda _: edited)
            st.rerun()


def _candidates(draft: Draft, topic: str, doubt: Doubt, deadline: float) -> None:
    places = st.columns(_IN_A_ROW)
    described = list(zip_longest(doubt.candidates, doubt.details, fillvalue=""))
    for rank, (candidate, detail) in enumerate(described):
        if rank == _IN_A_ROW:
            more = st.expander("Other answers")
        if rank and not rank % _IN_A_ROW:
            places = more.columns(_IN_A_ROW)
        with places[rank % _IN_A_ROW].container(height="stretch", gap="xsmall"):
            is_drawn = _is_quick(draft, topic, rank)
            draw = partial(_sketch_in_time, draft, topic, candidate, deadline)
            picture = draft.remember((topic, rank), draw) if is_drawn else None
            _card(doubt.words(candidate), detail, picture)
            st.space("stretch")
            st.button(
                "Choose this" if rank else "Keep this best guess",
                key=f"answer {topic} {rank}",
                icon=None if rank else ":material/check:",
                on_click=_answer,
                args=(topic, candidate),
            )


def _is_quick(draft: Draft, topic: str, rank: int) -> bool:
    size = sum(len(file.data) for file in draft.study.files)
    return topic in ROLES_ON_ONE_PANEL or (rank < _IN_A_ROW and size <= _MOST_BYTES_REREAD)


def _sketch_in_time(draft: Draft, topic: str, candidate: Any, deadline: float) -> Sketch | None:
    """An answer may mean reading the files again. Those pictures stop when the time is up."""
    is_late = topic not in ROLES_ON_ONE_PANEL and time.monotonic() > deadline
    return None if is_late else sketch(draft.study, topic, candidate)


def _card(words: str, detail: str, picture: Sketch | None) -> None:
    parts = [f'<p class="dp-candidate">{escape(words)}</p>']
    if picture:
        alternative = f"{picture.caption} by round"
        parts.append(f'<img class="dp-sketch" alt="{alternative}" src="{picture.as_address()}">')
    st.html(f'{"".join(parts)}<p class="dp-small">{escape(detail)}</p>')


def _answer(topic: str, candidate: Any) -> None:
    own.edit(lambda study: study.with_answer(topic, candidate))
