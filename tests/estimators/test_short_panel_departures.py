import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import dynpanel_core as dp
from scripts.replicate.stress.short_panel import Design
from tests.helpers import panel_of, row, says


def made(seed=0, **design):
    return Design(**design).panel(np.random.default_rng(seed))


def deviance(y, alpha, model):
    """At the best variances that a general optimiser finds, from the covariance of y itself."""
    t, seen = y.shape[1], np.cov(y.T, ddof=0)
    steps = np.arange(t)
    reach = np.tril(alpha ** np.abs(steps[:, None] - steps))

    def cost(p):
        loading = 1 + p[3] * reach[:, 0] * (model == "related_start")
        matrix = p[0] ** 2 * np.outer(loading, loading)
        matrix += reach * np.append(p[1], np.full(t - 1, p[2])) ** 2 @ reach.T
        matrix += p[3] ** 2 * np.eye(t) * (model == "measurement_error")
        return np.linalg.slogdet(matrix)[1] + np.trace(np.linalg.solve(matrix, seen))

    return len(y) * min(optimize.minimize(cost, [1, 1, 1, last]).fun for last in (0.5, -0.3))


@pytest.mark.parametrize(
    ("model", "design"), [("measurement_error", {"error": 0.7}), ("related_start", {"start": -0.5})]
)
def test_each_departure_agrees_with_a_general_optimiser(model, design):
    panel = made(alpha=0.6, units=3000, periods=6, **design)
    y, result = panel.matrix("y"), dp.fit_short_panel(panel, "y", allow=model, bootstrap=0)
    found = row(result.tidy(), estimator="ml")
    best = optimize.minimize_scalar(lambda a: deviance(y, a, model), bounds=(0.4, 0.8))
    assert found.estimate == pytest.approx(best.x, abs=2e-3)
    for end in (found.conf_low, found.conf_high):
        assert 3.75 < deviance(y, end, model) - best.fun < 4.3  # The sandwich can only widen it.


@pytest.mark.parametrize(
    ("design", "cause"),
    [({"error": 0.5}, "measurement error"), ({"start": -0.5}, "a start related")],
)
def test_the_answer_follows_the_departure_that_the_data_show(design, cause):
    result = dp.fit_short_panel(made(alpha=0.5, units=50_000, **design), "y", bootstrap=0)
    found = pickle.loads(pickle.dumps(result)).glance()
    assert found["alpha"] == pytest.approx(0.5, abs=0.03) and found["finding"] is True
    assert found["variance_error"] == pytest.approx(design.get("error", 0) ** 2, abs=0.05)
    assert cause in result.answer() and [cause in each for each in result.cautions] == [True]


@pytest.mark.parametrize("periods", [2, 3, 5])
def test_a_unit_root_under_measurement_error_is_not_denied(periods):
    panel = made(alpha=1, error=0.7, units=1000, periods=periods)
    assert dp.fit_short_panel(panel, "y", allow="neither", bootstrap=99).glance()["finding"]
    assert not dp.fit_short_panel(panel, "y", bootstrap=99).glance()["finding"]


def test_two_stationary_periods_still_reject_a_unit_root():
    panel = made(alpha=0.2, units=5000, periods=2)
    assert dp.fit_short_panel(panel, "y", bootstrap=99).glance()["finding"]


def test_copies_of_a_unit_in_one_cluster_add_no_precision():
    # Unequal variances keep the factor above its floor of 1 without the copies too.
    y = made(alpha=0.5, unequal=0.6, units=1000).matrix("y")
    copies = panel_of(y=np.repeat(y, 4, axis=0), team=np.arange(4000)[:, None] // 4)
    pd.testing.assert_frame_equal(
        dp.fit_short_panel(copies, "y", cluster="team", bootstrap=0).assumptions(),
        dp.fit_short_panel(panel_of(y=y), "y", bootstrap=0).assumptions(),
        atol=1e-3,
    )


def test_selective_drop_out_is_one_caution():
    y = made(alpha=0.5, units=400).matrix("y").copy()
    y[y[:, 2] < -1.5, 3:] = np.nan
    cautions = dp.fit_short_panel(panel_of(y=y), "y", bootstrap=0).cautions
    assert ["selective" in each for each in cautions if "left out" in each] == [True]


def test_an_arm_assigned_by_session_is_tested_at_that_level():
    rng, units = np.random.default_rng(0), np.arange(240)[:, None]
    y = rng.normal(size=(240, 2)) + rng.normal(size=12).repeat(20)[:, None]
    panel = panel_of(y=y, session=units // 20, arm=units // 120, other=units % 2)
    result = dp.fit_short_panel(panel, "y", regressors=["arm"], bootstrap=19)
    a, b = y.mean(axis=1).reshape(2, 6, 20).mean(axis=2)
    # With six equal sessions an arm, the jackknife's variance is 1.1 times the t-test's.
    t = stats.ttest_ind(a, b).statistic / np.sqrt(1.1)
    assert result.glance()["p_session"] == pytest.approx(2 * stats.t.sf(abs(t), 10))
    assert says(result, "12 sessions")
    within = dp.fit_short_panel(panel, "y", regressors=["other"], bootstrap=0)
    assert np.isnan(within.glance()["p_session"])


def test_blundell_bond_differs_from_fit_gmm_by_its_first_weights():
    wages = dp.datasets.load("young_mens_wages")
    y = wages.matrix("lwage")
    same = {"gmm": {"y": (2, None)}, "equation": "system", "steps": 2, "collapse": False}
    h2, h3 = (
        dp.fit_gmm(panel_of(y=y - y.mean(axis=0)), "y ~ L.y", first_step=h, **same).tidy()
        for h in ("h2", "h3")
    )
    ours = row(dp.fit_short_panel(wages, "lwage", bootstrap=0).tidy(), estimator="blundell_bond")
    assert ours.estimate == pytest.approx(h2["estimate"][0])
    assert (ours.estimate, h3["estimate"][0]) == pytest.approx((0.244, 0.316), abs=5e-4)


def test_a_departure_that_was_asked_for_says_when_it_reaches_its_limit():
    panel = dp.simulate.short_panel(60, 3, alpha=0.9).panel
    result = dp.fit_short_panel(panel, "y", allow="related_start", bootstrap=0)
    assert result.lead.at_limit and result.assumptions()["p_value"].min() > 0.02
    assert any("at the limit" in caution for caution in result.cautions)
