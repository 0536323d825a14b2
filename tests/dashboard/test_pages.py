import numpy as np
import pandas as pd
import pytest

import dynpanel_core as dp
from dynpanel_core.charts import convergence as convergence_charts
from dynpanel_core.dashboard.data import cache
from dynpanel_core.dashboard.frame.navigation import DESTINATIONS
from dynpanel_core.reading import assembly
from dynpanel_core.simulation.syllabus import LESSONS
from dynpanel_core.wording import number
from tests.dashboard.driving import (
    answers,
    assert_script_gives_the_pages_numbers,
    control,
    html,
    problems,
    rerun,
    visit,
)
from tests.helpers import panel_of, slow_except

OFFERS = [
    (page, {"example": name} | ({"kind": "pilot"} if page == "power" else {}))
    for name in dp.datasets.names()
    for page in dp.datasets.describe(name).settings
]
OFFERS += [("lab", {"lesson": name}) for name in LESSONS]
FIRST_OFFERS = list({page: (page, settings) for page, settings in reversed(OFFERS)}.values())
MODES = [
    ("gmm", {"sweep": "True"}),
    ("power", {}),
    ("power", {"kind": "within", "vary": "effect"}),
]
GAME = dp.datasets.load("hunger_public_goods").frame


def as_csv(frame):
    return {"game.csv": frame.to_csv(index=False).encode()}


@pytest.mark.parametrize(
    ("page", "settings"), slow_except(OFFERS + MODES, *FIRST_OFFERS, *MODES), ids=str
)
def test_every_page_answers_on_every_example_and_its_script_agrees(page, settings):
    app = visit(page, **settings)
    assert answers(app) and not problems(app)
    assert app.get("bidi_component")
    app.session_state[f"tabs {page}"] = "Export"
    assert_script_gives_the_pages_numbers(rerun(app))


@pytest.mark.parametrize("page", slow_except([each.name for each in DESTINATIONS], "decay", "lab"))
def test_every_method_tab_shows_its_page_of_the_docs(page):
    assert any("```bibtex" in text.value for text in visit(page, tab="Method").markdown)


def test_the_script_repeats_reading_reshaping_filters_and_new_columns(tmp_path, monkeypatch):
    wide = GAME.pivot(index=["subject", "group", "arm"], columns="round", values="contribution")
    text = (wide + 0.5).add_prefix("given").reset_index().to_csv(index=False, sep=";", decimal=",")
    (tmp_path / "wide.csv").write_text(text)
    monkeypatch.chdir(tmp_path)
    app = visit("decay", {"wide.csv": text.encode()})
    rerun(control(app, "multiselect", "Keep rows by").set_value(["round"]))
    rerun(app.select_slider[0].set_value(("2", "9")))
    rerun(control(app, "multiselect", "0/1 column from").set_value(["given"]))
    rerun(app.sidebar.number_input[0].set_value(3))
    rerun(control(app, "selectbox", "Outcome").set_value("given_above_3"))
    rerun(control(app, "number_input", "Seed").set_value(7))
    app.session_state["tabs decay"] = "Export"
    assert "slice(2, 9)" in rerun(app).code[0].value and "seed=7" in app.code[0].value
    assert_script_gives_the_pages_numbers(app)


def test_an_error_keeps_the_upload_and_the_settings_and_the_file_is_parsed_once(monkeypatch):
    parsed, load = [], assembly.read_file
    monkeypatch.setattr(assembly, "read_file", lambda *a: parsed.append(1) or load(*a))
    shared = len(cache.SHARED._values)
    app = visit("decay", as_csv(GAME))
    rerun(control(app, "selectbox", "Fit by").set_value("nonlinear"))
    rerun(control(app, "selectbox", "Arm").set_value("contribution"))
    assert "is in" in problems(app)[0] and not answers(app)
    rerun(control(app, "selectbox", "Arm").set_value("arm"))
    assert answers(app) and control(app, "selectbox", "Fit by").value == "nonlinear"
    assert parsed == [1] and not app.query_params
    assert len(cache.SHARED._values) == shared


def test_a_url_restores_settings_and_a_bad_one_falls_back():
    usual = answers(visit("decay"))
    app = visit("decay")
    rerun(control(app, "number_input", "Rounds in the total").set_value(25))
    rerun(control(app, "multiselect", "Independent cluster").set_value(["group"]))
    assert answers(visit("decay", **app.query_params)) == answers(app) != usual
    stale = {
        "example": "gone",
        "horizon": "nan",
        "cluster": "x",
        "rounds": "9e9",
        "log": "",
        "z": "1",
    }
    assert answers(visit("decay", **stale)) == usual


@pytest.mark.parametrize("name", slow_except(LESSONS, "crossing"))
def test_a_lessons_dataset_goes_to_its_page(name):
    app = visit("lab", lesson=name)
    rerun(app.button[-1].click())
    assert answers(app) and not problems(app)
    assert html(app, "These data are simulated. True values")
    assert "lab" in control(app, "selectbox", "Data").options[0]


