from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import dynpanel_core as dp
from dynpanel_core.simulation.calibration import START_NOISE
from tests.helpers import panel_of, says


def fresh(plan, replications=500):
    """The plan's power from another seed."""
    found = dp.monte_carlo(lambda rng: plan.trial(0.95, rng), replications, seed=99, workers=1)
    return found.tidy().iloc[0][["rejection_rate", "rejection_rate_error"]]


@pytest.mark.parametrize(
    ("plan", "size"),
    [(dp.DecayPlan(), "groups"), pytest.param(dp.WithinPlan(), "subjects", marks=pytest.mark.slow)],
)
def test_the_recommended_sample_has_the_promised_power(plan, size):
    found = dp.power(plan, workers=1).glance()
    rate, error = fresh(replace(plan, **{size: found["smallest_size"]}))
    assert found["promised_power"] >= 0.8
    assert abs(rate - found["promised_power"]) < 2.5 * np.hypot(error, found["promised_error"])


def test_the_smallest_effect_matches_a_calculation_by_hand():
    plan = dp.WithinPlan(subjects=50, rounds=8, carryover=0, subject_spread=0)
    found = dp.power(plan, vary="effect", workers=1).glance()["smallest_effect"]
    assert found == pytest.approx((stats.norm.ppf(0.975) + stats.norm.ppf(0.8)) * 2 / 20, rel=0.1)


@pytest.mark.parametrize(
    "run",
    [
        lambda **o: dp.power(dp.DecayPlan(6, initial=(0.5, 0.5), decay_rate=(0.9, 0.9)), **o),
        lambda **o: dp.power(dp.WithinPlan(10, effect=0, carryover=0, group_size=2), **o),
        lambda **o: dp.pilot_power(
            dp.datasets.load("hunger_public_goods"),
            "contribution",
            cluster="group",
            groups=8,
            effect=0,
            **o,
        ),
    ],
)
def test_with_no_effect_power_is_the_level(run):
    result = run(workers=1)
    assert 0.025 < result.tidy()["power"].mean() < 0.075
    assert np.isnan(result.glance()["smallest_size"]) and "false findings" in result.answer()


def test_rounds_are_traded_within_the_budget():
    result = dp.power(
        dp.WithinPlan(), vary="rounds", fee=10, round_cost=1, budget=600, replications=60, workers=1
    )
    table = result.tidy().query("affordable")
    np.testing.assert_array_equal(table["size"], 600 // (10 + table["rounds"]))
    assert result.glance()["best_rounds"] > 10  # Coming is dear, so longer games buy more rounds.


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: dp.DecayPlan(initial=(0.5, 1.2)), "initial"),
        (lambda: dp.DecayPlan(noise=2), "noise"),
        (lambda: dp.WithinPlan(probability=1), "probability"),
        (lambda: dp.power(dp.DecayPlan(), target=1), "target"),
        (
            lambda: dp.power(dp.DecayPlan(), vary="rounds", budget=1, replications=20),
            "buys no experiment",
        ),
        (lambda: dp.power(dp.DecayPlan(300, 50, 200)), "33 replications would fit"),
    ],
)
def test_impossible_plans_are_refused_by_name(call, name):
    with pytest.raises(dp.SettingError, match=name):
        call()


@pytest.mark.parametrize(
    ("term", "row", "rounds"), [("total", "observed_mean", 10), ("initial", "initial", 1)]
)
def test_the_planner_runs_the_decay_pages_test(term, row, rounds):
    plan = dp.DecayPlan(4, initial=(0.4, 0.6), term=term, noise=1.2)
    same = {
        name: getattr(plan, name) for name in ("initial", "decay_rate", "noise", "group_spread")
    }
    if term == "initial":
        same["noise"] *= START_NOISE
    for seed in range(6):
        made = dp.simulate.decaying_groups(4, **same, seed=seed)
        page = dp.fit_decay(
            made.panel, "contribution", arm="arm", cluster="group", endowment=1, form="falling"
        )
        effect = page.effects().set_index("term").loc[row]
        for slack in (0, -0.001):  # All 70 assignments are used, so the p-values are the same.
            (found,) = plan.trial(1 - effect["p_permutation"] - slack, np.random.default_rng(seed))
            assert found.estimate == pytest.approx(rounds * effect["estimate"])
            assert found.rejected == (slack == 0)


