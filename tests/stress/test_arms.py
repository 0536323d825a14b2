import numpy as np
import pytest

from scripts.replicate.stress.arms import DESIGNS, noisy_few
from tests.helpers import slow_except

RUNS = 40


@pytest.mark.parametrize(
    "name",
    slow_except(
        DESIGNS,
        "4 clusters an arm, of unequal sizes",
        "Five outcomes, 2 arms of 6 clusters",
        "Arms vary inside 8 clusters, in unequal shares",
        "Two strata with unequal shares, and a covariate",
    ),
)
def test_false_findings_are_rare(name):
    """At a true rate of 5%, more than 6 of 40 come 0.3% of the time."""
    trial, _ = DESIGNS[name]
    rng = np.random.default_rng(0)
    assert sum(trial(rng)[0].rejected for _ in range(RUNS)) <= 6


def test_a_few_noisy_clusters_seldom_give_a_finding():
    rng = np.random.default_rng(0)
    found, alone = np.sum([[each.rejected for each in noisy_few(rng)] for _ in range(100)], axis=0)
    assert found <= 8 and found < alone
