import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from linearmodels import IV2SLS, IVGMM, RandomEffects

import dynpanel_core as dp
from tests.helpers import panel_of, rebuilt, row, says, scrambled

CASES = json.loads(Path(__file__).with_name("gmm_reference.json").read_text())
SIMPLE = {"gmm": {"n": (2, None)}, "iv": "k"}


@pytest.fixture(scope="module")
def firms():
    return dp.datasets.load("uk_employment")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_reference_cases_on_the_bundled_data(firms, case):
    """The bundled logarithms differ from the reference file's by up to 5e-7."""
    assert_matches(firms, case, coefficients=2e-6, statistics=1e-4)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_reference_cases_on_their_own_file(reference, case):
    panel = dp.read_panel(reference / "empl_uk.csv")
    assert_matches(panel, case, coefficients=1e-7, statistics=1e-5)


def assert_matches(panel, case, coefficients, statistics):
    if baseline := case["options"].get("estimator"):
        fit = dp.fit_baseline(panel, case["formula"], {"Pooled": "pooled", "FE": "fixed"}[baseline])
    else:
        fit = dp.fit_gmm(panel, case["formula"], **case["options"])
        found = fit.glance()
        for name in ("hansen", "sargan", "ar1", "ar2", "n_instruments", "n_obs_transformed"):
            assert found[name] == pytest.approx(case[name], abs=statistics)
        assert (found["hansen_df"], found["n_units"]) == (case["df"], case["n_groups"])
        assert len(fit.rows()) == case["n_obs_transformed"] + case["n_obs_level"]
        assert len(fit.instruments()) == case["n_instruments"]
    table = fit.tidy().set_index("term").loc[case["terms"]]
    np.testing.assert_allclose(table["estimate"], case["coef"], atol=coefficients, rtol=0)
    np.testing.assert_allclose(table["std_error"], case["se"], atol=coefficients, rtol=0)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda f: f, 0.606120),
        (lambda f: f.assign(k=f.k * 1e8), 0.606120),
        (lambda f: f.assign(n=f.n * 1e8), 0.606120),
        (lambda f: f[(f.year != 1980) | (f.firm % 3 > 0)], 0.573301),
        (lambda f: f.assign(k=f.k.where((f.year != 1980) | (f.firm % 3 > 0))), 0.486668),
        (lambda f: f[f.year != 1980], 0.188188),
    ],
)
def test_input_on_which_peers_go_wrong(firms, change, expected):
    panel = scrambled(rebuilt(firms, change(firms.frame)))
    fit = dp.fit_gmm(panel, "n ~ L1.n + k", **SIMPLE)
    assert fit.tidy()["estimate"][0] == pytest.approx(expected, abs=2e-6)
    assert panel.n_periods == 9 or fit.glance()["n_instruments"] == 15


