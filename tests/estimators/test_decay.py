import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import dynpanel_core as dp
from tests.helpers import panel_of, rebuilt, row, says, scrambled

GAME = {"arm": "arm", "cluster": "group", "endowment": 20}
ROUNDS = np.arange(10)


@pytest.fixture(scope="module")
def hunger():
    return dp.datasets.load("hunger_public_goods")


def check_arm(fit, arm, expected, errors, nonlinear, trend):
    table, other = fit().tidy(), fit(method="nonlinear").tidy()
    for index, term in enumerate(["initial", "decay_rate"]):
        found = row(table, arm=arm, term=term)
        assert found.estimate == pytest.approx(expected[index], abs=1e-6)
        if errors:
            assert found.std_error == pytest.approx(errors[index], abs=6e-5)
            assert row(other, arm=arm, term=term).estimate == pytest.approx(
                nonlinear[index], abs=1e-5
            )
    assert row(fit().diagnostics(), arm=arm).t_newey_west == pytest.approx(trend, abs=5e-3)


@pytest.mark.parametrize(
    ("example", "arm", "figures"),
    [
        (
            "hunger",
            "Breakfast",
            [(0.445982, 0.92411), (0.0364, 0.0121), (0.43962, 0.92773), -3.876],
        ),
        (
            "hunger",
            "No Breakfast",
            [(0.554194, 0.919548), (0.0457, 0.012), (0.53727, 0.92746), 0.647],
        ),
        (
            "punishment",
            "No punishment",
            [(0.454224, 0.952071), (0.0325, 0.0115), (0.44867, 0.9554), 0.375],
        ),
        ("punishment", "Punishment", [(0.521111, 0.973575), None, None, 21.33]),
    ],
)
def test_reference_values(example, arm, figures):
    panel = dp.datasets.load(f"{example}_public_goods")
    check_arm(
        lambda **more: dp.fit_decay(panel, "contribution", draws=0, **GAME, **more), arm, *figures
    )


def test_reference_values_where_the_data_bend(reference):
    panel = dp.read_panel(reference / "commons.dta").where(cpp=1)

    def fit(**more):
        return dp.fit_decay(
            panel, "c", arm="experiment", cluster="mg", endowment=20, draws=0, **more
        )

    strangers, partners = (next(a for a in fit().arms if w in a) for w in ("Strangers", "Partners"))
    check_arm(fit, strangers, (0.209189, 0.929392), (0.0655, 0.0208), (0.32998, 0.87402), -3.121)
    check_arm(fit, partners, (0.270989, 0.975601), (0.0411, 0.0132), (0.36179, 0.95287), -1.082)
    assert says(fit(), "levels off at a floor")
    start = row(fit(form="flexible").tidy(), arm=partners, term="initial").estimate
    assert 20 * start == pytest.approx(10.3, abs=1)


def test_the_papers_table_4():
    estimates = []
    for seed in range(125):
        arms = [f"{k}" for k in range(24)]
        panel = dp.simulate.decay(100, 10, arms=arms, seed=seed).panel
        fit = dp.fit_decay(
            panel, "contribution", arm="arm", inference="independent", form="falling"
        )
        table = fit.tidy().pivot(index="arm", columns="term", values="estimate")
        estimates.append(table[["initial", "decay_rate"]])
    variances = pd.concat(estimates).var() * [1e3, 1e5]
    np.testing.assert_allclose(variances, [1.159, 0.900], rtol=0.1)


def test_terms_by_hand():
    fit = dp.fit_decay(panel_of(y=[[0.5], [0.7]] * 0.8**ROUNDS), "y", endowment=1, horizon=3)
    expected = [0.6, 0.8, np.log(0.5) / np.log(0.8), 0.6 * 2.44, 3, 0.3 * (1 - 0.8**10)]
    np.testing.assert_allclose(fit.tidy()["estimate"], expected)


def test_the_free_level_matches_scipy():
    y = 0.2 + 0.5 * 0.6**ROUNDS + np.random.default_rng(0).normal(0, 0.02, (30, 10))
    fit = dp.fit_decay(panel_of(y=y), "y", endowment=1, form="free")
    expected, _ = optimize.curve_fit(
        lambda t, m, r, a: a + (m - a) * r**t, ROUNDS, y.mean(0), [1, 0.5, 0]
    )
    found = (
        fit.tidy().set_index("term").loc[["initial", "decay_rate", "long_run_level"], "estimate"]
    )
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert not says(fit, "cannot pin down")
    straight = dp.fit_decay(panel_of(y=y[:, 5:6] + 0.4 - 0.02 * ROUNDS), "y", form="free")
    assert says(straight, "cannot pin down")


def test_the_exact_permutation_matches_welch_by_enumeration():
    panel = dp.simulate.interacting_groups(4, seed=3).panel
    fit = dp.fit_decay(panel, "contribution", arm="arm", cluster="group", endowment=1)
    means = panel.frame.groupby("group")["contribution"].mean().to_numpy()
    ratios = [
        abs(stats.ttest_ind(means[list(deal)], np.delete(means, deal), equal_var=False).statistic)
        for deal in itertools.combinations(range(8), 4)
    ]
    assert fit.glance()["exact"]
    expected = np.mean(np.array(ratios) >= ratios[0] - 1e-9)
    assert row(fit.effects(), term="observed_mean").p_permutation == pytest.approx(expected)
    assert fit.mann_whitney().p_value[0] == pytest.approx(
        stats.mannwhitneyu(means[:4], means[4:]).pvalue
    )


