"""Which columns become rounds or units, and agencies' tables."""

import numpy as np
import pandas as pd
import pytest

import dynpanel_core as dp
from dynpanel_core.reading.assembly import assemble
from dynpanel_core.reading.reshape import reshape
from dynpanel_core.reading.sources import gather
from dynpanel_core.reading.table import ReadOptions, Table

YEARS = list(range(2001, 2007))


def read(data, **options):
    data = data.to_csv(index=False) if isinstance(data, pd.DataFrame) else data
    return assemble(gather(data.encode()).files, ReadOptions.of(options)).table


def wide(n=12, **families):
    """Each family is (columns, "items" or "rounds")."""
    rng = np.random.default_rng(0)
    columns = {"ID": np.arange(n) + 1}
    for name, (size, kind) in families.items():
        for j in range(1, size + 1):
            falling = (15 - j + rng.normal(size=n)).round(1)
            columns[f"{name}{j}"] = rng.integers(1, 6, n) if kind == "items" else falling
    return pd.DataFrame(columns)


@pytest.mark.parametrize(("items", "rounds"), [("scale_", "invest_"), ("habil", "don"), ("Q", "x")])
@pytest.mark.parametrize("n_items", [5, 7, 30])
def test_items_do_not_beat_rounds(items, rounds, n_items):
    frame = wide(**{items: (n_items, "items"), rounds: (4, "rounds")})
    table = read(frame)
    assert table.frame["round"].max() == 4
    assert table.frame[rounds.strip("_")].tolist()[-12:] == frame[f"{rounds}4"].tolist()
    assert f"{items}1" in table.frame
    assert not table.queries


