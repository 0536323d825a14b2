import numpy as np
import pandas as pd
import pytest

import dynpanel_core as dp
from dynpanel_core.simulation.syllabus import LESSONS
from tests.helpers import row, says


def normal_mean(rng):
    mean = rng.normal(0.1, 0.5)
    return [dp.Estimate("mean", mean, 0, mean - 0.98, mean + 0.98, abs(mean) > 0.98)]


def test_the_summary_matches_theory_within_its_own_errors():
    found = dp.monte_carlo(normal_mean, 4000).tidy().iloc[0]
    for key, expected in {"bias": 0.1, "rmse": 0.26**0.5, "coverage": 0.9454}.items():
        assert abs(found[key] - expected) < 3 * found[f"{key}_error"]
    assert found["bias_error"] == pytest.approx(0.5 / 4000**0.5, rel=0.05)
    assert found["rejection_rate"] == pytest.approx(1 - found["coverage"])


def test_any_number_of_workers_gives_the_same_numbers():
    runs = [dp.run_lesson("dependence", replications=40, workers=n) for n in (1, 2)]
    pd.testing.assert_frame_equal(runs[0].draws(), runs[1].draws(), check_exact=True)
    assert not runs[0].draws().equals(dp.run_lesson("dependence", replications=40, seed=1).draws())


def test_failures_are_counted_and_progress_can_end_a_run():
    calls = []

    def flaky(rng):
        calls.append(rng.random())
        if calls[-1] < 0.3:
            raise dp.DataError("Unlucky.")
        return [dp.Estimate("a", 1.0)]

    result = dp.monte_carlo(flaky, 100)
    failed = sum(value < 0.3 for value in calls)
    assert result.glance()["n_failed"] == failed and says(
        result, f"{failed} of 100 replications failed"
    )

    def stop(done):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        dp.monte_carlo(flaky, 100, progress=stop)
    assert len(calls) == 101


@pytest.fixture(scope="module")
def lessons():
    return {name: dp.run_lesson(name).tidy().set_index("estimator") for name in LESSONS}


def test_each_lesson_shows_what_it_says(lessons):
    assert lessons["crossing"]["mean"].iloc[0] < 0 < lessons["crossing"]["mean"].iloc[1]
    assert (
        lessons["dependence"]["rejection_rate"].iloc[0]
        > 0.3
        > 0.12
        > lessons["dependence"]["rejection_rate"].iloc[1]
    )
    assert (
        abs(lessons["carryover"]["bias"]["Design-based"])
        < 0.05
        < lessons["carryover"]["bias"]["Unit fixed effects"]
    )
    assert lessons["convergence"]["rejection_rate"].min() > 0.5
    assert (
        lessons["nickell"]["bias"]["Fixed effects"]
        < -0.1
        < 0.1
        < lessons["nickell"]["bias"]["Pooled"]
    )
    assert lessons["unit_root"]["rmse"].idxmax() == "Arellano–Bond"
    assert all(table["n_failed"].sum() == 0 for table in lessons.values())


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: dp.run_lesson("nickell", persistence=2), "persistence"),
        (
            lambda: dp.run_lesson("convergence", units=500, periods=100, replications=9999),
            "4,000 replications would fit",
        ),
        (lambda: dp.simulate.decay(decay_rate=1.5), "decay_rate"),
        (lambda: dp.simulate.ardl(10**6, 100), "the limit is"),
        (lambda: dp.simulate.short_panel(errors="uniform"), "errors"),
        (lambda: dp.simulate.converging_units(correlation=2), "correlation"),
        (lambda: dp.simulate.potential_outcomes(units=0), "units"),
        (lambda: dp.simulate.interacting_groups(matching="friends"), "matching"),
    ],
)
def test_impossible_parameters_are_refused_by_name(call, name):
    with pytest.raises(dp.SettingError, match=name):
        call()


def test_generators_have_the_moments_that_they_claim():
    panel, truth = dp.simulate.decay(20_000, initial=0.7, rising=0.2, fluctuating=0.2)
    assert panel.matrix("contribution").sum(axis=1).mean() == pytest.approx(
        truth["total[Control]"], abs=0.05
    )
    panel, truth = dp.simulate.converging_units(
        50_000, 10, mean_decay=0.3, noise_decay=0.2, correlation=0.4
    )
    assert dp.sigma_convergence(panel, "y").tidy()["estimate"][0] == pytest.approx(
        truth["trend"], rel=0.03
    )
    for errors in ("chi_square", "heteroskedastic"):
        y = dp.simulate.short_panel(
            100_000, alpha=0.5, variance_ratio=2, errors=errors
        ).panel.matrix("y")
        np.testing.assert_allclose(y.var(axis=0), 2 + 4 / 3, rtol=0.03)
    strangers = dp.simulate.interacting_groups(6, matching="strangers").panel.frame
    assert strangers.groupby("subject")["group"].nunique().mean() > 2
    assert strangers.groupby("group")["cluster"].nunique().max() == 1
    panel, truth = dp.simulate.prisoners_dilemma(4000)
    found = dp.dynamic_effects(
        panel,
        "cooperation",
        treatment="high_stakes",
        design=dp.Bernoulli(5 / 11, shared_by="pair"),
        draws=0,
    )
    assert row(found.tidy(), lag=1).estimate == pytest.approx(truth["effect[lag 1]"], abs=0.012)


@pytest.mark.parametrize(
    "returned", [dp.Estimate("a", 1), None, [1.0], [dp.Estimate("a", np.ones(2))]]
)
def test_a_trial_that_returns_no_list_of_estimates_is_told_so(returned):
    with pytest.raises(dp.SettingError, match="list of Estimates"):
        dp.monte_carlo(lambda rng: returned, 3)


def test_an_estimator_given_twice_in_a_trial_has_no_negative_failures():
    twice = dp.monte_carlo(lambda rng: [dp.Estimate("a", x, 0) for x in rng.random(2)], 5)
    assert twice.glance()["n_failed"] == 0


@pytest.mark.parametrize(
    ("generator", "options", "words"),
    [
        ("potential_outcomes", {"design": "coin"}, "design must"),
        ("potential_outcomes", {"design": dp.Bernoulli(0.5, shared_by="y")}, "“y” already"),
        ("potential_outcomes", {"effects": []}, "effects must"),
        ("prisoners_dilemma", {"effects": [[0.1], 0.1]}, "effects must"),
        ("decay", {"arms": ["A", "A"]}, "same name"),
    ],
)
def test_a_generator_refuses_what_it_cannot_make(generator, options, words):
    with pytest.raises(dp.SettingError, match=words):
        getattr(dp.simulate, generator)(**options)


def test_a_generator_reads_one_value_and_a_list_of_one_alike():
    assert dp.simulate.decay(arms="Control").truth == dp.simulate.decay(arms=["Control"]).truth
    designs = (dp.Bernoulli(0.5, shared_by=pair) for pair in ("pair", ["pair"]))
    one, two = (dp.simulate.potential_outcomes(design=design).panel for design in designs)
    assert one.frame.equals(two.frame)
