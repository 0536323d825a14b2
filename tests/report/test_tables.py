"""Every table of every kind of result, against what an editor asks of it."""

import math
import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import dynpanel_core as dp
from dynpanel_core.charts import arms as arm_charts
from dynpanel_core.estimators.result import Result
from dynpanel_core.report.cells import Estimate, Number, StandardError
from dynpanel_core.report.families import content_of
from dynpanel_core.report.layout import lay_out
from dynpanel_core.report.script import script
from dynpanel_core.report.table import PLAIN, Table
from dynpanel_core.study.calls import Analysis, Call

ROUNDS = 12


def game_frame():
    """Arms are bare codes, and no column's name is part of its label."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        [(unit, t) for unit in range(96) for t in range(1, ROUNDS + 2)], columns=["sid", "t"]
    )
    frame["grp"] = frame["sid"] // 4
    frame["trt"], frame["trio"], frame["frm"] = (frame["grp"] % n for n in (2, 3, 4))
    frame["frm"] //= 2
    frame["fem"] = frame["sid"] % 2
    frame["coin"] = rng.integers(0, 2, len(frame))
    frame["xx"] = rng.normal(size=len(frame))
    level = (10 + 3 * frame["trt"] + rng.normal(size=96)[frame["sid"]]) * 0.93 ** frame["t"]
    frame["yy"] = (level + frame["coin"] + rng.normal(size=len(frame))).clip(0.1, 20)
    return frame


@pytest.fixture(scope="module")
def panel():
    study = dp.read_study(game_frame().to_csv(index=False).encode())
    study = study.with_roles(unit="sid", time="t", outcome="yy", arm="trt", cluster="grp")
    titles = {"yy": "Giving", "trt": "Treatment", "grp": "Group", "t": "Round", "xx": "Belief"}
    titles |= {"fem": "Female", "frm": "Frame", "trio": "Rule", "coin": "Bonus"}
    study = study.with_labels(columns=titles, units={"yy": "tokens"}, noun="player")
    return study.panel.between(1, ROUNDS)


@pytest.fixture(scope="module")
def results(panel):
    roles = {"arm": "trt", "cluster": "grp"}
    three = {"arm": "trio", "cluster": "grp", "draws": 99}
    fit = dp.fit_regression(panel, "yy ~ trt * t + L1.xx", cluster="grp")
    plain = dp.fit_regression(panel, "yy ~ trt", cluster="grp")
    return {
        "arms": dp.compare_arms(panel, "yy", **roles, draws=199),
        "many": dp.compare_arms(panel, ["yy", "xx"], **three, blocks=6, covariates=["fem"]),
        "moderated": dp.compare_arms(panel, "yy", **roles, moderator="fem", draws=99),
        "factorial": dp.compare_arms(
            panel, "yy", arm=["trt", "frm"], cluster="grp", comparisons="factorial", draws=99
        ),
        "number": dp.compare_arms(panel, "yy", **roles, against=5, rounds="last", draws=99),
        "decay": dp.fit_decay(panel, "yy", **roles, draws=99),
        "shares": dp.fit_decay(panel, "yy", **three, endowment=20),
        "causal": dp.dynamic_effects(
            panel, "yy", treatment="coin", design=dp.Bernoulli(), draws=99
        ),
        "sigma": dp.sigma_convergence(panel, "yy", **roles),
        "rolling": dp.rolling_convergence(panel, "yy", window=5),
        "beta": dp.beta_convergence(panel, "yy", controls=["xx"]),
        "log_t": dp.log_t_convergence(panel, "yy"),
        "clubs": dp.convergence_clubs(panel, "yy"),
        "gmm": dp.fit_cre_gmm(panel, "yy ~ L.yy + xx"),
        "estimators": dp.compare_gmm(panel, "yy ~ L.yy + xx"),
        "short": dp.fit_short_panel(panel, "yy", regressors=["fem"], bootstrap=19),
        "overview": dp.overview(panel, "yy"),
        "regression": fit,
        "models": dp.compare_models([plain, fit]),
        "lesson": dp.run_lesson("convergence", replications=20, workers=1),
        "power": dp.power(dp.WithinPlan(), replications=20, workers=1),
    }


@pytest.fixture(scope="module")
def tables(results):
    found = {}
    for kind, result in results.items():
        content = content_of(result)
        items = [*content.main(), *content.diagnostics()]
        found[kind] = [item for item in items if isinstance(item, Table)]
    return found


@pytest.fixture(scope="module")
def of_data(tables):
    return [t for kind, own in tables.items() if kind not in ("lesson", "power") for t in own]


def named(tables, title):
    (table,) = [table for table in tables if table.title == title]
    return table


def estimates(table):
    return [c for row in (table.paper or table).rows for c in row if isinstance(c, Estimate)]


def test_every_kind_of_result_is_checked(results):
    kinds = [kind for kind in content_of.registry if issubclass(kind, Result)]
    assert all(any(isinstance(each, kind) for each in results.values()) for kind in kinds)


def test_titles_are_distinct_and_hold_none_of_the_users_words(tables):
    for own in tables.values():
        titles = [table.title for table in own]
        assert titles and len(set(titles)) == len(titles)
        assert not re.search(r"\b(yy|Giving|fem|Female|GMM|[01] −)", " ".join(titles))


def test_a_caption_names_the_outcome_and_never_a_bare_code(of_data):
    for table in of_data:
        assert "Giving" in table.caption and "\n" not in table.caption
        assert (table.paper or table).caption == table.caption
        assert not re.search(r" less |(^|: )\d − \d", table.caption)


@pytest.mark.parametrize(
    ("kind", "comparison"),
    [
        ("arms", "Treatment 1 − Treatment 0"),
        ("many", "Rule 1 − Rule 0 and Rule 2 − Rule 0"),
        ("decay", "Treatment 1 − Treatment 0"),
        ("causal", "Bonus at 1 against 0"),
    ],
)
def test_the_main_caption_has_the_units_and_the_comparison(tables, kind, comparison):
    caption = tables[kind][0].caption
    assert "Giving (tokens)" in caption and caption.endswith(f": {comparison}")


def test_a_note_has_at_most_three_sentences_and_no_caution(results, tables):
    for kind, own in tables.items():
        for table in (*own, *(each.paper for each in own if each.paper)):
            note = " ".join(table.notes)
            assert 1 <= len(re.findall(r"[.?!](?: |$)", note)) <= 3, note
            assert note.endswith(".") and len(note) < 520, note
            assert not any(other in note for other in results[kind].notes)


def test_a_note_gives_the_filter(of_data):
    for table in of_data:
        assert f"filter: Round 1 to {ROUNDS}" in (table.paper or table).notes[0], table.title


def test_labels_stand_for_the_names_of_columns(results, of_data):
    texts = [content_of(result).paragraph for result in results.values()]
    for table in of_data:
        shown = table.paper or table
        texts += [table.caption, *shown.notes, *shown.header, *np.ravel(shown.rows)]
    assert not [text for text in texts if re.search(r"\b(yy|xx|trt|grp|frm|fem|trio)\b", text)]


def test_a_forest_names_its_rows_as_the_table_does(results, tables):
    for kind in ("arms", "factorial"):
        comparisons = dict(tables[kind][0].columns)["Comparison"]
        assert list(arm_charts.forest(results[kind]).y_names) == comparisons
    assert all("Female" in name for name in arm_charts.moderation(results["moderated"]).y_names)


def test_a_script_prints_every_figure_of_every_table(results, tables, capsys, monkeypatch):
    for kind, result in results.items():
        if kind == "models":  # A script fits each model by itself.
            continue
        monkeypatch.setitem(vars(dp), "made", lambda result=result: result)
        analysis = Analysis("page", estimates=(Call("made"),), takes_panel=False)
        exec(script(analysis, follow_ups=[content_of(result).follow_ups()]), {})
        text = capsys.readouterr().out.replace("−", "-").replace(",", "")
        printed = np.array(re.findall(r"-?\d+\.?\d*(?:e[-+]?\d+)?", text), dtype=float)
        for table in tables[kind]:
            for cell in (cell for row in table.rows for cell in row):
                if isinstance(cell, Estimate | Number) and math.isfinite(cell.value):
                    is_printed = np.isclose(printed, cell.value, rtol=6e-3, atol=1e-6).any()
                    assert is_printed, (kind, table.title, cell)


def test_gmm_says_what_its_errors_are_clustered_by(panel):
    fit = dp.fit_gmm(panel, "yy ~ L.yy", cluster="grp")
    assert "clustered by Group" in named(content_of(fit).main(), "Estimates").notes[1]


def test_what_holds_for_all_models_is_said_once(panel):
    fits = [dp.fit_regression(panel, f"yy ~ {term}", cluster="grp") for term in ("trt", "L1.xx")]
    paragraph = content_of(dp.compare_models(fits)).paragraph
    assert paragraph.count("Standard errors") == 1 and paragraph.count("The sample") == 2


def test_errors_travel_with_their_estimates_and_a_paper_is_narrow(tables):
    for table in (table for own in tables.values() for table in own):
        paper = table.paper or table
        for row in paper.rows:
            assert not any(re.fullmatch(r"\(.*\d\)|.* ± .*", cell) for cell in row[1:]), row
            for left, cell in pairwise(row):
                if isinstance(cell, StandardError):
                    assert isinstance(left, Estimate)
                    np.testing.assert_equal(left.error, cell.value)
        assert len([head for head in paper.header if head != "Std. error"]) <= 8, table.title


def test_what_stands_in_brackets_is_told_by_its_header_or_the_note(tables):
    for table in (table for own in tables.values() for table in own):
        layout = lay_out(table, PLAIN)
        below = [line for row in layout.rows for line in row.lines[1:]]
        heads = {layout.header[j] for line in below for j, cell in enumerate(line) if cell.text}
        assert "in brackets" in layout.note or all("(std. error)" in head for head in heads)


def test_stars_follow_the_p_value_of_the_answer(results, tables):
    for kind in ("arms", "many", "factorial", "number", "decay", "shares"):
        smallest = min(cell.p for cell in estimates(tables[kind][0]))
        assert smallest == results[kind].glance()["p_value"]
    lags = estimates(tables["causal"][0])
    assert [cell.p <= 0.05 for cell in lags] == results["causal"].verdict.found.tolist()
    starred = [not math.isnan(cell.p) for cell in estimates(tables["sigma"][0])]
    assert starred == results["sigma"].tidy()["decides"].tolist()
    for kind in ("beta", "gmm"):
        table = named(tables[kind], "Long-run effects") if kind == "gmm" else tables[kind][0]
        assert (estimates(table)[0].p < 0.05) == results[kind].glance()["finding"]


@pytest.mark.parametrize(
    ("kind", "title"),
    [
        ("arms", "Each arm"),
        ("many", "Balance of the covariates"),
        ("decay", "Each arm's curve"),
        ("short", "Persistence by estimator"),
    ],
)
def test_levels_get_no_stars(tables, kind, title):
    cells = estimates(named(tables[kind], title))
    assert cells and all(math.isnan(cell.p) for cell in cells)


def test_decay_says_which_tables_are_in_shares(tables):
    observed, *curves = tables["shares"][:3]
    assert "(tokens)" in observed.caption and "share" not in observed.caption
    for table in curves:
        assert "share of the endowment of 20 tokens" in table.caption
        assert "Starting level (share of endowment)" in np.ravel(table.rows)
    assert not any("endowment" in str([t.caption, t.rows]) for t in tables["decay"])


@pytest.mark.parametrize("draws", [0, 19])
def test_the_rate_of_a_rising_curve_is_not_compared_with_a_falling_ones(draws):
    frame = game_frame()
    frame["yy"] = frame["yy"].mask(frame["trio"] == 1, 20 - frame["yy"])
    panel = dp.Panel(frame, unit="sid", time="t")
    result = dp.fit_decay(panel, "yy", arm="trio", cluster="grp", endowment=20, draws=draws)
    table = named(content_of(result).main(), "Differences between the curves")
    compared = [arm for arm, measure, *_ in table.rows if re.match("Decay rate|Half", measure)]
    assert compared == ["trio 2 − trio 0"] * 2 and "rates are not compared" in table.notes[-1]
    assert table.data.query("term == 'decay_rate'")["arm"].tolist() == ["2"]


def test_a_tiny_slope_is_magnified_with_its_error_in_a_paper():
    frame = game_frame()
    result = dp.sigma_convergence(dp.Panel(frame.eval("yy = yy / 10"), unit="sid", time="t"), "yy")
    table = named(content_of(result).main(), "Trend in the variance")
    assert "Slope" in table.header and "Slope × 1,000" in table.paper.header
    shown = [(cell.value, cell.error) for cell in estimates(table)]
    np.testing.assert_allclose(shown, 1000 * result.tidy()[["estimate", "std_error"]])


def test_balance_and_attrition_of_a_result():
    frame = game_frame()
    frame.loc[(frame["sid"] == 4) & (frame["t"] > 10), "yy"] = np.nan
    panel = dp.Panel(frame, unit="sid", time="t")
    result = dp.compare_arms(panel, "yy", arm="trt", cluster="grp", draws=19)
    first = frame[frame["t"] == 1].groupby("trt")["xx"]
    np.testing.assert_allclose(result.balance("xx")[["mean", "sd"]], first.agg(["mean", "std"]))
    lost = result.attrition()[["outcome", "arm", "n_left", "n_missing"]]
    assert lost.to_numpy().tolist() == [["yy", "0", 0, 0], ["yy", "1", 1, 3]]
    with pytest.raises(dp.SettingError, match="needs covariates"):
        result.balance([])
