"""What each step does to a table."""

import pandas as pd
import pytest

from dynpanel_core import limits
from dynpanel_core.errors import DataError, DynpanelError, SettingError
from dynpanel_core.reading.table import Table
from dynpanel_core.study.steps import Step, apply_step, key_text, name_words
from dynpanel_core.wording import Caution
from tests.study import strategies


def table(**columns):
    return Table(pd.DataFrame(columns))


def run(start, kind, other=None, **given):
    return apply_step(Step(kind, **given), start, {"list": other} if other else {})


def cells(applied, name="new"):
    return [None if pd.isna(cell) else cell for cell in applied.table.frame[name]]


def join(start, other, left="file", right="file", **given):
    return run(start, "join", other, table="list", left=left, right=right, **given)


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ({"column": "x", "keep": ["1", 3.0]}, [0, 2]),
        ({"column": "x", "keep": [None]}, [3]),
        ({"column": "x", "drop": [2]}, [0, 2, 3]),
        ({"column": "x", "low": 2}, [1, 2]),
        ({"column": "x", "low": "0", "high": 2}, [0, 1]),
        ({"column": "role", "keep": ["a"]}, [0]),
        ({"column": "role", "keep": ["b "]}, [2, 3]),
        ({"condition": "x > 1 and role != 'B'"}, [1]),
    ],
)
def test_filter(given, kept):
    start = table(row=range(4), x=[1, 2, 3, None], role=["a", "A", "B", "B"])
    applied = run(start, "filter", **given)
    assert cells(applied, "row") == kept
    assert f"Kept {len(kept)} of 4 rows" in applied.summary


@pytest.mark.parametrize("word", ["yes", "TRUE", True, 1, "1.0"])
@pytest.mark.parametrize("accepted", [[1, 0, 1], [True, False, True]])
def test_yes_and_no_can_be_listed_as_the_file_wrote_them(word, accepted):
    start = table(row=range(3), accepted=accepted)
    assert cells(run(start, "filter", column="accepted", drop=[word]), "row") == [1]


def test_a_listed_yes_is_the_label_and_not_the_code_one():
    start = table(row=range(2), left=["Yes", "No"])
    start.codes["left"] = {"Yes": 0.0, "No": 1.0}
    assert cells(run(start, "filter", column="left", keep=["Yes"]), "row") == [0]
    assert cells(run(start, "filter", column="left", keep=[1]), "row") == [1]


def test_dates_in_a_text_file_compare_as_dates():
    start = table(row=range(4), day=["2024-03-31", "2024-04-01", "2024-04-02 10:30", None])
    assert cells(run(start, "filter", column="day", low="2024-04-01"), "row") == [1, 2]
    assert cells(run(start, "filter", condition="day < '2024-04-01'"), "row") == [0]


def test_a_filter_says_what_it_could_not_find_or_decide():
    start = table(x=[1, 2, None])
    assert "no row has “7”" in run(start, "filter", column="x", keep=[1, 7]).summary
    assert "1 went for a missing" in run(start, "filter", condition="x > 1").summary
    with pytest.raises(DataError, match=r"no rows.*“1” and “2”"):
        run(start, "filter", column="x", keep=[7])
    with pytest.raises(DataError, match="true or false"):
        run(start, "filter", condition="x + 1")


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ([1, 2], ["02", "1.0"]),
        (["raw/S 1.xls", "raw/S 2.xls"], ["s2", "s1"]),
        (["pd_240101_0900.xls", "pd_240102_0900.xls"], ["240102_0900", "240101_0900"]),
        (["all/a/data.csv", "all/b/data.csv"], ["b/data", "a/data"]),
        (["aB", "Ab"], ["Ab", "aB"]),
    ],
)
def test_join_matches_keys_however_they_are_written(ours, theirs):
    applied = join(table(file=ours * 2), table(file=theirs, new=["second", "first"]))
    assert cells(applied) == ["first", "second"] * 2
    assert applied.table.parameters == ["new"]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (["a/data.csv", "b/data.csv"], ["a/data.csv"]),
        (["01/03/2024"], ["02/03/2024"]),
        (["a", None], ["a", None]),
    ],
)
def test_join_does_not_match_what_differs(ours, theirs):
    with pytest.raises(DataError, match=r"1 of \d rows? has no match"):
        join(table(file=ours), table(file=theirs, new=1))


