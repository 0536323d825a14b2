"""The quick ways to a randomization test, each against the plain way."""

import numpy as np
import pytest

import dynpanel_core as dp
from dynpanel_core.estimators.causal import reestimation
from dynpanel_core.estimators.causal.redrawn import Redrawn
from tests.helpers import rebuilt

DESIGNS = [
    dp.Bernoulli(0.3),
    dp.Bernoulli(0.6, shared_by="pair"),
    dp.Shuffled(),
    dp.FixedCount(),
    dp.Markov(0.3, 0.8),
    dp.Markov(0.3, 0.8, shared_by="pair"),
    dp.Markov(0.3, 0.8, on="outcome"),
]
ESTIMANDS = [
    {},
    {"lags": [1]},
    {"lags": [0, 2], "weights": {0: 0.2, 1: 0.8}},
    {"lags": [1, 2], "paths": ((1, 1), (0, 1))},
    {"lags": [2], "weights": {(0, 1): 0.3, (1, 1): 0.7}},
]


def draws_both_ways(monkeypatch, panel, design, **options):
    found = []
    for fewest in (0, np.inf):
        monkeypatch.setattr(reestimation, "_FEWEST_DRAWS_FOR_TABLES", fewest)
        result = dp.dynamic_effects(panel, "y", treatment="w", design=design, **options)
        found.append(result.redrawn.draws)
    return found


@pytest.mark.parametrize("design", DESIGNS, ids=repr)
@pytest.mark.parametrize(("rounds", "lost"), [(8, 0), (14, 0), (23, 0), (23, 0.04)])
def test_tables_give_the_estimates_of_weighing_each_window(monkeypatch, design, rounds, lost):
    panel = dp.simulate.potential_outcomes(26, rounds, design=design, effects=[1, 0.5]).panel
    panel = rebuilt(panel, panel.frame.sample(frac=1 - lost, random_state=0))
    for options in ESTIMANDS:
        looked_up, weighed = draws_both_ways(monkeypatch, panel, design, draws=300, **options)
        np.testing.assert_allclose(looked_up, weighed, rtol=0, atol=1e-5 * np.abs(weighed).max())


@pytest.mark.parametrize(("units", "rounds", "draws"), [(2, 5, 1024), (30, 10, 12_000)])
def test_tables_serve_an_enumerated_test_and_one_of_many_batches(monkeypatch, units, rounds, draws):
    design = dp.Bernoulli(0.4)
    panel = dp.simulate.potential_outcomes(units, rounds, design=design).panel
    looked_up, weighed = draws_both_ways(monkeypatch, panel, design, draws=draws)
    assert looked_up.shape == (4, 2, draws)
    assert not np.array_equal(looked_up, weighed)
    np.testing.assert_allclose(looked_up, weighed, rtol=0, atol=1e-5)


@pytest.mark.parametrize("is_exact", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_interval_spans_the_effects_that_a_search_does_not_reject(is_exact, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, 700)) * [[1], [0.25 + 0.06 * seed]]
    weights = rng.dirichlet(np.ones(700)) if is_exact else None
    redrawn = Redrawn(np.array([[2.0, 1.0]]), np.array([[a, b]]), weights, 1e-9)
    effects = np.arange(-40, 40, 0.01)[:, None]
    is_extreme = np.abs(a - effects * b) >= np.abs(2 - effects)
    p = is_extreme @ weights if is_exact else (1 + is_extreme.sum(axis=1)) / 701
    accepted = effects[p > 0.1]
    assert redrawn.interval(0, 0.9) == pytest.approx((accepted.min(), accepted.max()), abs=0.011)
