import streamlit as st

import dynpanel_core as dp
from dynpanel_core.dashboard.setup.glance import arms_by_session
from dynpanel_core.simulation.generators.ztree_folder import ztree_folder
from tests.dashboard.driving import html, rerun, study_in, visit


def buttons(app):
    return [each.proto.label for each in app.get("download_button")]


def opened(app, place):
    app.session_state[f"export {place}"] = True
    return rerun(app)


def test_downloads_are_drawn_only_in_an_open_menu():
    app = visit("decay", tab="Export")
    assert buttons(app) == ["Report (HTML)", "Python script"]
    assert buttons(opened(app, "decay 1"))[:4] == ["PDF", "PNG", "SVG", "Its numbers (CSV)"]
    app.session_state["export decay 1"] = False
    assert buttons(opened(app, "decay 2"))[:5] == ["LaTeX", "Word", "Excel", "CSV", "Markdown"]


def test_no_download_of_an_upload_names_its_subjects(monkeypatch):
    frame = dp.datasets.load("hunger_public_goods").frame[["subject", "round", "contribution"]]
    frame = frame.assign(
        subject=frame["subject"].map("p{}@example.org".format),
        contribution=frame["contribution"].gt(5).astype(int),
    )
    app = visit("data", {"game.csv": frame.to_csv(index=False).encode()}, "Export")
    makers = []

    def collect(label, contents, name, *_, **__):
        if name.endswith((".svg", ".csv", ".tex", ".md", ".html")):
            makers.append(contents)

    monkeypatch.setattr(st, "download_button", collect)
    for turn in range(1, 5):
        app.session_state[f"export data {turn}"] = True
    assert html(rerun(app), "leave out")
    files = [made if isinstance(made := make(), str) else made.decode() for make in makers]
    assert any("unit 1" in file for file in files)
    assert not any("example.org" in file for file in files)


def test_an_upload_of_the_simulated_folder_says_so_on_the_page_and_in_its_report(monkeypatch):
    app = visit("treatment_effects", {f.name: f.data for f in ztree_folder().files}, "Export")
    makers = {}
    monkeypatch.setattr(
        st, "download_button", lambda label, make, *_, **__: makers.update({label: make})
    )
    assert html(rerun(app), "These data are simulated. True values")
    assert makers["Report (HTML)"]().count("These data are simulated. True values") == 1


def test_set_up_exports_its_chart_and_its_table():
    frame = dp.datasets.load("hunger_public_goods").frame
    app = visit("setup", {"game.csv": frame.to_csv(index=False).encode()})
    assert "PDF" not in buttons(app) and "PDF" in buttons(opened(app, "setup 1"))
    assert "LaTeX" in buttons(opened(app, "setup 2"))
    assert set(arms_by_session(study_in(app)).data["Treatment"]) == {"Breakfast", "No Breakfast"}
