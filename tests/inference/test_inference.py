import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.multitest import multipletests

from dynpanel_core.inference.distributions import holm
from dynpanel_core.inference.hac import default_lags
from dynpanel_core.inference.matrices import inverse_root
from dynpanel_core.inference.ranks import mann_whitney
from dynpanel_core.inference.regression import clustered_slope
from dynpanel_core.inference.resampling import NullDistribution
from dynpanel_core.inference.search import crossing, zoom


@pytest.mark.parametrize(("periods", "lags"), [(63, 3), (64, 4), (125, 5), (216, 6), (1000, 10)])
def test_the_default_lag_is_exact_at_cubes(periods, lags):
    assert default_lags(periods) == lags


def test_holm_matches_statsmodels():
    p = np.array([0.04, 0.001, 0.03, 0.6])
    np.testing.assert_allclose(holm(p), multipletests(p, method="holm")[1])


@pytest.mark.parametrize("size", [5, 40])
def test_mann_whitney_with_ties_matches_scipy(size):
    first, second = np.random.default_rng(1).integers(0, 6, (2, size)) + np.array([[0.0], [1.0]])
    method = stats.PermutationMethod() if size == 5 else "asymptotic"
    expected = stats.mannwhitneyu(first, second, method=method)
    assert mann_whitney(first, second)[:2] == pytest.approx(tuple(expected))


def test_the_clustered_slope_matches_statsmodels():
    x, y = np.random.default_rng(0).normal(size=(2, 60))
    clusters = np.arange(60) % 7
    fit = sm.OLS(y, x).fit(cov_type="cluster", cov_kwds={"groups": clusters})
    assert clustered_slope(x, y, clusters) == pytest.approx((fit.params[0], fit.bse[0], 7))


def test_a_tie_within_rounding_counts_as_extreme():
    draws = np.array([0.3, -0.3, 0.1])
    assert NullDistribution(0.1 + 0.2, draws, exact=False).p_value == 3 / 4
    assert NullDistribution(0.1 + 0.2, draws, exact=True).p_value == 2 / 3


@pytest.mark.parametrize("problems", [3, 200])
def test_zoom_finds_each_minimum(problems):
    centres = np.random.default_rng(0).uniform(0.9, 1, (problems, 1))
    low, high = np.full((problems, 1), 0.9), np.ones((problems, 1))
    # x − c·log x is least at c.
    assert zoom(lambda x: x - centres * np.log(x), low, high) == pytest.approx(centres, abs=1e-6)


def test_crossing_finds_each_root_or_else_the_nearer_end():
    targets = np.random.default_rng(0).uniform(0.5, 4, 200)
    found = crossing(lambda x: np.exp(x) - targets, np.zeros(200), np.ones(200))
    assert found == pytest.approx(np.clip(np.log(targets), 0, 1), abs=1e-9)


@pytest.mark.parametrize(("noise", "rank"), [(1, 4), (1e-7, 3), (0, 3)])
def test_an_inverse_root_leaves_out_what_is_nearly_singular(noise, rank):
    x = np.random.default_rng(0).normal(size=(30, 4))
    x[:, 3] = x[:, 0] - x[:, 1] + noise * x[:, 3]
    x *= [1, 1e6, 1e-6, 1]
    root = inverse_root(x.T @ x)
    assert (x @ root.T).T @ (x @ root.T) == pytest.approx(np.eye(rank), abs=1e-9)