@pytest.mark.parametrize(
    ("estimator", "coefficients", "errors"),
    [
        ("random", [0.930, 0.454, -0.406, 0.238, -0.216], [94, 303, 316, 373, 361]),
        ("fixed", [0.378, 0.460, -0.004, 0.200, -0.125], [281, 325, 368, 377, 277]),
        ("cre1", [0.935, 0.453, -0.406, 0.235, -0.211, -0.007], [114, 302, 315, 379, 371, 84]),
        ("GL", [0.667, 0.459, -0.232, 0.573, -0.464], [466, 1249, 1265, 1309, 1162]),
        (
            "CRE-GMM2",
            [0.694, 0.688, -0.360, 0.400, -0.460, 0.061, -0.165, -0.105, 0.215, 0.022],
            [514, 1630, 1355, 1955, 1329, 630, 961, 446, 1213, 487],
        ),
        (
            "CRE-GMM5",
            [0.667, 0.779, -0.453, 0.383, -0.420, 0.087, -0.090, -0.101, 0.143, 0.006],
            [491, 1749, 1571, 1649, 1252, 598, 748, 485, 820, 261],
        ),
    ],
)
def test_table_9(reference, estimator, coefficients, errors):
    frame = dp.read_table(reference / "blundell_bond_2000.csv")
    first, fitted = frame.year == 1982, frame.year >= 1984
    parts = [("y", first), ("n", fitted), ("n", first), ("k", fitted), ("k", first)]
    means = {
        f"m{i}": frame[v].where(w).groupby(frame.id).transform("mean")
        for i, (v, w) in enumerate(parts)
    }
    panel, formula = dp.Panel(frame.assign(**means), "id", "year"), "y ~ L.y + L(0:1).n + L(0:1).k"
    options = {"presample": 2, "time_effects": True}
    if estimator.islower():
        fit = dp.fit_baseline(
            panel, formula, estimator, small_sample=estimator != "cre1", **options
        )
    else:
        options |= {"means": None} if estimator == "GL" else {"averages": list(means)}
        kind = "levels" if estimator == "CRE-GMM5" else "differences"
        fit = dp.fit_cre_gmm(panel, formula, instruments=kind, **options)
        assert fit.estimator == estimator
    table = fit.tidy().head(len(coefficients))
    np.testing.assert_allclose(table["estimate"], coefficients, atol=5.01e-4)
    np.testing.assert_allclose(1e4 * table["std_error"], errors, atol=0.501)
    assert fit.glance()["n_obs"] == 3054
    if published := {"cre1": 0.417, "CRE-GMM2": 0.007, "CRE-GMM5": 0.034}.get(estimator):
        assert fit.glance()["mundlak_p"] == pytest.approx(published, abs=5e-4)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("differences", [0.694, 0.554, -0.376, 0.637, -0.545]),
        ("levels", [0.661, 0.720, -0.471, 0.537, -0.463]),
    ],
)
def test_the_texts_own_means(reference, kind, expected):
    panel = dp.read_panel(reference / "blundell_bond_2000.csv")
    fit = dp.fit_cre_gmm(
        panel, "y ~ L.y + L(0:1).n + L(0:1).k", instruments=kind, time_effects=True
    )
    np.testing.assert_allclose(fit.tidy()["estimate"][:5], expected, atol=5.01e-4)


