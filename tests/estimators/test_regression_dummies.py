"""Likelihoods, marginal effects and predictions with a category of many levels."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import dynpanel_core as dp

MODELS = {
    "probit": ("chose", {"model": "probit"}),
    "logit, Stata's errors": ("chose", {"model": "logit", "errors": "stata"}),
    "random tobit": ("gave", {"model": "tobit", "lower": 0, "effects": "random"}),
    "mixed": ("y", {"effects": "mixed", "slope": "x"}),
}


def game(units, levels):
    """`clock` is far from zero, `site` is fixed for a unit, and one team alone has `odd`."""
    random = np.random.default_rng(0)
    unit, period = np.indices((units, 10)).reshape(2, -1)
    frame = pd.DataFrame({"unit": unit, "period": period, "team": unit % 8, "site": unit % levels})
    frame["x"], frame["task"] = (
        random.normal(size=len(unit)),
        random.integers(levels, size=len(unit)),
    )
    frame["clock"] = 1.7e9 + random.integers(3600, size=len(unit))
    frame["odd"] = (frame["team"] == 0) * random.normal(size=len(unit))
    frame["y"] = frame["x"] / 2 + random.normal(size=units)[unit] + random.normal(size=len(unit))
    return frame.assign(chose=1 * (frame["y"] > 0), gave=frame["y"].clip(0))


def fit(frame, formula, **options):
    return dp.fit_regression(dp.Panel(frame, "unit", "period"), formula, cluster="team", **options)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr("dynpanel_core.inference.factored._BLOCK_CELLS", 2_000)


@pytest.mark.parametrize("name", MODELS)
def test_a_sparse_likelihood_gives_the_figures_of_a_dense_one(name, monkeypatch, small_blocks):
    outcome, options = MODELS[name]
    frame, formula = game(64, 4), f"{outcome} ~ x * C(task) + clock + odd"
    dense = fit(frame, formula, **options)
    monkeypatch.setattr("dynpanel_core.estimators.regression.sparse.MOST_DENSE", 0)
    sparse = fit(frame, formula, **options)
    assert "X" in vars(dense.design) and "X" not in vars(sparse.design)
    pd.testing.assert_frame_equal(sparse.tidy(), dense.tidy(), rtol=1e-5, atol=0)
    assert sparse.auxiliary == pytest.approx(dense.auxiliary, rel=1e-5)
    assert sparse.notes == dense.notes


def test_forty_levels_give_statsmodels_probit_and_its_effects(small_blocks):
    frame = game(160, 40)
    ours = fit(frame, "chose ~ x + C(task)", model="probit")
    theirs = smf.probit("chose ~ x + C(task)", frame).fit(disp=0)
    estimates = ours.tidy().set_index("term")["estimate"]
    assert estimates["task[39]"] == pytest.approx(theirs.params["C(task)[T.39]"])
    effects = ours.marginal_effects().set_index("term")["estimate"]
    assert effects["x"] == pytest.approx(theirs.get_margeff().margeff[-1])
    high, low = (theirs.predict(frame.assign(task=level)).mean() for level in (39, 0))
    assert effects["task[39]"] == pytest.approx(high - low)


def test_one_level_of_forty_that_separates_is_named():
    frame = game(160, 40)
    frame.loc[frame["task"] == 7, "chose"] = 1
    with pytest.raises(dp.DataError, match=r"Perfect separation: “task\[7\]” predicts"):
        fit(frame, "chose ~ x + clock + C(task)", model="probit")


def test_only_the_absorbed_category_has_no_marginal_effect(small_blocks):
    result = fit(game(80, 40), "y ~ x + C(task) + C(site)", effects="fixed")
    effects = result.marginal_effects().set_index("term")["estimate"]
    assert (effects.isna() == effects.index.str.startswith("site")).all()
    coefficients = result.tidy().set_index("term")["estimate"].drop("const")
    assert effects.dropna().to_dict() == pytest.approx(coefficients.to_dict())


def test_a_probit_and_its_tables_take_less_memory_than_its_dummies_would():
    frame = game(5_000, 100)
    fit(game(160, 40), "chose ~ C(task)", model="probit")  # Imports are no part of it.
    tracemalloc.start()
    result = fit(frame, "chose ~ x + C(task)", model="probit", errors="stata")
    result.answer(), result.marginal_effects(), result.predictions()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(frame) * 100 * 8
