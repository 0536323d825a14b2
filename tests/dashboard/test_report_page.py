import pytest

from dynpanel_core.dashboard.data.own import OWN, Own
from dynpanel_core.dashboard.frame.navigation import REPORT
from tests.dashboard.driving import answers, control, go, html, problems, rerun, study_in, visit
from tests.study.experiments import csv, game, study_of


def press(app, key):
    return rerun(app.button(key=key).click())


def report(app):
    app.query_params.clear()
    return rerun(app.switch_page(str(REPORT.file)))


def titles(app):
    return [each.value for each in app.text_input]


def test_examples_are_kept_reordered_retitled_reopened_and_removed():
    app = visit("decay", method="nonlinear", draws="199")
    decay = answers(press(app, "keep"))
    assert app.button(key="keep").disabled
    rerun(control(app, "selectbox", "Fit by").select("log"))
    assert not app.button(key="keep").disabled
    app.query_params.clear()
    overview = answers(press(go(app, "data"), "keep"))
    assert len(answers(report(app))) == 2
    for before, after in zip(decay + overview, answers(app), strict=True):
        assert before.split("</div>")[0] in after

    first, second = titles(app)
    assert titles(press(app, "kept Down 0")) == [second, first]
    assert titles(rerun(app.text_input[1].input("Mine"))) == [second, "Mine"]
    assert titles(press(app, "kept remove 0 of 2")) == ["Mine"]
    assert answers(press(app, "kept reopen 0")) == decay
    assert control(app, "selectbox", "Fit by").value == "nonlinear"


@pytest.mark.parametrize("is_own", [False, True])
def test_removed_analyses_are_put_back_in_their_places(is_own):
    app = press(visit("data", {"game.csv": csv(game())} if is_own else None), "keep")
    app.query_params.clear()
    before = titles(report(press(go(app, "treatment_effects"), "keep")))
    assert not titles(press(press(app, "kept remove 1 of 2"), "kept remove 0 of 1"))
    assert titles(press(app, "put back")) == before[:1]
    assert titles(press(app, "put back")) == before
    rerun(app.text_input[0].input("Mine"))
    assert "put back" not in [button.key for button in app.button]


def test_another_outcome_in_the_sidebar_is_another_analysis():
    app = press(visit("data", {"game.csv": csv(game())}), "keep")
    first = answers(app)
    press(rerun(control(app, "selectbox", "Outcome").select("profit")), "keep")
    assert titles(report(app)) == ["Overview: contribution", "Overview: profit"]
    assert not problems(app)
    assert answers(press(app, "kept reopen 0")) == first
    assert [each.title for each in study_in(app).kept] == titles(report(app))


def test_what_was_kept_on_an_example_joins_the_study_of_an_upload():
    app = press(visit("data"), "keep")
    app.session_state["visit"][OWN] = Own(study_of(game()))
    assert len(answers(report(app))) == 1
    assert [each.needs_study for each in study_in(app).kept] == [False]


def test_an_examples_section_is_titled_by_the_outcomes_label():
    app = report(press(visit("data", example="young_mens_wages"), "keep"))
    assert titles(app) == ["Overview: Log wage"]
    rerun(app.text_input[0].input("Mine"))
    assert titles(rerun(app.text_input[0].input(""))) == ["Overview: Log wage"]


def test_a_hypothesis_added_after_keeping_updates_the_section_and_is_listed():
    app = report(press(visit("regression", {"game.csv": csv(game())}), "keep"))
    assert not html(rerun(app.text_input[0].input("Mine")), "Tests of coefficients")
    box = control(go(app, "regression"), "text_input", "Or type a hypothesis")
    rerun(box.input(box.placeholder.removeprefix("Such as ")))
    assert not problems(app) and app.button(key="keep").label == "Update"
    assert titles(report(press(app, "keep"))) == ["Mine"]
    assert html(app, "Tests of coefficients")
