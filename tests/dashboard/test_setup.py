import io

import numpy as np
import pandas as pd
import pytest

import dynpanel_core as dp
from dynpanel_core.dashboard.data.privacy import Withheld
from dynpanel_core.dashboard.frame.navigation import DESTINATIONS
from dynpanel_core.dashboard.setup.files import with_uploaded
from dynpanel_core.dashboard.setup.glance import arms_by_session
from dynpanel_core.dashboard.setup.sketches import sketch
from dynpanel_core.reading.sources import File
from dynpanel_core.report.anonymous import Disguise
from dynpanel_core.report.table import Table
from dynpanel_core.simulation.generators.ztree_folder import SESSIONS, ztree_folder
from dynpanel_core.study.exposure import PersonalColumn
from tests.dashboard.driving import (
    answers,
    assert_script_gives_the_pages_numbers,
    control,
    go,
    html,
    problems,
    rerun,
    study_in,
    study_of,
    visit,
    visit_with,
)
from tests.study.experiments import csv, game

FOLDER = {file.name: file.data for file in ztree_folder().files}
GAME = dp.simulate.decaying_groups(6, decay_rate=(0.8, 0.95)).panel.frame


def as_csv(frame, **options):
    return {"game.csv": frame.to_csv(index=False, **options).encode()}


def write(files, folder):
    for name, data in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(data)


def confirm(app):
    """AppTest does not follow a switch of page in its later runs."""
    return go(rerun(app.button(key="confirm").click()), "decay")


def test_the_simulated_files_follow_their_true_curves_and_pay_by_the_rules():
    means = {"Baseline": [], "Chat": []}
    for seed in range(25):
        for file, arm in zip(ztree_folder(seed).files, SESSIONS.values(), strict=False):
            lines = dict.fromkeys(row for row in file.data.split(b"\r\n") if b"\tsubjects\t" in row)
            rows = pd.read_csv(io.BytesIO(b"\n".join(lines)), sep="\t")
            means[arm].append(rows.groupby("Period")["Contribution"].mean() / 20)
    pot = rows.groupby(["Period", "Group"])["Contribution"].transform("sum")
    np.testing.assert_allclose(rows["Profit"], 20 - rows["Contribution"] + 0.4 * pot)
    for arm, rate in (("Baseline", 0.75), ("Chat", 0.93)):
        expected = 0.7 * rate ** np.arange(10)
        np.testing.assert_allclose(np.mean(means[arm], axis=0), expected, atol=0.035)


def test_no_page_claims_a_finding_before_the_study_is_confirmed():
    app = visit_with(study_of(FOLDER), "setup")
    for page in DESTINATIONS:
        if page.name not in ("lab", "power"):
            assert html(go(app, page.name), "not set up yet") and not answers(app)


def test_arms_by_session_are_those_of_the_session_list():
    rows = arms_by_session(study_of(FOLDER)).rows
    assert [row[1:] for row in rows] == [(arm, "24", "6", "10") for arm in SESSIONS.values()]


@pytest.mark.parametrize("folders", [False, True])
def test_the_script_repeats_set_up(folders, tmp_path, monkeypatch):
    files = {(f"day {n % 2}/" if folders else "") + k: v for n, (k, v) in enumerate(FOLDER.items())}
    write(files, tmp_path)
    monkeypatch.chdir(tmp_path)
    study = study_of(files).confirmed()
    late = dp.Step("filter", column="Period", low=2)
    app = confirm(visit_with(study.with_steps([*study.own_steps, late]), "setup"))
    (line,) = html(app, "5 files: 96 subjects")
    assert "Period" in line and "9 rounds" in line
    app.session_state["tabs decay"] = "Export"
    assert_script_gives_the_pages_numbers(rerun(app))
    assert "dp.Step('join'" in app.code[0].value.replace('"', "'")


def test_the_script_does_not_bring_back_a_step_that_was_turned_down(tmp_path, monkeypatch):
    write(FOLDER, tmp_path)
    monkeypatch.chdir(tmp_path)
    study = study_of(FOLDER)
    for ran in study.history:
        study = study.without_suggestion(ran.topic)
    app = visit_with(study.confirmed(), "data", "Export")
    names = {}
    exec(app.code[0].value, names)
    assert names["study"].steps == study_in(app).steps
    assert "treatment" not in names["panel"].frame