def test_join_on_two_keys_keeps_both_columns_of_one_name():
    other = table(s=[2, 1, 1], i=[1, 2, 1], y=[30, 20, 10])
    applied = join(table(s=[1, 1, 2], i=[1, 2, 1], y=0), other, ["s", "i"], ["s", "i"])
    assert cells(applied, "y") == [0, 0, 0] and cells(applied, "y (list)") == [10, 20, 30]
    assert applied.table.parameters == []


def test_join_counts_unmatched_rows():
    start, other = table(file=["a", "b", "b"]), table(file=["a", "c"], new=[True, False])
    with pytest.raises(DataError, match=r"2 of 3 rows have no match.*“b”"):
        join(start, other)
    kept = join(start, other, unmatched="keep")
    assert cells(kept) == [1, None, None] and "kept 2 rows with no match" in kept.summary
    assert isinstance(kept.table.notes[-1], Caution)
    assert cells(join(start, other, unmatched="drop"), "file") == ["a"]


def test_join_never_multiplies_rows():
    start = table(file=["a", "a", "b"])
    with pytest.raises(DataError, match="multiply 2 rows into 4"):
        join(start, table(file=["a", "a", "b"], new=[1, 2, 3]))
    copies = table(file=["a", "a", "b", "z", "z"], new=[1, 1, 3, 4, 5])
    assert cells(join(start, copies)) == [1, 1, 3]


def test_stack():
    start = table(file=["a.csv"], y=[1])
    start.software = "ztree"
    applied = run(start, "stack", table(Y=[2, 3]), tables=["list"])
    assert cells(applied, "y") == [1, 2, 3]
    assert cells(applied, "source") == ["main table", "list", "list"]
    assert cells(applied, "file") == ["a.csv", "list", "list"]
    assert applied.table.software == "ztree"


def test_assign_leaves_no_session_without_an_arm():
    start = table(session=[1.0, 2.0, 3.0, 3.0])
    applied = run(start, "assign", column="session", values={1: "A", "2": "B", 3: "A "})
    assert cells(applied, "treatment") == ["A", "B", "A", "A"]
    with pytest.raises(DataError, match=r"2 values .* no treatment, in 3 rows"):
        run(start, "assign", column="session", values={1: "A", 2: None})


def test_split_and_the_words_of_a_name():
    assert name_words("raw/mpcr_0.3-a.b.xls") == ["raw", "mpcr", "0.3", "a", "b"]
    assert name_words("r0.5") == ["r0.5"]
    assert key_text("Raw\\S 01.XLS") == "s01" and key_text(1.0) == key_text("01")
    start = table(file=["s1_high.csv", "s2.csv", None])
    assert cells(run(start, "split", column="file", position=2, name="new")) == ["high", None, None]
    with pytest.raises(DataError, match="longest has 2 words"):
        run(start, "split", column="file", position=3, name="new")


def test_recode():
    start = table(choice=["C", "D", None], x=[1, 99, 2])
    whole = run(start, "recode", column="choice", values={"C": 1, "d": "0"})
    assert cells(whole, "choice") == [1, 0, None] and list(whole.table.frame) == ["choice", "x"]
    part = run(start, "recode", column="choice", values={"C": 1, None: 0}, name="new")
    assert cells(part) == ["1", "D", "0"] and "stays text because of “D”" in part.summary
    assert cells(run(start, "recode", column="x", values={99: None}), "x") == [1, None, 2]


def test_recode_keeps_the_codes_of_labels_that_it_leaves():
    start = Table(pd.DataFrame({"v": ["lo", "hi", "n/a"]}), codes={"v": {"lo": 1, "hi": 7}})
    cleaned = run(start, "recode", column="v", values={"n/a": None}).table
    assert cells(run(cleaned, "compute", name="new", expression="v * 2")) == [2, 14, None]


def test_no_step_confuses_ids_that_are_one_number():
    start = table(group=["1.1", "1.10", "1.2"])
    listed = table(group=["1.1", "1.2"], new=["A", "B"])
    assert cells(join(start, listed, "group", "group", unmatched="keep")) == ["A", None, "B"]
    assert cells(run(start, "filter", condition="group != '1.1'"), "group") == ["1.10", "1.2"]
    recoded = run(start, "recode", column="group", values={"1.2": 3}, name="new")
    assert cells(recoded) == ["1.1", "1.10", "3"]


