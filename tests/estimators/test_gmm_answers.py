"""What a GMM result claims, and what it warns of."""

import pickle

import numpy as np
import pytest
from scipy import stats

import dynpanel_core as dp
from scripts.replicate.stress.gmm import groups, series, warns
from tests.helpers import rebuilt, row, scrambled


@pytest.fixture(scope="module")
def game():
    return dp.datasets.load("hunger_public_goods")


def test_differences_answer_only_when_nothing_else_is_asked_for_or_needed():
    panel = series(np.random.default_rng(0), 300, 6, start=0.5)
    assert dp.compare_gmm(panel, "y ~ L.y").focus == "Difference GMM"
    with_arm = rebuilt(panel, panel.frame.assign(arm=panel.unit_codes % 2))
    for kept in (
        dp.compare_gmm(panel, "y ~ L.y", focus="System GMM"),
        dp.compare_gmm(with_arm, "y ~ L.y + arm"),
    ):
        assert kept.focus == "System GMM" and warns("start away", kept)
        assert "bracket" not in kept.answer()


def test_arms_that_draw_apart_are_no_sign_of_an_unsteady_start():
    panel = series(np.random.default_rng(0), 300, 6)
    frame = panel.frame.assign(arm=panel.unit_codes % 2)
    frame["y"] += 6 * frame["arm"] * (1 - 0.5**panel.positions)
    fit = dp.fit_gmm(rebuilt(panel, frame), "y ~ L.y + arm", equation="system", time_effects=True)
    assert fit.glance()["steady_start_p"] > 0.05


@pytest.mark.parametrize("scale", [1, 3])
def test_an_others_mean_or_sum_is_known_by_its_values(scale):
    panel = groups(np.random.default_rng(0), 20)
    panel = rebuilt(panel, panel.frame.assign(z=(scale * panel.frame.others_y).round(3)))
    for fit in (dp.fit_gmm(panel, "y ~ L.y + z"), dp.compare_gmm(panel, "y ~ L.y + z")):
        assert warns("response to “z”", fit) and warns("Enter it lagged", fit)
    assert "lags of z" in set(fit.fits["System GMM"].instruments()["set"])


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"iv": "L.y + x"}, "“L1.y”"),
        ({"gmm": {"y": (1, 1)}}, "lag 1 of “y”"),
        ({"iv": "L2.y", "transform": "fod"}, "“L2.y”"),
        ({"iv": "L2.y", "equation": "level"}, "“L2.y”"),
        ({"iv": "L2.y"}, None),
        ({"iv": "L.D.y", "equation": "level"}, None),
    ],
)
def test_an_instrument_that_cannot_be_valid_is_named(options, named):
    fit = dp.fit_gmm(series(np.random.default_rng(0), 200, 6), "y ~ L.y", **options)
    assert warns(f"{named} cannot be", fit) if named else not warns("valid instrument", fit)
    assert not named or (not fit.glance()["finding"] and "cannot answer" in fit.answer())


def test_an_irrelevant_instrument_supports_no_claim():
    rng = np.random.default_rng(0)
    panel = series(rng, 200, 6, effect=1.0)
    panel = rebuilt(panel, panel.frame.assign(z=rng.normal(size=1200)))
    fit = dp.fit_gmm(panel, "y ~ x", iv="z")
    assert warns("barely predict “x”", fit) and not fit.glance()["finding"]


def test_the_session_test_is_the_regression_clustered_by_session(game):
    fit = dp.fit_baseline(game, "contribution ~ arm", cluster="group")
    plain = dp.fit_baseline(game, "contribution ~ arm", cluster="session")
    t = plain.tidy()["statistic"][0] * np.sqrt(17 / 19)
    assert fit.glance()["p_session"] == pytest.approx(2 * stats.t.sf(abs(t), 17))
    assert np.isnan(plain.glance()["p_session"]) and "across sessions" in fit.answer()


def test_two_sessions_cannot_show_an_effect(game):
    frame = game.frame.assign(session=game.frame.arm)
    frame["contribution"] += 10 * (frame.arm == "Breakfast")
    fit = dp.compare_gmm(rebuilt(game, frame), "contribution ~ L.contribution + arm")
    assert row(fit.tidy(), estimator="System GMM", term="arm[No Breakfast]").p_value < 0.001
    assert not fit.glance()["finding"] and warns("too few to tell", fit)


