import numpy as np
import pytest
import statsmodels.formula.api as smf

import dynpanel_core as dp
from tests.helpers import panel_of


@pytest.mark.parametrize(
    ("years", "published"),
    [((1982, 1989), [98.22, 0.31, 1.47]), ((1984, 1989), [98.87, 0.17, 0.95])],
)
def test_bontempi_and_ditzens_table_8(reference, years, published):
    panel = dp.read_panel(reference / "blundell_bond_2000.csv").between(*years)
    shares = dp.overview(panel, "y").tidy()["estimate"]
    np.testing.assert_allclose(100 * shares, published, atol=0.0051)


def test_an_unbalanced_split_matches_dummy_regressions():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(12, 6)) + rng.normal(size=(12, 1)) + np.arange(6)
    panel = panel_of(y=np.where(rng.random(y.shape) < 0.25, np.nan, y))
    frame = panel.frame.rename(columns={"round": "t"})
    one, two = (smf.ols(f"y ~ C(unit){more}", frame).fit().rsquared for more in ("", " + C(t)"))
    np.testing.assert_allclose(
        dp.overview(panel, "y").tidy()["estimate"], [one, two - one, 1 - two]
    )