def test_clusters_external_instruments_and_iteration_match_linearmodels(firms):
    frame = firms.frame.assign(const=1.0, pair=firms.frame.firm // 2)
    panel = rebuilt(firms, frame.drop(columns="const"))
    parts = frame["n"], frame[["const"]], frame[["w"]], frame[["k", "ys"]]
    options = {"iv": "k + ys", "equation": "level", "cluster": "pair"}
    expected = IV2SLS(*parts).fit(cov_type="clustered", clusters=frame["pair"], debiased=False)
    found = row(dp.fit_gmm(panel, "n ~ w", steps=1, **options).tidy(), term="w")
    assert (found.estimate, found.std_error) == pytest.approx(
        (expected.params["w"], expected.std_errors["w"])
    )
    iterated = IVGMM(*parts, weight_type="clustered", clusters=frame["pair"]).fit(
        iter_limit=500, tol=1e-16
    )
    fit = dp.fit_gmm(panel, "n ~ w", steps="iterated", **options)
    assert fit.tidy()["estimate"][0] == pytest.approx(iterated.params["w"], rel=1e-5)
    assert fit.glance()["hansen"] == pytest.approx(iterated.j_stat.stat, rel=1e-5)


@pytest.mark.parametrize("n_firms", [25, 60, 140])
def test_leaps_end_where_plain_iterations_do(firms, n_firms, monkeypatch):
    """With 25 firms the weights are singular, and with 60 the iterations never settle."""
    panel = firms.where(firm=slice(1, n_firms))

    def fit():
        found = dp.fit_gmm(panel, "n ~ L.n + k", equation="system", steps="iterated", **SIMPLE)
        assert says(found, "did not settle") == (n_firms == 60)
        return found.tidy()[["estimate", "std_error"]].to_numpy()

    with_leaps = fit()
    monkeypatch.setattr("dynpanel_core.estimators.gmm.engine._NEARLY_SETTLED", 0)
    assert with_leaps == pytest.approx(fit(), abs=1e-5)


def test_a_cluster_of_twins_counts_once(firms):
    twins = pd.concat([firms.frame.assign(twin=copy) for copy in (1, 2)])
    options = {**SIMPLE, "equation": "system", "time_effects": True}
    double = dp.fit_gmm(
        dp.Panel(twins, ["firm", "twin"], "year"), "n ~ L.n + k", cluster="firm", **options
    )
    single = dp.fit_gmm(firms, "n ~ L.n + k", **options)
    pd.testing.assert_frame_equal(double.tidy(), single.tidy(), rtol=1e-6)
    assert double.glance()["ar2"] == pytest.approx(single.glance()["ar2"])


def test_random_effects_match_linearmodels(firms):
    frame = firms.frame.assign(const=1.0).set_index(["firm", "year"])
    expected = RandomEffects(frame["n"], frame[["w", "k", "const"]]).fit().params
    np.testing.assert_allclose(
        dp.fit_baseline(firms, "n ~ w + k", "random").tidy()["estimate"], expected, rtol=1e-6
    )


def test_tests_keep_their_level_and_find_a_bad_set():
    def p_values(seed, **model):
        panel = dp.simulate.ardl(400, 6, seed=seed, **model).panel
        fit = dp.fit_gmm(
            panel, "y ~ L.y + x", gmm={"y": (2, 4)}, iv="D.x", equation="system", collapse=True
        )
        table = fit.diagnostics()
        sets = [row(table, subject="level equation").p_value]
        return [fit.glance()["hansen_p"], fit.glance()["ar2_p"], fit.glance()["ar3_p"], *sets]

    rates = np.mean([np.less(p_values(seed), 0.05) for seed in range(300)], axis=0)
    assert ((rates > 0.015) & (rates < 0.09)).all()
    panel = dp.simulate.ardl(2000, 6, heterogeneity=0.8, simultaneity=0.8).panel
    bad = dp.fit_gmm(panel, "y ~ L.y + x", gmm={"y": (2, 4), "x": (2, 4)}, iv="x")
    assert row(bad.diagnostics(), subject="standard").p_value < 0.001


def test_long_run_effects_and_responses_by_hand(firms):
    fit = dp.fit_gmm(firms, "n ~ L.n + L(0:1).k", gmm={"n": (2, None)}, iv="L(0:1).k")
    rho, now, before = fit.tidy()["estimate"]
    gradient = np.array([(now + before) / (1 - rho), 1, 1]) / (1 - rho)
    found = row(fit.long_run(), term="k")
    assert found.estimate == pytest.approx((now + before) / (1 - rho))
    assert found.std_error == pytest.approx(np.sqrt(gradient @ fit.covariance @ gradient))
    assert fit.response("k", 300)["estimate"].sum() == pytest.approx(found.estimate)
    assert fit.response()["std_error"][2] == pytest.approx(2 * rho * fit.tidy()["std_error"][0])
    assert fit.wald("k")["statistic"] == pytest.approx(fit.tidy()["statistic"][1] ** 2)


def test_formulas_take_any_name_and_run_nothing(firms):
    odd = "`); print(1) ~ #"
    panel = rebuilt(firms, firms.frame.rename(columns={"k": odd}))
    spelled = "```); print(1) ~ #`"
    fit = dp.fit_gmm(panel, f"n ~ L.n + {spelled}", gmm={"n": (2, None)}, iv=spelled)
    assert fit.tidy()["term"].tolist() == ["L1.n", odd]
    for formula in (
        "n ~ __import__('os')",
        "n ~ L.n +",
        "n",
        "L.n ~ k",
        "n ~ k ~ w",
        "n ~ L(2:1).n",
    ):
        with pytest.raises(dp.SettingError):
            dp.fit_gmm(firms, formula)


def test_categories_and_collinear_terms(firms):
    fit = dp.fit_baseline(firms, "n ~ w + C(sector)")
    assert sum(term.startswith("sector[") for term in fit.tidy()["term"]) == 8
    panel = rebuilt(firms, firms.frame.assign(twice=2 * firms.frame.k))
    doubled = dp.fit_gmm(panel, "n ~ L.n + k + twice", gmm={"n": (2, None)}, iv="k + twice")
    assert says(doubled, "collinear with other terms: “twice”")
    single = dp.fit_gmm(firms, "n ~ L.n + k", **SIMPLE)
    assert doubled.glance() == pytest.approx(single.glance(), nan_ok=True)


def test_three_periods_have_no_ar_test():
    fit = dp.fit_gmm(dp.simulate.ardl(200, 3).panel, "y ~ L.y")
    assert np.isnan(fit.glance()["ar2"]) and says(fit, "unavailable")


def test_units_with_no_presample_are_counted_or_take_their_peers(firms):
    alone, helped = (
        dp.fit_cre_gmm(firms, "n ~ L.n + k", peers=peers) for peers in (None, "sector")
    )
    assert says(alone, "Left out 60 of 140 firms, with no pre-sample")
    assert (alone.glance()["n_units"], helped.glance()["n_units"]) == (80, 140)
    effects = helped.within_between().query("term == 'k'")["estimate"]
    assert effects.diff().iloc[-1] == pytest.approx(row(helped.tidy(), term="mean(k)").estimate)


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("n ~ L.n + k + w", {"gmm": {"n": (2, 2)}, "collapse": True}, "Too few instruments"),
        ("n ~ L.n + sector", {}, "never changes within any firm"),
        ("n ~ L(1:8).n", {}, "enough periods in a row"),
        ("n ~ L.n", {"gmm": {"n": (3, 2)}}, "last lag"),
    ],
)
def test_bad_input_names_its_cause(firms, formula, options, cause):
    with pytest.raises(dp.DynpanelError, match=cause):
        dp.fit_gmm(firms, formula, **options)


