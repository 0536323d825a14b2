import numpy as np
import pandas as pd
import pytest

import dynpanel_core as dp
from dynpanel_core.panel.groups import arms_of, clusters_of
from tests.helpers import panel_of, says


def over(times, **more):
    frame = pd.DataFrame({"id": 1, "t": times, "y": range(len(times)), **more})
    return dp.Panel(frame, "id", [*more, "t"])


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ([7, 5, 6], [1, 2, 0]),
        ([1, 2, 4], [0, 1, np.nan, 2]),
        ([1960, 1965, 1975], [0, 1, np.nan, 2]),
        (["Round 10", "Round 9", "Round 8"], [2, 1, 0]),
        (["2001Q4", "2002Q1", "2002Q3"], [0, 1, np.nan, 2]),
        (["2020-01-31", "2020-02-29", "2020-04-30"], [0, 1, np.nan, 2]),
        (["13/01/2020", "20/01/2020", "03/02/2020"], [0, 1, np.nan, 2]),
        (["Mar 2001", "Jan 2001", "Feb 2001"], [1, 2, 0]),
        ([200112, 200201, 200202], [0, 1, 2]),
        (["post", "pre"], [1, 0]),
    ],
)
def test_periods_are_ordered_and_gaps_stay(times, expected):
    np.testing.assert_array_equal(over(times).matrix("y")[0], expected)


def test_time_in_two_columns():
    phases = over([1, 2, 1, 2], phase=[2, 2, 1, 1])
    np.testing.assert_array_equal(phases.matrix("y")[0], [2, 3, 0, 1])
    frame = pd.DataFrame({"id": 1, "year": [2001, 2000, 2001], "month": [1, 12, 3], "y": [1, 0, 2]})
    months = dp.Panel(frame, "id", ["year", "month"])
    np.testing.assert_array_equal(months.matrix("y")[0], [0, 1, np.nan, 2])


def test_ambiguous_dates_are_refused():
    with pytest.raises(dp.DataError, match="day or the month first"):
        over(["02/03/2020", "04/05/2020"])


def test_a_repeat_names_the_column_that_tells_rows_apart():
    frame = pd.DataFrame({"session": [1, 1, 2, 2], "id": 1, "t": [1, 2, 1, 2], "y": [4, 5, 6, 7]})
    with pytest.raises(dp.DataError, match=r"id 1, t 1.*“session” tells them apart"):
        dp.Panel(frame, "id", "t")
    assert dp.Panel(frame, ["session", "id"], "t").n_units == 2


def test_a_filter_leaves_gaps_and_the_original_alone():
    panel = panel_of(y=[[1, 2, 3]], keep=[[1, 0, 1]])
    np.testing.assert_array_equal(panel.where(keep=1).matrix("y"), [[1, np.nan, 3]])
    assert panel.where(round=slice(2, 3)).n_periods == panel.between(2).n_periods == 2
    assert len(panel.frame) == 3
    with pytest.raises(dp.DataError, match="Its values are"):
        panel.where(keep=5)


def test_new_columns():
    panel = panel_of(y=[[1, np.e, np.nan]])
    np.testing.assert_allclose(panel.with_log("y").matrix("log_y"), [[0, 1, np.nan]])
    np.testing.assert_array_equal(
        panel.with_threshold("y", 1).matrix("y_above_1"), [[0, 1, np.nan]]
    )
    with pytest.raises(dp.DataError, match=r"not positive, first at unit 1, round 2"):
        panel_of(y=[[1, 0]]).with_log("y")


def test_arms_that_differ_in_case_or_spaces_are_one():
    arms = arms_of(panel_of(y=np.eye(3), arm=[["High"], [" high"], ["Low"]]), "arm")
    assert arms.codes.tolist() == [0, 0, 1]
    assert says(arms, "differ only in case")


def test_groups_that_restart_are_keyed_by_session():
    panel = panel_of(y=np.eye(4), session=[[1], [1], [2], [2]], group=[[1], [2], [1], [2]])
    assert len(clusters_of(panel, "group").labels) == 4


def test_the_bundled_games_roles_are_found():
    study = dp.read_study(dp.datasets.load("hunger_public_goods").frame.to_csv().encode())
    roles = study.roles
    assert (roles.outcome, roles.arm, roles.cluster) == ("contribution", "arm", ("group",))


def test_too_many_cells_are_refused():
    frame = pd.DataFrame({"id": range(8000), "t": range(8000)})
    with pytest.raises(dp.DataError, match="limit of 50,000,000 cells"):
        dp.Panel(frame, "id", "t")


def test_a_misspelt_column_gets_a_suggestion():
    with pytest.raises(dp.SettingError, match="Did you mean “contribution”"):
        panel_of(contribution=[[1, 2]]).matrix("contribtion")


@pytest.mark.parametrize(
    ("times", "span", "kept"),
    [
        ([f"Round {n}" for n in range(1, 13)], slice("Round 1", "Round 3"), [0, 1, 2]),
        (["Round 8", "Round 9"], slice("Round 9", "Round 10"), [1]),
        (["30.01.2020", "31.01.2020", "01.02.2020"], slice("31.01.2020", None), [1, 2]),
        (["2019-12-31", "2020-01-01", "2020-01-02"], slice("2020", None), [1, 2]),
        (["pre", "mid", "post"], slice(None, "mid"), [0, 1]),
    ],
)
def test_a_range_of_text_follows_time(times, span, kept):
    assert over(times).where(t=span).frame["y"].tolist() == kept


def test_a_range_that_cannot_be_followed_is_refused():
    with pytest.raises(dp.SettingError, match="as the cells are written"):
        over(["31.01.2020", "01.02.2020"]).where(t=slice("2020-02-01", None))
    with pytest.raises(dp.SettingError, match="has no step"):
        over([1, 2, 3]).where(t=slice(1, 3, 2))


def test_an_id_is_the_same_as_a_number_and_as_text():
    frame = pd.DataFrame({"id": [1, "1", "2", 2, "x"], "t": [1, 2, 1, 2, 1]})
    assert dp.Panel(frame, "id", "t").units == ["1", "2", "x"]


def test_partners_are_found_after_supergames_of_unequal_length():
    games = [(1, (1, 2), 1), (1, (3, 4), 3), (2, (1, 3), 3), (2, (2, 4), 3)]
    rows = [
        (own, match, t, pair[0], 10 * own + t, 10 * other + t)
        for match, pair, length in games
        for own, other in (pair, pair[::-1])
        for t in range(1, length + 1)
    ]
    frame = pd.DataFrame(rows, columns=["id", "match", "t", "pair", "y", "partner"])
    found = dp.Panel(frame, "id", "t", phase="match").with_others_mean("y", "pair").frame
    assert found["others_y"].tolist() == found["partner"].tolist()