def test_a_measure_becomes_numbers_however_they_are_written():
    start = table(x=["1.5", "1.50", "late"])
    start.flaws["x"] = "It has a stray word."
    assert cells(run(start, "recode", column="x", values={"late": 0}), "x") == [1.5, 1.5, 0]


def test_cross():
    applied = run(table(a=["x", "y", None], b=[1.0, 2, 2]), "cross", columns=["a", "b"], name="new")
    assert cells(applied) == ["x / 1", "y / 2", None]


def test_a_lag_jumps_neither_a_gap_nor_a_phase_edge_nor_a_subject():
    start = table(i=[1, 1, 1, 1, 2], t=[2, 1, 3, 5, 1], p=[1, 1, 2, 2, 1], y=[20, 10, 30, 50, 7])
    keys = {"column": "y", "unit": ["i"], "time": ["t"], "name": "new"}
    assert cells(run(start, "lag", by=1, **keys)) == [10, None, 20, None, None]
    assert cells(run(start, "lag", by=-2, **keys)) == [None, 30, 50, None, None]
    assert cells(run(start, "lag", by=1, phase=["p"], **keys)) == [10, None, None, None, None]
    with pytest.raises(DataError, match="repeat"):
        run(start, "lag", by=1, **keys | {"unit": ["p"]})


def test_a_lag_follows_the_codes_of_labelled_rounds():
    start = table(s=1, t=["Nov", "Dec", "Jan", "Feb"], x=[1, 2, 3, 4])
    start.codes["t"] = {"Nov": 1.0, "Dec": 2.0, "Jan": 3.0, "Feb": 4.0}
    assert cells(run(start, "lag", column="x", unit="s", time="t", name="new")) == [None, 1, 2, 3]
    assert cells(run(start, "number", within="s", order="t", name="new")) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "rounds",
    [
        ["Jan 2020", "Feb 2020", "Apr 2020"],
        ["30/01/2020", "02/02/2020", "01/03/2020"],
        ["pre", "mid", "post"],
        ["2020-01-01 10:00:00.1", "2020-01-01 10:00:00.2", "2020-01-01 10:00:01.0"],
        ["apple", "pear", "plum"],
    ],
)
def test_rounds_in_words_are_numbered_in_the_order_of_time(rounds):
    start = table(s=1, t=[*rounds[::-1], None])
    assert cells(run(start, "number", within="s", order="t", name="new")) == [3, 2, 1, None]


def test_partner():
    start = table(g=[1, 2, 1, 2, 3], t=1, y=["C", "D", "D", None, "C"])
    applied = run(start, "partner", column="y", group=["g"], time=["t"], name="new")
    assert cells(applied) == ["D", None, "C", "D", None]
    assert "no partner was found for 1 row" in applied.summary
    with pytest.raises(DataError, match=r"pairs.*t 1 has 5 rows"):
        run(start, "partner", column="y", group=["t"], name="new")


@pytest.mark.parametrize(
    ("statistic", "others", "values"),
    [
        ("sum", False, [11, 11, 11, None, None]),
        ("sum", True, [10, 6, 6, None, 4]),
        ("mean", False, [11 / 3] * 3 + [4, 4]),
        ("mean", True, [5, 3, 3, None, 4]),
        ("min", True, [5, 1, 1, None, 4]),
        ("max", True, [5, 5, 5, None, 4]),
        ("max", False, [5, 5, 5, 4, 4]),
        ("count", True, [2, 2, 2, 0, 1]),
    ],
)
def test_group(statistic, others, values):
    start = table(g=[1, 1, 1, 2, 2], y=[1, 5, 5, 4, None])
    given = {"column": "y", "statistic": statistic, "others": others}
    assert cells(run(start, "group", group=["g"], name="new", **given)) == values


def test_link_follows_meetings_across_rounds():
    start = table(i=[*range(6)] * 2, t=[1] * 6 + [2] * 6, g=[1, 1, 2, 2, 3, 3, 3, 2, 2, 3, 1, 1])
    applied = run(start, "link", unit=["i"], group=["g"], time=["t"], name="new")
    assert cells(applied) == [1, 1, 1, 1, 2, 2] * 2