def test_unequal_drop_out_is_a_caution(game):
    frame = game.frame
    gone = (frame.arm == "Breakfast") & (frame["round"] > 5) & (frame.subject % 2 == 0)
    fit = dp.compare_gmm(rebuilt(game, frame[~gone]), "contribution ~ L.contribution + arm")
    assert warns("Drop-out is unequal", fit)


def test_order_scale_and_control_change_no_p_value_and_results_pickle(game):
    other = game.frame.assign(arm=game.frame.arm.map({"Breakfast": "b", "No Breakfast": "a"}))
    other = scrambled(rebuilt(game, other.eval("contribution = contribution * 1e6")))
    one, two = (
        dp.compare_gmm(panel, "contribution ~ L.contribution + arm", cluster="group")
        for panel in (game, other)
    )
    two = pickle.loads(pickle.dumps(two))
    assert one.glance() == pytest.approx(two.glance(), nan_ok=True)
    np.testing.assert_allclose(one.by_instruments()["estimate"], two.by_instruments()["estimate"])


def test_the_default_instruments_do_not_depend_on_the_outcomes_origin():
    panel = series(np.random.default_rng(0), 60, 8)
    one, two = (
        dp.fit_gmm(rebuilt(panel, panel.frame.eval(f"y = y + {shift}")), "y ~ L.y").tidy()
        for shift in (0, 100)
    )
    np.testing.assert_allclose(one[["estimate", "std_error"]], two[["estimate", "std_error"]])


def test_a_level_that_holds_the_unit_effect_is_named_when_it_is_an_instrument():
    def is_named(panel):
        options = {"gmm": {"y": (2, 4)}, "iv": "x", "equation": "system", "collapse": True}
        return warns("level of “x”", dp.fit_gmm(panel, "y ~ L.y + x", **options))

    rng = np.random.default_rng(0)
    assert sum(is_named(series(rng, 100, 8, effect=0.4)) for _ in range(20)) >= 17
    assert sum(is_named(dp.simulate.ardl(100, 8, seed=rng).panel) for _ in range(40)) <= 3


def test_a_subject_with_no_arm_does_not_lose_the_session_test(game):
    frame, formula = game.frame, "contribution ~ L.contribution + arm"
    blank, without = (
        dp.fit_gmm(rebuilt(game, rows), formula, equation="system", cluster="group").glance()
        for rows in (frame.assign(arm=frame.arm.where(frame.subject > 1)), frame[frame.subject > 1])
    )
    assert blank["p_session"] == pytest.approx(without["p_session"], rel=1e-3)


def test_a_regressor_is_never_taken_for_a_term_that_the_fit_adds():
    panel = series(np.random.default_rng(0), 60, 6)
    columns = {"period_4": 1 * (panel.frame.period == 4), "mean(x)": panel.frame.x**2, "one": 1}
    panel = rebuilt(panel, panel.frame.assign(**columns))
    fit = dp.fit_gmm(panel, "y ~ L.y + period_4", time_effects=True)
    assert warns("Dropped", fit) and fit.long_run().empty and "period_4" not in fit.answer()
    with pytest.raises(dp.SettingError, match="name of a pre-sample mean"):
        dp.fit_cre_gmm(panel, "y ~ L.y + x + `mean(x)`")
    with pytest.raises(dp.SettingError, match=r"must give a column for “L1\.y”"):
        dp.fit_baseline(panel, "y ~ L.y + x", "cre1", presample=2, averages={"x": "one"})


def test_a_regressor_in_differences_is_not_said_to_have_no_effect():
    answer = dp.fit_gmm(dp.datasets.load("uk_employment"), "n ~ w + D.k").answer()
    assert "only the change in “Log capital”" in answer and "0 to 0" not in answer
    assert "for “Log wage”" in answer


def test_notes_call_the_units_by_the_panels_noun():
    firms = dp.datasets.load("uk_employment")
    notes = " ".join(dp.compare_gmm(firms, "n ~ L.n + k", estimators=["RE", "CRE-GMM2"]).notes)
    assert "of 140 firms" in notes and "between firms" in notes and "Each firm counts" in notes
    short = dp.fit_short_panel(firms.between(1977, 1982), "n", gmm=False, bootstrap=0)
    assert "of 140 firms are seen" in " ".join(short.notes)