def test_a_role_changed_in_the_sidebar_is_the_studys_and_filters_are_told():
    app = visit("decay", as_csv(GAME.eval("belief = contribution ** 2")))
    rerun(control(app, "selectbox", "Outcome").set_value("belief"))
    rerun(control(app, "multiselect", "Independent cluster").set_value([]))
    assert study_in(app).roles.outcome == "belief" and not study_in(app).roles.cluster
    rerun(control(app, "multiselect", "Keep rows by").set_value(["round"]))
    rerun(app.select_slider[0].set_value(("2", "9")))
    assert html(app, "Filtered here: round 2 to 9, which leaves 48 subjects and 8 rounds")
    assert "belief" in answers(go(app, "setup"))[0]


def test_crossed_arms_reach_the_decay_page_and_its_script(tmp_path, monkeypatch):
    files = as_csv(GAME.assign(framing=np.where(GAME["group"] % 2, "give", "take")))
    write(files, tmp_path)
    monkeypatch.chdir(tmp_path)
    app = visit_with(study_of(files), "setup")
    rerun(control(app, "multiselect", "Treatment").set_value(["arm", "framing"]))
    assert "4 treatments" in answers(app)[0]
    assert len(control(confirm(app), "selectbox", "Control arm").options) == 4
    app.session_state["tabs decay"] = "Export"
    assert_script_gives_the_pages_numbers(rerun(app))


def test_a_doubt_is_asked_with_pictures_and_an_answer_can_be_undone():
    rng = np.random.default_rng(0)
    frame = GAME.rename(columns={"contribution": "x1"}).assign(x2=rng.random(len(GAME)))
    app = visit_with(study_of(as_csv(frame)), "setup")
    study = study_in(app)
    second = study.doubts["outcome"].candidates[1]
    assert len(html(app, 'class="dp-sketch"')) >= 2
    expected = frame.pivot_table(second, "arm", "round")
    np.testing.assert_allclose(sketch(study, "outcome", second).lines, expected)
    rerun(app.button(key="answer outcome 1").click())
    assert study_in(app).roles.outcome == second and "outcome" not in study_in(app).doubts
    assert study_in(rerun(control(app, "button", "Undo").click())) is study


def test_a_question_that_would_settle_an_earlier_one_says_so():
    frame = game(sessions=1)[["subject", "group"]]
    frame["choice"] = np.random.default_rng(0).choice(["left", "right"], len(frame))
    app = visit_with(study_of(as_csv(frame)), "setup")
    assert list(study_in(app).doubts) == ["numbering", "coding choice"]
    assert len(html(app, "Answer the questions above first")) == 1


def test_reading_options_stay_in_reach_when_they_make_the_file_unreadable():
    app = visit_with(study_of(as_csv(GAME)).with_reading(layout="wide"), "setup")
    assert problems(app) and app.button(key="confirm").disabled
    rerun(control(app, "selectbox", "Layout").set_value(0))
    assert "48 subjects" in answers(app)[0] and not problems(app)


def test_a_file_can_be_removed_but_not_the_last():
    app = visit("setup", FOLDER)
    rerun(control(app, "multiselect", "Files in the study").set_value(list(FOLDER)[1:]))
    assert "72 subjects" in answers(app)[0]
    rerun(control(app, "multiselect", "Files in the study").set_value([]))
    assert "needs a file" in problems(app)[0] and "72 subjects" in answers(app)[0]


def test_a_file_that_is_added_on_the_page_replaces_one_of_its_name():
    study = study_of({"a.csv": csv(game(sessions=1))})
    corrected = File("a.csv", csv(game(sessions=2)))
    assert with_uploaded(study, [corrected], replace=False).files == (corrected,)


def test_personal_columns_are_flagged_and_left_out_unless_asked_for():
    frame = GAME.assign(email=[f"p{n}@example.org" for n in GAME["subject"]])
    app = visit("setup", as_csv(frame))
    assert html(app, "“email” could identify")
    assert "email" not in go(app, "data").dataframe[0].value
    rerun(control(app, "toggle", "Include personal columns").set_value(True))
    assert "email" in app.dataframe[0].value

    panel = dp.Panel(frame.drop(columns="subject"), "email", "round")
    withheld = Withheld(panel, (PersonalColumn("email"),))
    assert sorted(set(withheld.rows()["email"])) == list(range(1, 49))
    table = Disguise.of(panel, withheld.columns).table(Table("Rows", [], frame))
    assert "@" not in table.data.to_csv()


def test_a_treatment_with_one_cluster_is_pointed_out_before_confirming():
    study = study_of({"game.csv": csv(game(sessions=3))})
    assert not html(visit_with(study, "setup"), "one independent cluster")
    by_session = visit_with(study.with_roles(cluster="session"), "setup")
    assert html(by_session, "Treatment “B” has one independent cluster")
