import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import dynpanel_core as dp
from tests.helpers import panel_of, rebuilt, row, says, scrambled, slow_except


def covariance(periods, alpha, effect, initial, shock):
    steps = np.arange(periods)
    reach = np.tril(alpha ** np.abs(steps[:, None] - steps))
    return effect + reach * np.append(initial, np.full(periods - 1, shock)) @ reach.T


def log_likelihood(y, parameters, columns=slice(None), mean=None):
    matrix = covariance(y.shape[1], *parameters)[columns][:, columns]
    centred = (y - (y.mean(axis=0) if mean is None else mean))[:, columns]
    return stats.multivariate_normal(cov=matrix).logpdf(centred).sum()


def best_variances(y, alpha, columns):
    def cost(roots):
        return -log_likelihood(y, (alpha, *(roots**2 + 1e-9)), columns)

    return -min(optimize.minimize(cost, start).fun for start in ([1, 1, 1], [0.2, 2, 0.5]))


def alphas(result):
    return result.tidy().set_index("estimator")["estimate"]


@pytest.mark.parametrize(("periods", "alpha"), [(4, 0.5), (5, -0.6), (3, 0.7), (4, 1.1)])
def test_the_papers_likelihood_is_flat_over_the_set_and_csmle_attains_it(periods, alpha):
    panel = dp.simulate.short_panel(2000, periods, alpha=alpha).panel
    y, result = panel.matrix("y"), dp.fit_short_panel(panel, "y", bootstrap=0)
    low, high = result.glance()["alpha_low"], result.glance()["alpha_high"]
    ends = y[:, [0, -1]]
    saturated = stats.multivariate_normal(ends.mean(0), np.cov(ends.T, ddof=0)).logpdf(ends).sum()
    for point in (*np.linspace(low, high, 7)[1:-1], alphas(result)["csmle"]):
        assert best_variances(y, point, [0, -1]) == pytest.approx(saturated, abs=1e-3)
    assert low <= alphas(result)["csmle"] <= high
    assert alphas(result)["csmle"] == pytest.approx(alpha, abs=0.1)
    for outside in (low - 0.1, high + 0.1):
        drop = best_variances(y, outside, [0, -1]) - saturated
        assert drop < -0.01
        assert result.profiles([outside])["first_and_last"][0] == pytest.approx(drop, abs=1e-2)


