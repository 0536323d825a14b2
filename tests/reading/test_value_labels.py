"""Stata and SPSS files, and what a Panel does with their labels."""

import io
import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import dynpanel_core as dp

CHOICES = {0: "Defect", 1: "Cooperate"}
LIKERT = {1: "low", 2: "mid", 3: "high"}


def game(rounds=(1, 2, 3)):
    rows = 2 * len(rounds)
    return pd.DataFrame(
        {
            "id": np.repeat([1, 2], len(rounds)),
            "round": np.tile(rounds, 2),
            "choice": np.resize([0, 1, 1, 1, 0, 0], rows),
            "likert": np.resize([3, 1, 2], rows),
        }
    )


def stata(frame, labels=None, **options):
    data = io.BytesIO()
    frame.to_stata(data, write_index=False, version=118, value_labels=labels, **options)
    return data.getvalue()


def with_format(counts, form):
    data = stata(game(counts).astype({"round": float}))
    assert data.count(b"%10.0g") == 1
    return data.replace(b"%10.0g", form.encode().ljust(6, b"\0"))


@pytest.fixture
def spss(tmp_path):
    def write(frame, labels=None, **options):
        pyreadstat.write_sav(frame, tmp_path / "a", variable_value_labels=labels, **options)
        return (tmp_path / "a").read_bytes()

    return write


@pytest.fixture(params=["stata", "spss"])
def labelled(request, spss):
    return stata if request.param == "stata" else spss


def test_cells_show_labels_and_arithmetic_uses_codes(labelled):
    data = labelled(game(), {"choice": CHOICES, "likert": LIKERT})
    for panel in (dp.read_panel(data), dp.Panel(dp.read_table(data), "id", "round")):
        assert panel.frame["choice"].tolist()[:2] == ["Defect", "Cooperate"]
        assert panel.matrix("choice").tolist() == [[0, 1, 1], [1, 0, 0]]
        assert panel.with_threshold("likert", 1, "z").matrix("z")[0].tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    "wanted", [["mid", "HIGH"], [2, 3], ["2", 3.0], slice(2, None), slice("mid", "high")]
)
def test_a_filter_takes_labels_or_codes(wanted):
    panel = dp.read_panel(stata(game(), {"likert": LIKERT}))
    assert panel.where(likert=wanted).frame["likert"].tolist() == ["high", "mid"] * 2


def test_a_scale_labelled_at_its_ends_stays_numbers(labelled):
    frame = dp.read_table(labelled(game(), {"likert": {1: "never", 3: "always"}}))
    assert frame["likert"].tolist() == [3, 1, 2] * 2


def test_labels_that_are_numbers_count_as_they_read():
    panel = dp.read_panel(stata(game(), {"choice": {0: "0.3", 1: "0.7"}}))
    assert panel.matrix("choice")[0].tolist() == [0.3, 0.7, 0.7]


def test_variable_labels_are_kept(spss):
    about = {"choice": "Move in the dilemma"}
    for data in (stata(game(), variable_labels=about), spss(game(), column_labels=about)):
        assert dp.read_panel(data).facts.labels == about


@pytest.mark.parametrize(
    ("codes", "labels", "timeline"),
    [
        ((1, 2, 3, 4), "Nov Dec Jan Feb", "Nov Dec Jan Feb"),
        ((10, 20, 30), "Nov Dec Jan", "Nov Dec Jan"),
        ((1, 2, 99), "start middle end", "start middle end"),
        ((1, 2, 4), "Nov Dec Feb", "Nov Dec (3) Feb"),
        ((1, 2, 3), "r10 r8 r9", "r8 r9 r10"),
    ],
)
def test_labelled_time_follows_its_codes(codes, labels, timeline):
    data = stata(game(codes), {"round": dict(zip(codes, labels.split(), strict=True))})
    assert dp.read_panel(data, "id", "round").timeline.tolist() == timeline.split()


def test_a_labelled_period_that_nobody_played_is_a_gap():
    months = {1: "Nov", 2: "Dec", 3: "Jan", 4: "Feb"}
    panel = dp.read_panel(stata(game((1, 2, 4)), {"round": months}), "id", "round")
    assert panel.timeline.tolist() == list(months.values())
    assert np.isnan(panel.matrix("choice")[:, 2]).all()
    assert panel.between(2, "Feb").n_periods == 2


def test_labelled_phases_and_rounds_follow_their_codes_even_as_plain_text():
    frame = pd.concat([game((1, 2)).assign(part=part) for part in (1, 2)])
    labels = {"part": {1: "Strangers", 2: "Partners"}, "round": {1: "Dec", 2: "Jan"}}
    frame = dp.read_table(stata(frame, labels)).astype({"part": str, "round": str})
    timeline = dp.Panel(frame, "id", "round", phase="part").timeline
    assert timeline.tolist() == ["Strangers:Dec", "Strangers:Jan", "Partners:Dec", "Partners:Jan"]


