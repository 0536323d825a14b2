"""The Report page: the kept analyses, and the documents made of them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import streamlit as st

from dynpanel_core.dashboard.data import cache, keeping, own, uploads
from dynpanel_core.dashboard.data.runs import Run
from dynpanel_core.dashboard.frame.navigation import DESTINATIONS
from dynpanel_core.dashboard.widgets import export, show
from dynpanel_core.dashboard.widgets.controls import Controls
from dynpanel_core.datasets.catalogue import SIMULATED
from dynpanel_core.progress import report, stage
from dynpanel_core.report import package
from dynpanel_core.report.compiled import Compiled, compile_one
from dynpanel_core.report.content import Item
from dynpanel_core.report.manuscript.assembly import document_warnings, study_document
from dynpanel_core.report.table import MAX_DIGITS, PLAIN, Style, Table
from dynpanel_core.study.kept import LONGEST_TITLE, MOST_KEPT, Kept
from dynpanel_core.study.study import Study

_NOT_SET_UP = "Your files are not set up yet. Confirm them in Set up, and it is computed again."


def compute(study: Study) -> list[Compiled]:
    """Each analysis is computed once for each version of the data, whatever its title or place."""
    found = []
    store = cache.private("report", 1).get(_data_of(study), lambda: cache.Cache(MOST_KEPT))
    with show.progress("Computing the analyses") as progress:
        for place, kept in enumerate(study.kept):
            if kept.needs_study and study.files and not study.is_confirmed:
                found.append(Compiled(kept, problem=_NOT_SET_UP))
                continue
            run = store.get(repr(kept.analysis), partial(_run_of, kept, study))
            share = 1 / len(study.analyses)
            found.append(replace(run.wait(stage(progress, place * share, share)).value, kept=kept))
            report(progress, (place + 1) * share)
    return found


def _run_of(kept: Kept, study: Study) -> Run:
    return Run(lambda progress, _: compile_one(kept, study, progress=progress))


def offer_documents(compiled: Sequence[Compiled], study: Study) -> None:
    """Each file is built when its button is pressed."""
    controls, buttons = Controls("report", linked=False), st.container(horizontal=True)
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        with st.container(width=160):
            digits = controls.whole("digits", "Digits in tables", 0, MAX_DIGITS, PLAIN.digits)
        style = Style(digits, controls.toggle("stars", "Significance stars"))
    document = partial(study_document, compiled, study, style=style)
    with buttons:
        export.download("Word", "report", partial(document, "word"), "Word")
        export.download("Zip", "report latex", partial(document, "latex"), "LaTeX with figures")
        export.download("HTML", "report", partial(document, "html"), "HTML")
        replication = partial(package.package_zip, study, style)
        export.download("Zip", "replication package", replication, "Replication package")
        if (mine := own.current()) and mine.study:
            export.download("Study", "study", uploads.saver(mine), "Save the study")
    show.cautions(document_warnings(compiled))


def draw(compiled: Sequence[Compiled]) -> None:
    mine = own.current()
    for place, each in enumerate(compiled):
        with st.container(border=True):
            _edit(place, each.kept, len(compiled))
            if each.problem:
                show.problem(f"This analysis cannot be computed. {each.problem}")
            else:
                section = each.section
                is_simulated = each.kept.needs_study and mine and mine.truth
                source = f"{SIMULATED} {section.source}" if is_simulated else section.source
                show.answer(" ".join(section.answers), section.cautions, source)
                show.small(_contents(section.items))


def _contents(items: Sequence[Item]) -> str:
    """Such as "Tables: Each arm. Figures: Mean by round; Differences."."""
    titles = {
        "Tables": [item.title for item in items if isinstance(item, Table)],
        "Figures": [item.title for item in items if not isinstance(item, Table)],
    }
    return " ".join(f"{kind}: {'; '.join(own)}." for kind, own in titles.items() if own)


def _edit(place: int, kept: Kept, n_kept: int) -> None:
    key = f"kept title {place}"
    st.session_state[key] = kept.title

    def retitle() -> None:
        title = st.session_state[key]
        keeping.change(
            lambda old: [keeping.retitled(k, title) if i == place else k for i, k in enumerate(old)]
        )

    is_last = place == n_kept - 1
    page = next((each for each in DESTINATIONS if each.name == kept.analysis.page), None)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.text_input(
            f"Title of analysis {place + 1}",
            key=key,
            max_chars=LONGEST_TITLE,
            on_change=retitle,
            label_visibility="collapsed",
        )
        for word, first, is_end in (("Up", place - 1, place == 0), ("Down", place, is_last)):
            icon = f":material/arrow_{word.lower()}ward:"
            swap = partial(keeping.change, partial(_swapped, first))
            st.button(word, f"kept {word} {place}", on_click=swap, icon=icon, disabled=is_end)
        is_shut = page is None or not keeping.can_reopen(kept)
        help = "It was not made on a page, or its data are not open." if is_shut else None
        if st.button("Reopen", f"kept reopen {place}", help, disabled=is_shut) and page:
            keeping.restore(kept)
            st.switch_page(page.file)
        # With the count in its key, a double click does not also remove the next one.
        st.button(
            "Remove", f"kept remove {place} of {n_kept}", on_click=keeping.remove, args=[place]
        )


def _swapped(first: int, old: list[Kept]) -> list[Kept]:
    """With the analysis at `first` after the one that follows it."""
    return [*old[:first], *reversed(old[first : first + 2]), *old[first + 2 :]]


def _data_of(study: Study) -> str:
    """Tells apart all that can change a result."""
    mine = own.current()
    rest = {name: value for name, value in study.__getstate__().items() if name != "analyses"}
    return repr((mine and mine.name, rest | {"files": [hash(file) for file in study.files]}))