def test_instruments_are_limited_and_the_defaults_keep_them_few():
    panel = dp.simulate.ardl(40, 80).panel
    with pytest.raises(dp.SettingError, match=r"more than 2,000 instruments. Collapse"):
        dp.fit_gmm(panel, "y ~ L.y", gmm={"y": (2, None)})
    assert says(dp.fit_gmm(panel, "y ~ L.y", gmm={"y": (2, 2)}), "Collapse them")
    assert dp.fit_gmm(panel, "y ~ L.y + x").glance()["n_instruments"] < 40
    compared = dp.compare_gmm(panel.between(1, 12), "y ~ L.y + x", roles={"x": "endogenous"})
    assert all(fit.glance()["n_instruments"] < 40 for fit in compared.fits.values())


def test_the_comparison_brackets_the_truth():
    panel = dp.simulate.ardl(3000, 8, heterogeneity=0.5, simultaneity=0.5).panel
    table = dp.compare_gmm(panel, "y ~ L.y + x", roles={"x": "endogenous"}).persistence()
    found = table.set_index("estimator")["estimate"]
    assert found["FE"] < 0.45 < found["System GMM"] < 0.55 < found["Pooled"]


def test_the_others_mean():
    panel = panel_of(y=[[1, 2], [3, np.nan], [8, 6], [5, 5]], team=[[1], [1], [1], [2]])
    expected = [[5.5, 6], [4.5, 4], [2, 2], [np.nan, np.nan]]
    np.testing.assert_array_equal(panel.with_others_mean("y", "team").matrix("others_y"), expected)


@pytest.mark.parametrize(
    "fit", [dp.fit_baseline, dp.fit_cre_gmm, lambda *a: dp.fit_baseline(*a, "random")]
)
def test_a_large_mean_moves_only_the_constant(firms, fit):
    shifted = rebuilt(firms, firms.frame.eval("n = n + 1e6").eval("k = k - 1e6"))
    tables = [
        fit(panel, "n ~ L.n + k").tidy().query("term != 'const'") for panel in (firms, shifted)
    ]
    pd.testing.assert_frame_equal(*tables, rtol=1e-5)