def test_rival_rounds_are_asked_about_and_each_answer_settles_it():
    frame = wide(bid=(5, "rounds"), offer=(8, "rounds"), mood=(20, "items"))
    (query,) = read(frame).queries
    tables = [read(frame, **answer) for answer in query.answers.values()]
    assert query.topic == "rounds"
    assert [len(table.frame) // 12 for table in tables] == [8, 5, 20, 1]
    assert not any(table.queries for table in tables)


def test_rounds_can_be_named_by_a_column_and_must_exist():
    frame = wide(bid=(5, "rounds"), offer=(8, "rounds"))
    assert len(read(frame, rounds=["BID3"]).frame) == 60
    with pytest.raises(dp.SettingError, match="“offer” and “bid”"):
        read(frame, rounds=["ask"])


def test_a_belief_may_lack_the_first_round():
    table = read(wide(effort=(5, "rounds"), belief=(5, "rounds")).drop(columns="belief1"))
    assert table.frame["belief"].isna().tolist() == [True] * 12 + [False] * 48
    assert not table.queries


def test_a_questionnaire_stays_as_it_is():
    assert read(wide(q=(10, "items"))).frame.shape == (12, 11)


def test_an_array_takes_over_a_period_that_never_varies():
    rows = ["Period\tSubject\tEffort[1]\tEffort[2]\tEffort[3]", "1\t1\t12\t10\t8", "1\t2\t11\t9\t5"]
    data = "".join(f"300501_1000\t1\tsubjects\t{row}\n" for row in rows).encode()
    np.testing.assert_array_equal(dp.read_panel(data).matrix("Effort"), [[12, 10, 8], [11, 9, 5]])


@pytest.mark.parametrize("person", ["No.", "subject"])
def test_a_row_for_each_person_and_block(person):
    frame = wide(round=(4, "rounds")).drop(columns="ID")
    frame.insert(0, person, np.repeat(range(1, 7), 2))
    frame.insert(1, "Block", [1, 2] * 6)
    assert list(read(frame).frame) == [person, "Block", "round", "value"]


def test_labels_and_codes_survive():
    table = Table(pd.DataFrame({"id": [1, 2], "c1": ["D", "C"], "c2": ["C", "C"]}))
    table.labels = {"c1": "Choice 1", "c2": "Choice 2"}
    table.codes = {"c1": {"D": 0, "C": 1}, "c2": {"C": 1}}
    reshape(table, ReadOptions())
    assert (table.labels, table.codes) == ({"c": "Choice"}, {"c": {"D": 0, "C": 1}})


@pytest.mark.parametrize(
    ("time", "units", "is_asked"),
    [
        ("year", ["XAA", "XAB", "XAC"], False),
        ("Round", ["Subject 1", "Subject 2", "Subject 3"], False),
        ("Period", ["101", "102", "103"], False),
        ("", ["France", "Peru", "New Zealand"], True),
    ],
)
def test_units_across_the_columns(time, units, is_asked):
    values = np.random.default_rng(1).integers(10, 99, (3, 6))
    frame = pd.DataFrame({time: YEARS, **dict(zip(units, values, strict=True))})
    frame["Total"] = values.sum(axis=0)
    table = read(frame)
    assert table.frame["value"].tolist() == values.ravel().tolist()
    assert table.frame["unit"].unique().tolist() == units
    assert bool(table.queries) == is_asked
    assert read(frame, layout="long").frame.shape == (6, 5)


def test_a_list_of_each_rounds_parameters_is_no_panel():
    assert read("round,mpcr,cost,seed\n1,0.3,2,7\n2,0.5,3,9\n").frame.shape == (2, 4)


EUROSTAT = (
    "freq,unit,sex,geo\\TIME_PERIOD\t2001 \t2002 \t2003 \n"
    "A,EUR,T,BE\t: \t11.5 p\t12 be\nA,EUR,T,DE\t20 \t: c\t22 \nA,EUR,T,EU27_2020\t15 \t16 \t17 \n"
)


def test_eurostats_flags_colons_and_packed_codes():
    panel = dp.read_panel(EUROSTAT.encode())
    assert panel.unit == ("geo",)
    np.testing.assert_array_equal(panel.matrix("value"), [[np.nan, 11.5, 12], [20, np.nan, 22]])


def test_eurostats_measures_are_never_pooled():
    data = EUROSTAT + "A,PCH,T,BE\t1 \t2 \t3 \nA,PCH,T,DE\t4 \t5 e\t6 \n"
    panel = dp.read_panel(data.encode())
    np.testing.assert_array_equal(panel.matrix("PCH"), [[1, 2, 3], [4, 5, 6]])
    assert np.nansum(panel.matrix("EUR")) == 65.5
    assert len(read(data, keep=["measures"]).frame) == 12


def test_eurostats_long_csv():
    rows = [
        f"{unit},{geo},{year},{size * (year - 2000)},{'p' * (year == 2002)}"
        for unit, size in (("EUR", 100), ("PC", 1))
        for geo in ("BE", "DE")
        for year in (2001, 2002)
    ]
    frame = read("\n".join(["unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG", *rows])).frame
    assert frame[["EUR", "PC"]].to_numpy().tolist() == [[100, 1], [200, 2]] * 2


def test_eurostats_website_layout():
    data = "Dataset,Prices,,,\nTIME,2001,,2002,\nGEO (Labels),,,,\nMalta,1.5,,:,\nItaly,3,,4,p\n"
    np.testing.assert_array_equal(
        dp.read_panel(data.encode()).matrix("value"), [[3, 4], [1.5, np.nan]]
    )


def test_the_world_banks_indicators_become_columns():
    data = "Country Name,Indicator Name,Indicator Code,2001,2002\n" + "".join(
        f"{country},{name},{code},{x},{x + 1}\n"
        for country in ("Peru", "Mali")
        for name, code, x in (("GDP", "NY.GDP", 900), ("Population", "SP.POP", 5))
    )
    frame = read(data).frame
    assert list(frame) == ["Country Name", "year", "GDP", "Population"]
    assert frame["Population"].tolist() == [5, 5, 6, 6]


@pytest.mark.parametrize(
    ("column", "aggregates"),
    [
        ("Country Code", ["WLD", "OEC", "AFE"]),
        ("iso3c", ["HIC", "EMU"]),
        ("country", ["High income: OECD", "East Asia & Pacific (developing only)", "Euro area"]),
        ("Name", ["World", "Sub-Saharan Africa"]),
    ],
)
def test_aggregates_are_left_out_unless_kept(column, aggregates):
    places = ["ZAF", *aggregates, "South Africa"]
    frame = pd.DataFrame({column: places, "2001": 1.5, "2002": 2.5})
    assert set(read(frame).frame[column]) == {"ZAF", "South Africa"}
    assert set(read(frame, keep=["aggregates"]).frame[column]) == set(places)


@pytest.mark.parametrize(
    "data",
    [
        "arm,id,t,y\nPRE,1,1,2\nPST,2,1,3\nA,3,1,4\nB,4,1,6\n",
        "country,region,t,y\nUSA,North America,1,2\nIndia,South Asia,1,3\nA,B,1,4\nC,D,1,6\n",
        "country,t,y\nWorld,1,2\nSouth Asia,1,3\nEuro area,1,4\nHigh income,1,6\n",
    ],
)
def test_what_only_resembles_aggregates_stays(data):
    assert len(read(data).frame) == 4