@pytest.mark.parametrize(
    "changes",
    [{}, {"noise": 1.6, "group_size": 2, "conformity": 1}, {"noise": 0.5, "group_size": 1}],
)
def test_the_stated_spread_of_groups_is_the_simulated_one(changes):
    plan = dp.DecayPlan(**changes)
    names = ("group_size", "conformity", "noise", "group_spread")
    made = dp.simulate.decaying_groups(3000, **{name: getattr(plan, name) for name in names})
    means = made.panel.matrix("contribution").reshape(6000, -1).mean(axis=1)
    assert means.std() == pytest.approx(plan.group_sd, rel=0.03)
    assert means.mean() == pytest.approx(made.truth["total[Control]"] / 10, abs=0.01)


def test_a_smaller_pilot_leaves_a_wider_range():
    game = dp.datasets.load("hunger_public_goods")
    few = dp.Panel(game.frame.query("group <= 16"), "subject", "round")
    widths = []
    for panel in (game, few):
        result = dp.pilot_power(panel, "contribution", cluster="group", effect=0.4, workers=1)
        found = result.glance()
        assert found["power_low"] < found["power"] - 2 * found["power_error"]
        assert found["power_high"] > found["power"] + 2 * found["power_error"]
        assert found["size_low"] < found["smallest_size"] < found["size_high"]
        assert f"{found['size_low']} to {found['size_high']}" in result.answer()
        widths.append(found["size_high"] / found["size_low"])
    assert widths[1] > 1.5 * widths[0]


@pytest.mark.parametrize("effect", [0.3, -0.3])
def test_the_smallest_effect_from_a_pilot_has_a_range(effect):
    game = dp.datasets.load("hunger_public_goods")
    found = dp.pilot_power(
        game, "contribution", cluster="group", groups=30, effect=effect, vary="effect", workers=1
    ).glance()
    assert found["effect_low"] < found["smallest_effect"] < found["effect_high"]
    assert found["effect_low"] * effect > 0 < found["effect_high"] * effect


def test_a_pilot_with_a_cluster_an_arm_is_refused():
    y = np.random.default_rng(0).uniform(size=(4, 6))
    with pytest.raises(dp.DataError, match="cannot tell its noise"):
        dp.pilot_power(panel_of(y=y, arm=np.arange(4)[:, None]), "y", arm="arm")


def test_a_pilot_of_bots_is_called_one():
    bots = panel_of(y=np.tile(0.9 ** np.arange(6), (8, 1)))
    assert says(dp.pilot_power(bots, "y", replications=20), "as with bots")
    noisy = panel_of(y=np.random.default_rng(0).uniform(size=(8, 6)))
    assert not says(dp.pilot_power(noisy, "y", replications=20), "as with bots")


def test_rounds_that_too_few_of_the_pilot_played_are_refused():
    y = np.random.default_rng(0).uniform(size=(8, 6))
    y[:7, :3] = np.nan
    with pytest.raises(dp.SettingError, match="what the pilot played"):
        dp.pilot_power(panel_of(y=y), "y", rounds=3)


def test_a_carry_over_counts_only_if_the_page_would_claim_it():
    plan, claims = dp.WithinPlan(30, effect=0.6, carryover=0.45, lag=1), []
    for seed in range(12):
        rng, design = np.random.default_rng(seed), dp.Bernoulli(0.5)
        options = {"effects": (0.6, 0.45), "unit_spread": plan.subject_spread, "rematch": True}
        panel = dp.simulate.potential_outcomes(30, design=design, **options, seed=rng).panel
        page = dp.dynamic_effects(
            panel, "y", treatment="w", design=design, draws=199, seed=int(rng.integers(2**62))
        )
        claims.append("at lag 1" in page.answer())
        assert plan.trial(0.95, np.random.default_rng(seed))[0].rejected == claims[-1]
    assert 0 < sum(claims) < 12


def pilot_of_zeros(nonzero):
    y = np.zeros((40, 4))
    y[nonzero] = np.random.default_rng(0).uniform(size=(len(nonzero), 4))
    return panel_of(y=y, arm=np.arange(40)[:, None] % 2)


def test_a_pilot_arm_of_zeros_is_a_caution():
    result = dp.pilot_power(pilot_of_zeros(range(0, 40, 2)), "y", arm="arm", replications=20)
    assert says(result, "zero throughout in “1”")


def test_multiplying_an_outcome_that_is_mostly_zero_is_hard_to_find():
    table = dp.pilot_power(pilot_of_zeros([0, 1]), "y", arm="arm", replications=60).tidy()
    assert table.loc[table["planned"], "power"].item() < 0.1


@pytest.mark.parametrize(
    "plan", [{"initial": (0.5, 0.3)}, {"initial": (0.7, 0.9), "decay_rate": (0.9, 0.89)}]
)
def test_other_effects_point_the_way_of_the_plan_when_start_and_rate_disagree(plan):
    plan = dp.DecayPlan(**plan)
    assert plan.scaled(1).true_effect * plan.true_effect > 0
