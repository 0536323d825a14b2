"""Every address and number here is made up, or reserved for examples."""

import numpy as np
import pandas as pd
import pytest

import dynpanel_core as dp
from dynpanel_core.study.calls import Analysis
from dynpanel_core.study.exposure import exposed_columns, personal_columns_read_by
from dynpanel_core.study.personal import personal_columns, without_personal
from tests.study.experiments import game, study_of

NAMES = ["Ann Abel", "Bo Birch", "Cy Cole", "Di Dunn", "Ed Eyre", "Flo Fry"]


@pytest.mark.parametrize("dtype", ["str", object, "category"])
@pytest.mark.parametrize(
    ("cell", "reason"),
    [
        ("a.b+c@example.org", "e-mail"),
        ("Please pay zoë@mail.example.com, thanks", "e-mail"),
        ("192.0.2.17", "IP"),
        ("I was on 198.51.100.4.", "IP"),
        ("2001:db8::8a2e:370", "IP"),
        ("DE89370400440532013000", "IBAN"),
        ("mine is GB82 WEST 1234 5698 7654 32 thanks", "IBAN"),
        ("BE68 5390 0754 7034 bank", "IBAN"),
        ("A1B2C3D4E5FGHX", "MTurk worker"),
        ("3" + "QX7Z" * 7 + "K", "MTurk assignment"),
        ("id: 5f0000aa11bb22cc33dd44ee", "Prolific"),
        ("call +44 20 7946 0958 today", "phone"),
        ("(202) 555-0143", "phone"),
    ],
)
def test_one_cell_flags_a_column_of_any_name(cell, reason, dtype):
    cells = [f"remark {n}" for n in range(300)] + [None, cell]
    assert reason in personal_columns(pd.DataFrame({"q7": pd.Series(cells, dtype=dtype)}))["q7"]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("participant.label", ["p1", "p2"]),
        ("participant.mturk_worker_id", ["x", "y"]),
        ("PROLIFIC_PID", ["x", "y"]),
        ("WorkerId", ["x", "y"]),
        ("RecipientLastName", ["Abel"]),
        ("survey.1.player.first_name", ["Ann"]),
        ("Nachname", ["Abel"]),
        ("Name", NAMES),
        ("Matrikelnummer", [1234567, 2345678]),
        ("student_id", ["s1234567"]),
        ("phone", [2025550143.0, np.nan]),
        ("IPAddress", ["masked-1"]),
        ("LocationLatitude", [48.13, 52.52]),
        ("date_of_birth", pd.to_datetime(["2001-02-03"])),
    ],
)
def test_a_name_flags_a_column_unless_it_is_empty(name, cells):
    assert list(personal_columns(pd.DataFrame({name: cells}))) == [name]
    for nothing in (None, np.nan, " "):
        assert personal_columns(pd.DataFrame({name: [nothing, nothing]})) == {}


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Country Name", NAMES),
        ("session.config.name", NAMES),
        ("participant._current_page_name", NAMES),
        ("name", ["baseline", "punishment"]),
        ("participant.code", ["k3x9a1bq", "a1b2c3d4"]),
        ("worker_id", [1, 2, 3]),
        ("student_id", [1, 2, 3]),
        ("has_phone", [0, 1]),
        ("mobile", [0.25, 0.5]),
        ("wants_email", ["yes", "no"]),
        ("time", ["2024-03-01 10:15:59.123456+00:00", "10:15:59", "01.03.2024", "01/03/2024"]),
        ("change", ["+1234567.25", "+12", "1.234.567.890"]),
        ("version", ["5.10.4", "v1.2.3.4", "Chrome/120.0.0.0", "127.0.0.1"]),
        ("code", ["ANNOUNCEMENTS", "ARMNUMBER1234", "DE00370400440532013000"]),
        ("chat", ["5 tokens @ 0.30", "@all give 20", "meet@10.30"]),
    ],
)
def test_ordinary_columns_are_not_flagged(name, cells):
    assert personal_columns(pd.DataFrame({name: cells})) == {}


def test_the_names_of_countries_and_the_examples_are_not_flagged():
    assert personal_columns(pd.DataFrame({"name": NAMES, "year": 2000})) == {}
    for name in dp.datasets.names():
        assert personal_columns(dp.datasets.load(name).frame) == {}


@pytest.mark.parametrize(
    "step",
    [
        dp.Step("filter", column="email", drop=["P1@example.org"]),
        dp.Step("filter", condition="`E mail` != 'P1@example.org' or treatment == 'Chat'"),
        dp.Step("compute", name="late", expression="email == 'P1@example.org'"),
    ],
)
def test_a_step_on_a_personal_column_is_found_however_it_spells_it(step):
    frame = game(sessions=1)
    frame["E mail"] = [f"p{subject}@example.org" for subject in frame["subject"]]
    study = study_of(frame).with_steps([step])
    assert personal_columns_read_by(study.history[0]) == ["E mail"]
    (exposed,) = exposed_columns(study, Analysis("data"))
    assert ("P1@example.org" in exposed.filtered) == (step.kind == "filter")
    assert "Chat" not in exposed.filtered


def test_a_personal_key_becomes_numbers_and_the_rest_go():
    mail = ["b@example.org", "a@example.org", "b@example.org", None]
    frame = pd.DataFrame({"who": mail, "ip": "192.0.2.1", "y": [1, 2, 3, 4]}, index=[7, 5, 3, 1])
    before = frame.copy()
    clean = without_personal(frame, keep_keys=["who", "y"])
    assert clean.to_csv(lineterminator="|") == ",who,y|7,1,1|5,2,2|3,1,3|1,,4|"
    assert list(without_personal(frame)) == ["y"]
    pd.testing.assert_frame_equal(frame, before)