@pytest.mark.parametrize("name", slow_except(["dependence", "nickell", "unit_root"], "dependence"))
def test_the_page_gives_the_lessons_own_estimates(name):
    app = visit("lab", lesson=name)
    rerun(app.button[-1].click())
    lesson = LESSONS[name]
    values = {key: slider.default for key, slider in lesson.sliders.items()}
    made = getattr(dp.simulate, lesson.generator)(**lesson.arguments(values), seed=0)
    for estimate in lesson.analyse(made, values):
        assert html(app, number(abs(estimate.estimate))), estimate


def test_too_many_instruments_can_be_collapsed_with_a_click():
    app = visit("gmm", collapse="False")
    assert "Collapse them" in answers(app)[0]
    rerun(control(app, "button", "Collapse the instruments").click())
    assert "Collapse them" not in answers(app)[0]


def test_a_cache_keeps_only_what_was_used_last():
    small = cache.Cache(2)
    made = [small.get(key, object) for key in "abac"]
    assert small.get("a", object) is made[0]
    assert small.get("b", object) is not made[1]


def test_an_arm_that_is_too_short_is_neither_the_control_nor_a_dead_end():
    brief = GAME.query("round == 1 and subject < 9").assign(
        arm="A first try", group=0, subject=lambda f: -f.subject
    )
    upload = as_csv(pd.concat([GAME, brief]).drop(columns="session"))
    assert control(visit("decay", upload), "selectbox", "Control arm").value == "Breakfast"
    assert "“A first try” has too few" in answers(visit("convergence", upload))[0]


def test_an_unbalanced_upload_opens_on_its_fullest_span_and_a_hunch_is_called_one():
    upload = as_csv(dp.datasets.load("uk_employment").frame.eval("boom = ys > 4.65"))
    assert visit("short_panels", upload).select_slider[0].value == ("1977", "1982")
    app = visit("dynamic_effects", upload)
    assert html(app, "only a guess at the treatment") and not answers(app)


def test_between_subjects_no_other_column_is_taken_for_a_treatment_in_each_round():
    app = visit("dynamic_effects", as_csv(GAME.eval("generous = contribution > 10")))
    assert html(app, "each subject kept the same “arm” throughout")
    assert not answers(app) and not problems(app) and not app.main.button
    assert "Treatment effects" in app.main.get("page_link")[-1].label
    assert answers(rerun(control(app, "selectbox", "Treatment").select("generous")))


@pytest.mark.parametrize("rounds", [8, 20])
def test_blocks_in_one_order_are_not_taken_for_random_draws(rounds):
    late = np.tile(np.arange(rounds) >= rounds / 2, (12, 1)).astype(int)
    given = 3 * late + np.random.default_rng(0).integers(9, size=late.shape)
    upload = as_csv(panel_of(treatment=late, contribution=given).frame)
    app = visit("dynamic_effects", upload)
    assert html(app, "comes in blocks of rounds") and not answers(app) and not problems(app)
    assert answers(
        rerun(control(app, "selectbox", "How was treatment assigned?").select("Shuffled"))
    )

    app = visit("convergence", upload)
    assert answers(app) and html(app, "all treatments are taken together")


def test_an_experiments_subjects_are_not_called_units():
    app = visit("data", as_csv(GAME))
    assert "subjects over" in answers(app)[0] and "unit" not in answers(app)[0]
    trend = dp.sigma_convergence(dp.read_study(as_csv(GAME)))
    assert convergence_charts.variance(trend).title == "Variance across subjects"


def test_shuffled_doses_open_on_the_dose_and_on_the_lags_that_their_list_allows():
    rng = np.random.default_rng(0)
    doses = rng.permuted(np.tile([0, 0, 5, 5, 10, 10], (40, 1)), axis=1)
    given = doses // 2 + rng.integers(4, size=doses.shape)
    frame = panel_of(partner=doses, contribution=given, generous=given > 4).frame
    app = visit("dynamic_effects", as_csv(frame))
    assert control(app, "selectbox", "Treatment").value == "partner"
    assert control(app, "slider", "Longest lag").value == 1
    assert "“partner” at 10, against 0, raises" in answers(app)[0]


def test_a_hunch_at_the_treatment_gets_an_answer_once_it_is_confirmed():
    rng = np.random.default_rng(0)
    bonus = rng.integers(2, size=(40, 8))
    frame = panel_of(flag=bonus, contribution=5 * bonus + rng.integers(9, size=bonus.shape)).frame
    app = visit("dynamic_effects", as_csv(frame))
    assert not answers(app)
    assert "“flag” raises" in answers(rerun(app.button(key="randomized").click()))[0]


def test_months_are_named_without_a_day_and_can_be_chosen():
    frame = dp.simulate.converging_units(30, 12).panel.frame
    frame["period"] = [f"2020-{month:02}-01" for month in frame["period"]]
    app = visit("convergence", as_csv(frame))
    rerun(app.select_slider[0].set_value(("2020-03", "2020-11")))
    assert "from 2020-03 to 2020-11 " in answers(app)[0]
