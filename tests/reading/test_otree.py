import pytest

import dynpanel_core as dp
from tests.reading.labs import answered, app, assembled, csv, noted, per_app, person

both_ways = pytest.mark.parametrize("for_study", [True, False])
CONFIG = {"session.config.frame": "gain"}
PAIR = [
    person("a", **CONFIG) | app("pg", [1, 2, 3]),
    person("b", **CONFIG) | app("pg", [4, 5, 6]),
]


def gifts(table):
    frame = table.frame.sort_values("subsession.round_number", kind="stable")
    return frame.groupby("participant.code")["player.give"].agg(list).to_dict()


def rounds(rows, **options):
    frame = assembled({"wide.csv": csv(rows)}, **options).table.frame
    return frame.groupby("participant.code").size().to_dict()


@both_ways
@pytest.mark.parametrize(("word", "flag"), [("bots", {"bot": 1}), ("demo", {"demo": 1})])
@pytest.mark.parametrize("apart", [True, False])
def test_trial_runs_among_real_ones_are_left_out(for_study, word, flag, apart):
    trial = [person("z", "s2", **flag) | app("pg", [9, 8, 9])]
    files = {"a.csv": csv(PAIR), "b.csv": csv(trial)} if apart else {"a.csv": csv(PAIR + trial)}
    table = assembled(files, for_study).table
    assert list(gifts(table)) == ["a", "b"]
    assert noted(table, "1 of 3 participants")
    assert list(gifts(assembled(files, for_study, keep=[word]).table)) == ["a", "b", "z"]
    assert list(gifts(assembled({"b.csv": csv(trial)}, for_study).table)) == ["z"]


def test_demo_runs_that_outnumber_the_rest_are_asked_about():
    rows = [row | {"session.is_demo": 1} for row in PAIR] + [person("c") | app("pg", [1, 1, 2])]
    assert list(gifts(answered({"a.csv": csv(rows)}, "Keep"))) == ["a", "b", "c"]


@pytest.mark.parametrize("preset", [{}, {"timeout": [0, 0, 0]}, {"cost": [3, 7, 5]}])
def test_rounds_after_a_session_stopped_are_missing(preset):
    rows = [person("a") | app("pg", [1, 2, 3], **preset)]
    rows += [person("c", "s2") | app("pg", [7, None, None], **preset)]
    assert rounds(rows) == {"a": 3, "c": 1}
    assert rounds(rows, keep="unplayed") == {"a": 3, "c": 3}


def test_one_who_quits_is_missing_though_the_group_goes_on():
    assert rounds([*PAIR, person("c", page=3) | app("pg", [7, None, None])])["c"] == 1


def test_a_default_of_zero_is_no_sign_of_play():
    quitter = person("c", "s2", page=3) | app("pg", [7, 0, 0], payoffs=[17, 0, 0])
    assert rounds([*PAIR, quitter])["c"] == 1


def test_real_payoffs_of_zero_stay():
    dictator = person("a", page=5) | app("dg", [1, 0, 0], payoffs=[9, 10, 10])
    receiver = person("b", page=5) | app("dg", [None] * 3, payoffs=[1, 0, 0])
    assert rounds([dictator, receiver]) == {"a": 3, "b": 3}
    rejected = person("a") | app("ug", [4, 3, 0], payoffs=[6, 7, 0])
    assert rounds([rejected]) == {"a": 3}


def test_a_question_asked_only_at_first_does_not_end_the_game():
    rows = [
        person(code, page=5) | app("pg", values, payoffs=[0, 0, 0], belief=[5, None, None])
        for code, values in {"a": [1, 2, 3], "b": [4, 0, 0]}.items()
    ]
    assert rounds(rows) == {"a": 3, "b": 3}


@both_ways
def test_the_default_app_is_one_that_was_played(for_study):
    unused = dict.fromkeys(app("old", [None] * 6))
    files = {"a.csv": csv([row | unused | app("later", [None] * 5) for row in PAIR])}
    table = assembled(files, for_study).table
    assert gifts(table) == {"a": [1, 2, 3], "b": [4, 5, 6]}
    assert not table.queries
    with pytest.raises(dp.DynpanelError, match="Nobody played"):
        assembled(files, for_study, app="old")


@pytest.mark.parametrize("wide", [True, False])
def test_apps_that_different_people_played_are_stacked(wide):
    rows = [person("a") | app("gain", [1, 2]), person("b", "s2") | app("loss", [3, 4])]
    files = {f"{name}_2024-01-02.csv": per_app(rows, name) for name in ("gain", "loss")}
    table = assembled({"a.csv": csv(rows)} if wide else files).table
    assert table.frame.groupby("app")["player.give"].sum().to_dict() == {"gain": 3, "loss": 7}
    assert "app" in table.parameters
    assert "part" not in table.frame
    assert not table.queries


def test_sessions_of_one_app_are_not_arms():
    files = {"day1.csv": per_app(PAIR[:1], "pg"), "day2.csv": per_app(PAIR[1:], "pg")}
    table = assembled(files).table
    assert "app" not in table.frame
    assert noted(table, "use the wide export")


def test_apps_of_the_same_people_are_phases_and_are_asked_about():
    rows = [
        row | app("practice", [0, i]) | app("pun", [7, 8, i]) | app("task", [i, 1], "score")
        for i, row in enumerate(PAIR)
    ]
    files = {"a.csv": csv(rows)}
    sums = assembled(files).table.frame.groupby(["part", "app"])["player.give"].sum()
    assert sums.to_dict() == {(1, "pg"): 21, (2, "pun"): 31}
    assert answered(files, "task").frame["player.score"].sum() == 3


def test_rounds_exported_twice_count_once_and_keep_the_config():
    early = [row | app("pg", [row["pg.1.player.give"], None, None]) for row in PAIR]
    for files in (
        {"early.csv": csv(early), "late.csv": csv(PAIR)},
        {"wide.csv": csv(PAIR), "mine.csv": per_app(PAIR, "pg")},
        {"wide.csv": csv(early), "mine.csv": per_app(PAIR, "pg")},
    ):
        table = assembled(files).table
        assert gifts(table) == {"a": [1, 2, 3], "b": [4, 5, 6]}
        assert table.frame["session.config.frame"].tolist() == ["gain"] * 6
        assert table.parameters == ["session.config.frame"]
        assert not table.queries


def test_a_treatment_drawn_in_another_apps_file_is_joined_on():
    rows = [row | app("intro", [i], "treatment") for i, row in enumerate(PAIR)]
    assembly = assembled({"pg.csv": per_app(rows, "pg"), "intro.csv": per_app(rows, "intro")})
    assert assembly.table.frame["intro.1.player.treatment"].tolist() == [0, 0, 0, 1, 1, 1]
    assert len(assembly.others["intro"].frame) == 2


def test_values_of_those_who_never_left_the_first_page_are_pointed_out():
    rows = [*PAIR, person("c", "s2", page=1) | app("pg", [7, None, None])]
    assert noted(assembled({"a.csv": csv(rows)}).table, "1 participant never left")
    assert not noted(assembled({"a.csv": csv(PAIR)}).table, "never left")


def test_an_app_with_no_fields_of_its_own_can_be_in_two_files():
    rows = [row | app("end", [10], field="payoff") for row in PAIR]
    files = {"wide.csv": csv(rows), "end.csv": per_app(rows, "end")}
    assert gifts(assembled(files).table) == {"a": [1, 2, 3], "b": [4, 5, 6]}
