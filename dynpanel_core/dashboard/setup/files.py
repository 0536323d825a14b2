"""The study's files: add some, remove some, or put others in their place."""

import dataclasses
from collections.abc import Sequence
from functools import partial

import streamlit as st

from dynpanel_core.dashboard import visits
from dynpanel_core.dashboard.data import own, uploads
from dynpanel_core.dashboard.setup import bound, start
from dynpanel_core.dashboard.setup.draft import Draft
from dynpanel_core.dashboard.widgets import show
from dynpanel_core.errors import SettingError
from dynpanel_core.reading.sources import File, gather
from dynpanel_core.study.saving import is_saved_study
from dynpanel_core.study.study import Study

_USES = {
    "Add to these": "Steps and roles apply to them too. A file of the same name is replaced.",
    "Replace these": "Steps and roles stay.",
    "Start a new study": "Or open a saved one.",
}


def manage(draft: Draft) -> None:
    held = [file.name for file in draft.study.files]
    with st.expander(
        f"Files ({len(held)}): add, remove, start again", draft.table is None, key="files"
    ):
        bound.several("Files in the study", held, held, _keep, "Take a file away with its ×.")
        use = st.radio("New files", list(_USES), captions=list(_USES.values()), horizontal=True)
        add, swap, _ = _USES
        takers = {add: partial(_take, replace=False), swap: partial(_take, replace=True)}
        start.upload_boxes(takers.get(use, uploads.open_files))
        with st.container(horizontal=True):
            if draft.mine.truth:
                start.download_sample()
            else:
                start.try_sample()
            st.button("Remove my data", on_click=own.forget, icon=":material/delete:")
        show.small(
            f"Your work survives a reload, and is dropped {visits.IDLE_MINUTES} minutes after you "
            "last use it. Save it to keep it."
        )


def _take(files: Sequence[File], *, replace: bool) -> None:
    if any(is_saved_study(file.data) for file in files):
        uploads.open_files(files)
    else:
        own.edit(lambda study: with_uploaded(study, files, replace=replace))


def with_uploaded(study: Study, files: Sequence[File], *, replace: bool) -> Study:
    """Unlike `Study.with_files`, this replaces any file of the same name, as the page says."""
    files = _named_alike(files, study)
    arrived = {file.name for file in gather(files).files}
    others = tuple(file for file in study.files if file.name not in arrived)
    return dataclasses.replace(study, files=others).with_files(files, replace=replace)


def _named_alike(files: Sequence[File], study: Study) -> Sequence[File]:
    """Where each session has a folder, a new session's folder stays in its files' names."""
    inside = uploads.within_folder(files)
    has_folders = any("/" in file.name for file in study.files)
    return files if has_folders and not any("/" in file.name for file in inside) else inside


def _keep(study: Study, kept: Sequence[str]) -> Study:
    if not kept:
        raise SettingError("A study needs a file. Replace this one, or start a new study.")
    return study.with_files([file for file in study.files if file.name in kept], replace=True)