@pytest.mark.slow
@pytest.mark.parametrize("groups", [6, 12])
def test_size_and_coverage_with_interacting_groups(groups):
    options = {"arm": "arm", "cluster": "group", "endowment": 1}
    huge = dp.simulate.interacting_groups(20_000, arms=["All"], seed=99).panel
    truth = dp.fit_decay(huge, "contribution", endowment=1).tidy().set_index("term")["estimate"]
    rejected, covered = [], []
    for seed in range(600):
        panel = dp.simulate.interacting_groups(groups, seed=seed).panel
        fit = dp.fit_decay(panel, "contribution", draws=99, seed=seed, **options)
        rejected += [fit.permutation(term).p_value <= 0.05 for term in ("decay_rate", "total")]
        table = fit.tidy().set_index("term").loc[["decay_rate", "total"]]
        true = truth[table.index].to_numpy()
        covered.append(((table.conf_low <= true) & (true <= table.conf_high)).to_numpy())
    assert 0.035 <= np.mean(rejected) <= 0.065
    assert np.mean(covered, axis=0).reshape(2, 2).mean(axis=1).min() >= 0.92


def test_row_order_ids_and_scale_change_nothing(hunger):
    base = dp.fit_decay(hunger, "contribution", draws=199, **GAME).effects()
    other = scrambled(
        rebuilt(hunger, hunger.frame.assign(contribution=lambda f: f.contribution * 1e8))
    )
    again = dp.fit_decay(other, "contribution", draws=199, **GAME | {"endowment": 2e9}).effects()
    pd.testing.assert_frame_equal(base, again)


def test_several_arms_get_holm_and_a_chosen_control():
    panel = dp.simulate.decaying_groups(8, initial=[0.4, 0.5, 0.7], decay_rate=0.9).panel
    fit = dp.fit_decay(
        panel, "contribution", arm="arm", cluster="group", control="Treatment", draws=499
    )
    totals = fit.effects().query("term == 'total'").sort_values("p_permutation")
    assert set(totals["arm"]) == {"Control", "Treatment 2"}
    assert totals["p_holm"].iloc[0] == pytest.approx(2 * totals["p_permutation"].iloc[0])


def test_crossing_curves_change_the_sign_of_the_cumulative_effect():
    y = np.repeat([0.6 * 0.8**ROUNDS, 0.4 * 0.9**ROUNDS], 2, axis=0)
    fit = dp.fit_decay(panel_of(y=y, arm=[["a"], ["a"], ["b"], ["b"]]), "y", arm="arm", draws=0)
    horizons = np.arange(1, 31)
    expected = 4 * (1 - 0.9**horizons) - 3 * (1 - 0.8**horizons)
    np.testing.assert_allclose(fit.cumulative_effects(30)["estimate"], expected, atol=1e-9)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda f: f.assign(arm=f["round"] % 2), {}, "“subject” 1 is in 2 arms"),
        (lambda f: f.assign(group=f["subject"] % 4, session=1), {}, "is in two arms"),
        (lambda f: f, {"endowment": 10}, "outside 0 to the endowment"),
        (lambda f: f[f["round"] < 3], {}, "at least three rounds"),
        (lambda f: f.assign(contribution=4), {}, "is constant"),
        (lambda f: f.assign(contribution="much"), {}, "must hold finite numbers"),
        (lambda f: f, {"control": "Lunch"}, "no arm “Lunch”"),
        (lambda f: f, {"form": "rising", "endowment": None}, "give the endowment"),
    ],
)
def test_bad_input_names_its_cause(hunger, change, options, cause):
    with pytest.raises(dp.DynpanelError, match=cause):
        dp.fit_decay(rebuilt(hunger, change(hunger.frame)), "contribution", **GAME | options)


def test_one_cluster_an_arm_gives_estimates_only(hunger):
    fit = dp.fit_decay(hunger, "contribution", **GAME | {"cluster": "arm"})
    assert fit.tidy()["estimate"].notna().all()
    assert fit.effects()[["std_error", "p_permutation"]].isna().all(axis=None)
    assert says(fit, "only one cluster")


def test_a_round_with_mean_zero_falls_back():
    fit = dp.fit_decay(panel_of(y=[[8, 4, 2, 0], [6, 3, 1, 0]]), "y")
    assert fit.method == "nonlinear"
    assert says(fit, "In round 4 the mean of “All” is zero")


def test_growth_has_no_half_life():
    fit = dp.fit_decay(panel_of(y=[[1], [2]] * 1.1**ROUNDS), "y")
    assert (
        fit.tidy().set_index("term").loc[["half_life", "long_run_total"], "estimate"].isna().all()
    )
    assert says(fit, "at or above 1")


def test_the_rates_of_unlike_curves_get_no_test(hunger):
    forms = {"Breakfast": "falling", "No Breakfast": "rising"}
    effects = dp.fit_decay(hunger, "contribution", **GAME | {"form": forms, "draws": 0}).effects()
    p_values = effects.set_index("term")["p_value"]
    assert p_values[["decay_rate", "half_life"]].isna().all() and 0 < p_values["total"] < 1