@pytest.mark.parametrize(
    ("kind", "given"),
    [
        ("partner", {"column": "choice", "group": ["group"]}),
        ("group", {"column": "contribution", "statistic": "sum", "group": ["group"]}),
        ("link", {"unit": ["session", "subject"], "group": ["group"]}),
        ("link", {"unit": ["subject"], "group": ["session", "group"]}),
    ],
)
def test_numbers_that_restart_in_each_session_are_refused(kind, given):
    with pytest.raises(DataError, match="start again in each “session”"):
        run(Table(strategies.experiment()), kind, time=["round"], name="new", **given)


def test_a_mean_by_treatment_may_pool_sessions_and_says_so():
    given = {"column": "contribution", "statistic": "mean", "group": ["treatment"], "name": "new"}
    applied = run(Table(strategies.experiment()), "group", **given)
    assert "pool several values of “session”" in applied.summary


def test_sessions_under_any_name_are_pointed_out():
    start = Table(strategies.experiment().rename(columns={"session": "morning"}))
    given = {"column": "contribution", "statistic": "sum", "time": ["round"], "name": "new"}
    assert "values of “morning”" in run(start, "group", group=["group"], **given).summary
    assert "pool" not in run(start, "group", group=["morning", "group"], **given).summary


@pytest.mark.parametrize(
    ("kind", "setting", "given"), [("aggregate", "by", {}), ("number", "within", {"name": "new"})]
)
def test_subjects_that_are_pooled_across_sessions_get_a_caution(kind, setting, given):
    start = table(session=[1, 1, 2, 2], subject=[1, 2, 1, 2], arm=list("ABAB"), x=range(4))
    (note,) = run(start, kind, **given, **{setting: "subject"}).table.notes
    assert isinstance(note, Caution) and "“subject” in each “session”" in note
    for columns in (["session", "subject"], ["arm"]):
        assert not run(start, kind, **given, **{setting: columns}).table.notes


def test_number():
    start = table(i=[1, 2, 1, 1, 2], t=[30, 5, 10, 10, None])
    assert cells(run(start, "number", name="new", within=["i"], order=["t"])) == [2, 1, 1, 1, None]
    assert cells(run(start, "number", name="new", within=["i"])) == [1, 1, 2, 3, 2]
    assert cells(run(start, "number", name="new")) == [1, 2, 3, 4, 5]


def test_aggregate():
    start = table(g=[1, 1, None], treatment=2, arm=["a", "a", "b"], y=[1, 3, None], who=[*"pqr"])
    means = run(start, "aggregate", by=["g"])
    assert cells(means, "y") == [None, 2] and cells(means, "arm") == ["b", "a"]
    assert "left out “who”" in means.summary
    sums = run(start, "aggregate", by=["g"], statistic="sum")
    assert cells(sums, "y") == [None, 4] and cells(sums, "treatment") == [2, 2]


def test_lengthen_twice_shares_the_rounds():
    start = table(i=[1, 2], b=[1, 3], a=[2, 4], u=["p", "r"], v=["q", "s"])
    once = run(start, "lengthen", columns=["b", "a"], name="y")
    twice = run(once.table, "lengthen", columns=["u", "v"], name="new")
    assert twice.table.frame.to_dict("list") == {
        "i": [1, 1, 2, 2],
        "round": [1, 2, 1, 2],
        "y": [1, 2, 3, 4],
        "new": ["p", "q", "r", "s"],
    }
    with pytest.raises(SettingError, match="already a column “i”"):
        run(start, "lengthen", columns=["b", "a"], name="y", time="i")


def test_steps_respect_the_size_limits(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    start = table(a=[1, 2], b=[3, 4])
    with pytest.raises(DynpanelError, match="limit is 3"):
        run(start, "lengthen", columns=["a", "b"], name="y")
    with pytest.raises(DynpanelError, match="limit is 3"):
        run(start, "stack", start, tables=["list"])


def test_a_column_or_table_that_has_gone_is_named():
    with pytest.raises(SettingError, match=r"no column “offer”\. Did you mean “offers”"):
        run(table(offers=[1]), "filter", column="offer", low=0)
    with pytest.raises(SettingError, match="no table “list”"):
        join(table(file=[1]), None)
