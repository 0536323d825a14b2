import pickle

import pandas as pd
import pytest

import dynpanel_core as dp
from tests.study.experiments import csv, folder, game, study_of

FORMULA = "contribution ~ L.contribution"
KEYS = {"cluster": ["session", "group"]}
ROLES = {"outcome": "contribution", "arm": "treatment", **KEYS}


@pytest.mark.parametrize(
    ("name", "own", "roles"),
    [
        ("overview", {}, ROLES),
        ("fit_decay", {"draws": 99}, ROLES),
        ("sigma_convergence", {}, ROLES),
        ("rolling_convergence", {}, ROLES),
        ("beta_convergence", {}, {"outcome": "contribution", **KEYS}),
        ("log_t_convergence", {}, {"outcome": "contribution"}),
        ("convergence_clubs", {}, {"outcome": "contribution"}),
        ("fit_baseline", {"formula": FORMULA}, KEYS),
        ("fit_gmm", {"formula": FORMULA, "collapse": True}, KEYS),
        ("fit_cre_gmm", {"formula": FORMULA, "collapse": True}, KEYS),
        ("compare_gmm", {"formula": FORMULA}, KEYS),
        ("fit_short_panel", {"bootstrap": 0}, {"outcome": "contribution", **KEYS}),
    ],
)
def test_a_study_stands_for_a_panel_and_its_roles(name, own, roles):
    frame = game(sessions=8, rounds=14)
    frame["contribution"] += 1
    panel, function = dp.Panel(frame, ["session", "subject"], "period"), getattr(dp, name)
    expected = function(panel, **roles, **own).tidy()
    pd.testing.assert_frame_equal(function(study_of(frame), **own).tidy(), expected)


def test_an_argument_that_is_given_beats_the_role():
    result = dp.overview(study_of(game()), "profit", arm=None)
    assert (result.outcome, set(result.means()["arm"])) == ("profit", {"All"})


def test_a_study_is_a_value():
    study = study_of(game())
    changed = study.with_roles(outcome="Profit", endowment=60)
    assert (study.roles.outcome, changed.roles.outcome) == ("contribution", "profit")
    assert pickle.loads(pickle.dumps(changed)) == changed != study


@pytest.mark.parametrize(
    "roles",
    [
        {"outcome": "contribtion"},
        {"colour": "group"},
        {"unit": None},
        {"endowment": -1},
        {"arm": 3},
    ],
)
def test_an_impossible_role_is_refused(roles):
    with pytest.raises(dp.SettingError):
        study_of(game()).with_roles(**roles)


def test_confirming_writes_the_guesses_down():
    frame = game(groups=2).rename(columns={"treatment": "zz"})
    study = study_of(pd.concat([frame, frame.assign(contribution=3)]).drop(columns="profit"))
    confirmed = study.confirmed()
    assert set(study.doubts) == {"repeats", "arm"}
    assert (confirmed.doubts, confirmed.roles) == ({}, study.roles)
    assert [step.kind for step in confirmed.own_steps] == ["aggregate", "link"]
    pd.testing.assert_frame_equal(confirmed.panel.frame, study.panel.frame)


def test_a_step_whose_column_has_gone_loses_no_other_step():
    steps = [
        dp.Step("filter", column="period", low=2),
        dp.Step("compute", name="half", expression="gone / 2"),
        dp.Step("filter", column="period", high=5),
    ]
    study = study_of(game()).with_steps(steps)
    assert [bool(ran.problem) for ran in study.history] == [False, True, False]
    assert study.table.frame["period"].agg(["min", "max"]).tolist() == [2, 6]
    with pytest.raises(dp.DataError, match=r"Step 2.*“gone”"):
        _ = study.panel


def test_a_role_whose_column_has_gone_is_asked_again():
    step = dp.Step("compute", name="half", expression="contribution / 2")
    study = study_of(game()).with_steps([step]).with_roles(outcome="half").with_steps([])
    assert "“half” was chosen, and is gone" in study.doubts["outcome"].evidence


def test_the_steps_apply_to_sessions_that_arrive_later(tmp_path):
    frame = game(sessions=6, groups=2)
    first = {f"{n}.csv": rows for n, rows in frame[frame["session"] < 5].groupby("session")}
    study = dp.read_study(folder(tmp_path, first))
    study.with_steps([dp.Step("filter", column="period", low=2)]).save(tmp_path / "a.dynpanel")
    later = [csv(rows) for _, rows in frame[frame["session"] > 4].groupby("session")]
    grown = dp.read_study([tmp_path / "a.dynpanel", *later])
    assert grown.describe() == "96 subjects in 12 matching groups, 2 treatments, 5 rounds"


@pytest.mark.parametrize("several", [iter, set, pd.Series])
def test_a_reading_option_takes_any_list(several):
    frame = game(sessions=1)
    study = study_of(frame, missing=several([18, 19])).with_reading(missing=several([19, 20]))
    assert study.reading == {"missing": [19, 20]}
    assert study.table.frame["contribution"].isna().sum() == (frame["contribution"] > 18).sum() > 0


def test_an_answer_needs_a_question():
    with pytest.raises(dp.DynpanelError, match="no open question"):
        study_of(game(sessions=1)).confirmed().with_answer("outcome", "profit")


def test_a_new_session_never_takes_the_place_of_an_old_one():
    first, second = (csv(rows) for _, rows in game(sessions=2).groupby("session"))
    study = dp.read_study(first)
    with pytest.raises(dp.DynpanelError, match="already has a different “file 1”"):
        study.with_files(second)
    assert study.with_files(first).panel.n_units == 8
    assert study.with_files({"day 2.csv": second}).panel.n_units == 16


def test_subjects_of_a_new_session_are_not_averaged_with_the_old():
    first, second = (csv(rows) for _, rows in game(sessions=2).groupby("session"))
    study = dp.read_study(first).confirmed().with_files({"day 2.csv": second})
    with pytest.raises(dp.DynpanelError, match="“session” tells them apart"):
        _ = study.panel
    assert study.with_roles(unit=["session", "subject"]).panel.n_units == 16


@pytest.mark.parametrize("column", ["period", "Period"])
def test_a_filter_on_rounds_keeps_earlier_rows_as_lags(column):
    study = study_of(game(groups=2)).with_steps([dp.Step("filter", column=column, low=3)])
    assert study.panel.filters == ("period from 3",)
    assert dp.fit_regression(study, FORMULA).glance()["n_obs"] == 64 * 4
