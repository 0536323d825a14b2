import pytest

import dynpanel_core as dp

GAME = dp.datasets.load("punishment_public_goods")
SWITCHES = dp.simulate.potential_outcomes(20, 8, design=dp.Bernoulli(0.5)).panel
WORK = {
    "decay": lambda **more: dp.fit_decay(GAME, "contribution", arm="arm", draws=99, **more),
    "dynamic": lambda **more: dp.dynamic_effects(
        SWITCHES, "y", treatment="w", design=dp.Bernoulli(0.5), draws=99, **more
    ),
    "gmm": lambda **more: dp.compare_gmm(GAME, "contribution ~ L.contribution", **more),
    "short": lambda **more: dp.fit_short_panel(GAME, "contribution", bootstrap=19, **more),
    "power": lambda **more: dp.power(dp.WithinPlan(10, 4), replications=20, **more),
}


@pytest.mark.parametrize("work", WORK.values(), ids=WORK)
def test_progress_rises_to_one_and_must_be_a_function(work):
    shares = []
    work(progress=shares.append)
    assert shares == sorted(shares) and shares[-1] == pytest.approx(1)
    with pytest.raises(dp.SettingError, match="progress must be a function"):
        work(progress=True)
