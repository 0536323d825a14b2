"""Saved studies, from the file to the result.

saved/version-1.dynpanel holds four simulated sessions and a session list. Never write it again: it
stands for the studies that people have saved.
"""

import copy
import io
import random
from pathlib import Path

import pandas as pd
import pytest

import dynpanel_core as dp
from dynpanel_core.reading.sources import File
from dynpanel_core.reading.table import ReadArguments
from dynpanel_core.study import saving
from tests.study.altering import document_of, members_of, with_document

VERSION_1 = Path(__file__).parent / "saved" / "version-1.dynpanel"
SAVED = VERSION_1.read_bytes()


def test_version_1_opens_whole():
    study = dp.read_study(VERSION_1)
    assert study.is_confirmed
    assert not study.doubts
    assert (study.arms, study.n_clusters) == (("No punishment", "Punishment"), 8)
    assert (study.roles.outcome, study.roles.endowment) == ("share", 100)
    assert study.settings == {"data": {"outcome": ["Give"]}, "decay": {"curve": ["exponential"]}}
    kinds = ["join", "filter", "assign", "recode", "compute", "group", "lag"]
    assert [step.kind for step in study.steps] == kinds
    # Tokens given out of 20 after the practice round, summed straight from the raw files.
    means = study.panel.frame.groupby("treatment", observed=True)["share"].mean()
    assert list(means) == pytest.approx([5 * 535 / 95, 5 * 860 / 96])
    # Four groups an arm, with no overlap, give the least p that 70 deals allow.
    assert "permutation p = 0.029" in dp.fit_decay(study).answer()


def test_version_1_gives_a_lag_of_the_others_mean():
    raw = pd.read_csv(io.BytesIO(members_of(SAVED)["files/1"]), sep=";", decimal=",")
    others = raw.query("Period == 1 and Subject in (2, 3, 4)")["Give"]
    frame = dp.read_study(SAVED).panel.frame
    first = frame[frame["file"].eq("lab/session 1.csv") & frame["Subject"].eq(1)]
    assert list(first["others before"].isna()) == [True] + [False] * 5
    assert first["others before"].iloc[1] == pytest.approx(5 * others.mean())


@pytest.mark.parametrize(
    ("written", "defaults"),
    [
        ({"kind": "join", "table": "t", "left": "a", "right": "a"}, {"unmatched": "refuse"}),
        ({"kind": "stack", "tables": "t"}, {"name": "source"}),
        ({"kind": "assign", "column": "a", "values": {"1": "x"}}, {"name": "treatment"}),
        ({"kind": "lag", "column": "a", "unit": "u", "time": "t", "name": "n"}, {"by": 1}),
        (
            {"kind": "group", "column": "a", "statistic": "sum", "group": "g", "name": "n"},
            {"others": False, "time": []},
        ),
        ({"kind": "aggregate", "by": "a"}, {"statistic": "mean"}),
        ({"kind": "lengthen", "columns": "a", "name": "n"}, {"time": "round"}),
    ],
)
def test_the_defaults_that_version_1_leaves_out_keep_their_meaning(written, defaults):
    assert dp.Step.from_json(written).settings.items() >= defaults.items()


def test_a_study_saved_again_is_the_same():
    study, file = dp.read_study(SAVED), io.BytesIO()
    study.save(file)
    assert dp.read_study(file.getvalue()) == study


def test_its_steps_apply_to_a_new_session():
    study = dp.read_study(SAVED)
    listed = study.files[-1].data + b"session 5;P;20\n"
    fifth = study.files[0].data.replace(b",5;", b",25;")
    more = [File("lab/session 5.csv", fifth), File("sessions.csv", listed)]
    frame = study.with_files(more).panel.frame
    assert frame["treatment"].value_counts().to_dict() == {"Punishment": 144, "No punishment": 96}


def test_read_panel_points_to_read_study():
    with pytest.raises(dp.DynpanelError, match="read_study"):
        dp.read_panel(VERSION_1)


def test_no_path_that_it_names_is_read(tmp_path):
    outside = tmp_path / "sessions.csv"
    outside.write_bytes(members_of(SAVED)["files/5"])
    document = document_of(SAVED)
    document["steps"][0]["table"] = str(outside)
    with pytest.raises(dp.DynpanelError, match="table"):
        _ = dp.read_study(with_document(SAVED, document)).panel

    outside.write_bytes(b"other")
    document["files"][-1]["name"] = str(outside)
    assert saving.load(with_document(SAVED, document)).files[-1].data.startswith(b"session;")


def opens(data):
    try:
        study = dp.read_study(File("game.dynpanel", data))
        return study.panel.n_units > 0 and bool(study.describe())
    except dp.DynpanelError:
        return False


def altered_bytes(rng):
    data = bytearray(SAVED)
    for _ in range(rng.randint(1, 3)):
        # The zip's own structure is at its two ends.
        at = rng.choice([rng.randrange(len(data)), rng.randrange(50), -rng.randint(1, 400)])
        data[at : at + rng.choice([0, 1, 1, 1, 4])] = rng.choice([b"", b"\xff", rng.randbytes(1)])
    return bytes(data)


def test_altered_bytes_give_the_same_study_or_a_cause():
    rng, whole, outcomes = random.Random(0), saving.load(SAVED), []
    for _ in range(600):
        data = altered_bytes(rng)
        try:
            outcomes.append(saving.load(data) == whole)
        except dp.DynpanelError:
            assert not opens(data)
    assert outcomes
    assert all(outcomes)


WORDS = ["", " ", "gone", "file", "Period", "Give", "Mood", "share", "treatment", "sessions.csv"]
WORDS += ["\0", "\n", "(", "1/0", "wide", "utf-16", "hex", "idna", ";;", "x" * 5000]
ODDITIES = [None, True, 0, -1, 2, 0.5, 10**30, 1e308, [], {}, [[]], [None], {"a": {}}]
ODDITIES += [*WORDS, *([word] for word in WORDS), ["file", "file"], ["Period", "Subject"]]


def places(value):
    """Each container in a document, with each of its keys."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def altered_document(rng):
    document = document_of(SAVED)
    options = [(document["reading"], name) for name in ReadArguments.__annotations__]
    roles = [(document["roles"], role) for role in [*document["roles"], "lags_cross"]]
    holder, key = rng.choice(rng.choice([list(places(document)), options, roles]))
    holder[key] = copy.deepcopy(rng.choice(ODDITIES))
    if rng.random() < 0.15:
        del holder[key]
    return document


def test_altered_values_give_a_panel_or_a_cause():
    rng = random.Random(0)
    outcomes = {opens(with_document(SAVED, altered_document(rng))) for _ in range(40)}
    assert outcomes == {True, False}