@pytest.mark.parametrize("time_effects", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_ml_is_at_least_as_high_as_an_optimiser_gets(seed, time_effects):
    panel = dp.simulate.short_panel(
        80, 3 + seed % 3, alpha=[0.5, 1, 1.1][seed // 2], seed=seed
    ).panel
    y = panel.matrix("y")
    result = dp.fit_short_panel(panel, "y", allow="neither", bootstrap=0, time_effects=time_effects)
    found = result.glance()
    variances = [found[f"variance_{part}"] for part in ("effect", "initial", "shock")]

    def height(parameters, mean):
        return log_likelihood(y, parameters, mean=None if time_effects else mean)

    ours = -optimize.minimize_scalar(lambda m: -height((alphas(result)["ml"], *variances), m)).fun
    for start in (0.2, 0.9, 1.3):
        other = optimize.minimize(
            lambda p: -height((p[0], *(p[1:4] ** 2 + 1e-9)), p[4]), [start, 1, 1, 1, 0]
        )
        assert ours >= -other.fun - 1e-5


def test_the_profile_interval_ends_where_the_likelihood_has_dropped():
    panel = dp.simulate.short_panel(300, 5, alpha=0.6).panel
    found = row(dp.fit_short_panel(panel, "y", allow="neither", bootstrap=0).tidy(), estimator="ml")
    heights = [
        best_variances(panel.matrix("y"), a, slice(None))
        for a in found[["estimate", "conf_low", "conf_high"]]
    ]
    np.testing.assert_allclose(np.subtract(heights[0], heights[1:]), 3.8415 / 2, atol=1e-3)


@pytest.mark.parametrize(
    ("units", "periods", "alpha", "rmse", "coverage"),
    slow_except(
        [
            (100, 4, 0.8, [0.110, 0.107, 0.103], None),
            (500, 4, 0.5, [0.061, 0.057, 0.052], 0.92),
            (500, 6, 0.8, [0.033, 0.032, 0.030], 0.92),
            (500, 6, 1.0, [0.012, 0.011, 0.013], 0.88),
            (500, 6, 1.1, [0.008, 0.008, 0.008], 0.92),
        ],
        (100, 4, 0.8, [0.110, 0.107, 0.103], None),
    ),
)
def test_rmse_and_coverage(units, periods, alpha, rmse, coverage):
    panels = (
        dp.simulate.short_panel(units, periods, alpha=alpha, seed=s).panel for s in range(300)
    )
    table = pd.concat(
        dp.fit_short_panel(p, "y", allow="neither", bootstrap=0, gmm=False).tidy() for p in panels
    )
    errors = ((table["estimate"] - alpha) ** 2).groupby(table["estimator"]).mean() ** 0.5
    assert (errors[["csmle", "bcplse1", "ml"]] <= 1.2 * np.array(rmse)).all()
    ml = table[table["estimator"] == "ml"]
    assert ((ml["conf_low"] <= alpha) & (alpha <= ml["conf_high"])).mean() >= (coverage or 0.9)


def test_errors_vanish_as_units_grow_except_where_the_paper_finds_bias():
    found = alphas(
        dp.fit_short_panel(dp.simulate.short_panel(200_000, 4, alpha=1.1).panel, "y", bootstrap=0)
    )
    np.testing.assert_allclose(
        found[["csmle", "bcplse1", "bcplse2", "ml", "blundell_bond"]], 1.1, atol=0.003
    )
    np.testing.assert_allclose(found[["arellano_bond", "ahn_schmidt"]], 1.1, atol=0.03)
    np.testing.assert_allclose(found[["fdlse", "pfae"]], 1.31, atol=0.012)


def test_the_simple_estimators_by_hand():
    panel = dp.simulate.short_panel(60, 5).panel
    y = panel.matrix("y") - panel.matrix("y").mean(axis=0)
    found, d = alphas(dp.fit_short_panel(panel, "y", bootstrap=0)), np.diff(y)
    before = y[:, :-1] - y[:, :-1].mean(axis=1, keepdims=True)
    assert found["within"] == pytest.approx((before * y[:, 1:]).sum() / (before**2).sum())
    assert found["fdlse"] == pytest.approx(
        (d[:, :-1] * (2 * d[:, 1:] + d[:, :-1])).sum() / (d[:, :-1] ** 2).sum()
    )
    assert found["arellano_bond"] == pytest.approx(
        dp.fit_gmm(panel_of(y=y), "y ~ L.y", gmm={"y": (2, None)}).tidy()["estimate"][0]
    )


def test_two_periods_give_bounds_or_a_point_under_a_ratio():
    panel = dp.simulate.short_panel(100_000, 2, alpha=0.5, variance_ratio=2).panel
    bounds = dp.fit_short_panel(panel, "y", bootstrap=0)
    assert alphas(bounds).drop("pooled").isna().all() and says(bounds, "only bound")
    assert bounds.glance()["alpha_low"] < 0.5 < bounds.glance()["alpha_high"]
    point = dp.fit_short_panel(panel, "y", bootstrap=0, variance_ratio=2)
    assert alphas(point)["csmle"] == pytest.approx(0.5, abs=0.02)


def test_a_regressor_needs_its_covariance():
    rng = np.random.default_rng(1)
    p = rng.normal(3, 2, (20_000, 1))
    y = dp.simulate.short_panel(20_000, 4, alpha=0.6).panel.matrix("y") + 0.25 * p + 1.5 * p
    panel = panel_of(y=y, p=p)
    naive = dp.fit_short_panel(panel, "y", regressors=["p"], bootstrap=19)
    told = dp.fit_short_panel(panel, "y", regressors=["p"], covariance={"p": 1.0}, bootstrap=0)
    assert naive.coefficients()["estimate"][0] == pytest.approx(1.75, abs=0.02)
    assert told.coefficients()["estimate"][0] == pytest.approx(1.5, abs=0.02)
    assert alphas(told)["ml"] == pytest.approx(0.6, abs=0.03)
    line = naive.sensitivity("p")
    at_one = np.polyval(np.polyfit(line["covariance"], line["estimate"], 1), 1)
    assert at_one == pytest.approx(told.coefficients()["estimate"][0])


def test_the_bootstrap_is_the_papers_and_ignores_order_and_scale():
    panel = dp.simulate.short_panel(200, 4, alpha=0.5).panel
    result = dp.fit_short_panel(panel, "y", bootstrap=199)
    found, draws = row(result.tidy(), estimator="bcplse1"), result.draws()["bcplse1"]
    expected = 2 * found.estimate - draws.quantile([0.975, 0.025])
    np.testing.assert_allclose([found.conf_low, found.conf_high], expected)
    picks = np.random.default_rng(0).integers(200, size=200)
    again = dp.fit_short_panel(panel_of(y=panel.matrix("y")[picks]), "y", bootstrap=0)
    assert alphas(again)["bcplse1"] == pytest.approx(draws[0], abs=1e-5)
    other = scrambled(rebuilt(panel, panel.frame.eval("y = y * 1e8 + 1e9")))
    pd.testing.assert_frame_equal(
        dp.fit_short_panel(other, "y", bootstrap=199).tidy(), result.tidy(), atol=1e-4
    )


def test_an_unbalanced_panel_uses_complete_units_and_suggests_a_span():
    result = dp.fit_short_panel(dp.datasets.load("uk_employment"), "n", bootstrap=0)
    assert says(result, "14 of 140 firms") and says(result, "1977 to 1982 keeps most")


def test_a_variance_at_zero_is_reported():
    panel = dp.simulate.short_panel(300, 4, alpha=0.5, variance_ratio=0, seed=1).panel
    results = [dp.fit_short_panel(panel.between(1, last), "y", bootstrap=0) for last in (3, 4)]
    assert [says(r, "estimated at zero") for r in results] == [
        r.glance()["variance_effect"] == 0 for r in results
    ]
    assert any(says(result, "estimated at zero") for result in results)


NOISE = np.random.default_rng(0).normal(size=(20, 4))


@pytest.mark.parametrize(
    ("y", "options", "cause"),
    [
        (NOISE[:, :1], {}, "One period"),
        (NOISE[:3], {}, "need many units"),
        (NOISE * 0, {}, "is constant"),
        (NOISE[:, :1] + NOISE[0], {}, "constant within units"),
        (NOISE, {"regressors": ["round"]}, "GMM page"),
    ],
)
def test_bad_input_names_its_cause(y, options, cause):
    with pytest.raises(dp.DataError, match=cause):
        dp.fit_short_panel(panel_of(y=y), "y", **options)