@pytest.mark.parametrize(
    ("form", "counts", "timeline"),
    [
        ("%tw", (3170, 3171, 3172), ["2020w51", "2020w52", "2021w1"]),
        ("%-tw", (-1, 0, 2), ["1959w52", "1960w1", "1960w2", "1960w3"]),
        ("%th", (121, 122, 123), ["2020h2", "2021h1", "2021h2"]),
        ("%ty", (2001, 2002, 2003), [2001, 2002, 2003]),
        ("%tq", (243, 244), pd.to_datetime(["2020-10-01", "2021-01-01"]).tolist()),
        ("%tm", (731, 732), pd.to_datetime(["2020-12-01", "2021-01-01"]).tolist()),
        ("%td", (0, 1), pd.to_datetime(["1960-01-01", "1960-01-02"]).tolist()),
        ("%tc", (0, 86_400_000), pd.to_datetime(["1960-01-01", "1960-01-02"]).tolist()),
    ],
)
def test_time_counts_as_stata_counts_it(form, counts, timeline):
    assert dp.read_panel(with_format(counts, form), "id", "round").timeline.tolist() == timeline


def test_statas_extended_missing_values_are_missing_even_with_a_label():
    frame = game().astype({"likert": np.int32})
    frame.loc[0, "likert"] = 123_456
    dot_a = struct.pack("<i", 2_147_483_622)
    data = stata(frame, {"likert": LIKERT | {123_456: "Refused"}}, byteorder="<")
    panel = dp.read_panel(data.replace(struct.pack("<i", 123_456), dot_a))
    np.testing.assert_array_equal(panel.matrix("likert")[0], [np.nan, 1, 2])
    assert "Refused" not in panel.facts.codes["likert"]
    assert any(".a to .z, in “likert”" in note for note in panel.notes)


def test_statas_small_types_do_not_bend_arithmetic():
    frame = game().assign(rate=np.float32(0.3), tokens=np.int8(100))
    panel = dp.read_panel(stata(frame))
    assert not panel.with_threshold("rate", 0.3, "z").matrix("z").any()
    assert (panel.frame["tokens"] * 2 == 200).all()


@pytest.mark.parametrize("options", [{}, {"compress": True}, {"row_compress": True}])
def test_spss_with_declared_missing_values(spss, options):
    frame = game().assign(y=[1.5, 99, -7, 4, 5, 6], text=["a", "?", "", "é", "b", "NA"])
    missing = {"y": [{"lo": -9, "hi": -1}, 99], "text": ["?"], "likert": [3]}
    panel = dp.read_panel(spss(frame, {"likert": LIKERT}, missing_ranges=missing, **options))
    np.testing.assert_array_equal(panel.matrix("y"), [[1.5, np.nan, np.nan], [4, 5, 6]])
    assert panel.frame["text"].dropna().tolist() == ["a", "é", "b", "NA"]
    assert panel.facts.codes == {"likert": {"low": 1, "mid": 2}}


@pytest.mark.parametrize(("rows", "cause"), [(6_000_000, "limit is 5,000,000"), (7, "damaged")])
def test_spss_that_declares_too_many_rows_is_refused(spss, rows, cause):
    data = spss(game())
    with pytest.raises(dp.FileError, match=cause):
        dp.read_table(data[:80] + struct.pack("<i", rows) + data[84:])


def test_spss_dates_in_a_file_that_does_not_count_its_rows(spss):
    days = pd.to_datetime(["2020-02-28", "2020-02-29", "2020-03-01"])
    data = spss(game(days))
    panel = dp.read_panel(data[:80] + struct.pack("<i", -1) + data[84:], "id", "round")
    assert panel.timeline.tolist() == days.tolist()


def test_spss_that_crashes_its_parser_is_refused(spss):
    data = bytearray(spss(game(), {"choice": CHOICES}))
    value_labels = data.index(struct.pack("<iid", 3, 2, 0.0))
    data[value_labels + 7] = 7  # The count of labels becomes 117 million.
    with pytest.raises(dp.FileError, match="damaged"):
        dp.read_table(bytes(data))


def test_a_labelled_regressor_stays_a_category():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"id": np.arange(300) // 6, "round": np.arange(300) % 6})
    frame = frame.assign(y=random.normal(size=300), likert=random.integers(1, 4, 300))
    panel = dp.read_panel(stata(frame, {"likert": LIKERT}))
    terms = set(dp.fit_gmm(panel, "y ~ L1.y + likert").tidy()["term"])
    assert {"likert[mid]", "likert[high]"} <= terms


def test_labels_in_only_some_files_or_rounds_give_way_to_their_codes():
    labelled, coded = game(), game().assign(id=lambda f: f["id"] + 2, choice=[0, 1, -99] * 2)
    files = {"a.dta": labelled, "b.dta": coded}
    long = dp.read_table({name: stata(f, {"choice": CHOICES}) for name, f in files.items()})
    assert long["choice"].tolist() == [*labelled["choice"], *coded["choice"]]

    wide = pd.DataFrame({"id": [1, 2], "choice1": [0, 1], "choice2": [1, -99]})
    data = stata(wide, {"choice1": CHOICES, "choice2": CHOICES})
    np.testing.assert_array_equal(dp.read_table(data, missing=[-99])["choice"], [0, 1, 1, np.nan])
