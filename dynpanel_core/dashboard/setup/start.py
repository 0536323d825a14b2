"""Ways to begin: the visitor's files, a folder, or a simulated folder to try."""

import io
import zipfile

import streamlit as st

from dynpanel_core.dashboard.data import own, uploads
from dynpanel_core.dashboard.widgets import export, show
from dynpanel_core.simulation.generators.ztree_folder import ztree_folder
from dynpanel_core.study.study import Study


def offer() -> None:
    st.write(
        "Drop in the files just as z-Tree or oTree wrote them, with your list of sessions if you "
        "have one. You will see what was read, answer a question or two, and get your result."
    )
    upload_boxes(uploads.open_files)
    with st.container(border=True):
        show.heading(
            "No files at hand?",
            "A simulated public goods experiment: four raw z-Tree files, and a list that gives "
            "each session's treatment.",
        )
        with st.container(horizontal=True):
            try_sample(is_main=True)
            download_sample()


def upload_boxes(take: uploads.Taker) -> None:
    files, folder = st.columns(2)
    with files:
        uploads.upload_box("Files, or a saved study", take)
    with folder:
        uploads.upload_box("Or a whole folder", take, folder=True)


def try_sample(*, is_main: bool = False) -> None:
    title = "Try a simulated z-Tree folder"
    st.button(title, on_click=_open_sample, type="primary" if is_main else "secondary")


def download_sample() -> None:
    export.download("Zip", "simulated ztree folder", _zipped_sample, "Download the simulated files")


def _open_sample() -> None:
    own.adopt(own.Own(Study(ztree_folder().files)))


def _zipped_sample() -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in ztree_folder().files:
            archive.writestr(file.name, file.data)
    return packed.getvalue()
