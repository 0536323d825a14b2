import numpy as np
import pandas as pd
import pytest

import dynpanel_core as dp
from dynpanel_core.estimators.formula.terms import in_formula, with_base
from dynpanel_core.estimators.regression.design import read_design
from tests.helpers import HOSTILE, panel_of, row


@pytest.fixture(scope="module")
def panel():
    y, x, z = np.random.default_rng(0).normal(size=(3, 12, 6))
    arm = np.array(["A", "B", "C"] * 4)[:, None]
    return panel_of(y=y, x=x, z=z, arm=arm, g=np.arange(12)[:, None] % 2)


@pytest.mark.parametrize(
    ("right", "terms"),
    [
        ("arm * x", "arm[B] arm[C] x arm[B]:x arm[C]:x"),
        ("x:z + z:x + x", "x x:z"),
        ("arm + arm:x", "arm[B] arm[C] arm[A]:x arm[B]:x arm[C]:x"),
        ("g * (x + L.z)", "g x L1.z g:x g:L1.z"),
        ("x * z:g", "x z:g x:z:g"),
        ("x * x", "x x:x"),
        ("arm * arm", "arm[B] arm[C]"),
        ("L(1:2).y:C(g)", "L1.y:g[0] L1.y:g[1] L2.y:g[0] L2.y:g[1]"),
        ('C(arm, base="B") + x + arm:x', "arm[A] arm[C] x arm[A]:x arm[C]:x"),
        ("C(arm, Treatment(reference='c'))", "arm[A] arm[B]"),
        ("1 + C(g, 1)", "g[0]"),
        ("1", ""),
    ],
)
def test_terms_are_those_of_r(panel, right, terms):
    assert read_design(panel, f"y ~ {right}", None).names == ["const", *terms.split()]


@pytest.mark.parametrize(
    ("right", "cause"),
    [
        ("x *", "cannot be read"),
        ("(x + z", "cannot be read"),
        ("x)", "cannot be read"),
        ("x - 1", "cannot be read"),
        ("log(x)", "add a column"),
        ("(" * 500 + "x" + ")" * 500, "cannot be read"),
        ("x:y", "explain itself"),
        ("C(arm, base=Z)", "no category “Z”"),
        ("C(arm, A) + C(arm, B):x", "two base levels"),
        ("C(x) * C(z)", "limit is 500"),
        (":".join("x" * 9), "at most 8"),
    ],
)
def test_a_bad_formula_names_its_cause(panel, right, cause):
    with pytest.raises(dp.SettingError, match=cause):
        dp.fit_regression(panel, f"y ~ {right}")


@pytest.mark.parametrize("text", [*HOSTILE, "a:b * `c`"])
def test_any_text_can_be_a_column_or_a_base(panel, text):
    frame = panel.frame.assign(**{text: panel.frame["arm"].replace("C", text)})
    formula = f"y ~ {with_base(text, text)} + x + x:{in_formula(text)}"
    design = read_design(dp.Panel(frame, "unit", "round"), formula, None)
    assert design.names[1:] == [f"{text}[A]", f"{text}[B]", "x", f"x:{text}[A]", f"x:{text}[B]"]


def test_interactions_follow_a_changed_variable(panel):
    design = read_design(panel, "y ~ arm * L1.x", None)
    assert (design.changed({"arm": "C", "x": 2}).X == [1, 0, 1, 2, 0, 2]).all()
    np.testing.assert_array_equal(
        design.changed({"arm": panel.frame["arm"][design.rows]}).X, design.X
    )


def test_lags_stop_at_a_gap_and_at_the_edge_of_a_phase():
    frame = pd.DataFrame({"part": [1, 1, 1, 2, 2, 2], "round": [1, 2, 3] * 2, "x": range(6)})
    frame = pd.concat([frame.assign(id=1), frame.assign(id=2).drop(index=1)])
    panel = dp.Panel(frame.assign(y=frame["x"] ** 2), "id", "round", phase="part")
    assert read_design(panel, "y ~ L1.x", None).X[:, 1].tolist() == [0, 1, 3, 4, 3, 4]


def test_a_filter_keeps_earlier_rows_as_lags(panel):
    for filtered, sample in [
        (panel, {"round": slice(4, None)}),
        (panel.between(4), None),
        (panel.where(round=[4, 5, 6]), None),
    ]:
        design = read_design(filtered, "y ~ L3.x", None, sample)
        np.testing.assert_array_equal(design.X[:, 1], panel.matrix("x")[:, :3].ravel())


def test_the_base_is_a_level_that_is_fitted(panel):
    assert read_design(panel, "y ~ arm", None, {"arm": ["B", "C"]}).names == ["const", "arm[C]"]
    with pytest.raises(dp.DataError, match="base level"):
        read_design(panel, "y ~ C(arm, A)", None, {"arm": ["B", "C"]})


@pytest.fixture(scope="module")
def two_speeds():
    """Persistence is 0.3 in arm A and 0.6 in arm B, where x counts double."""
    rng, is_b = np.random.default_rng(1), np.arange(16_000) % 2
    x, y = rng.normal(size=(2, 16_000, 26))
    for t in range(1, 26):
        y[:, t] += (0.3 + 0.3 * is_b) * y[:, t - 1] + (1 + is_b) * x[:, t] + y[:, 0]
    return panel_of(y=y[:, 20:], x=x[:, 20:], arm=np.array(["A", "B"])[is_b, None])


@pytest.mark.parametrize("equation", ["difference", "system", "level"])
def test_gmm_instruments_an_interaction_with_the_lagged_outcome(two_speeds, equation):
    fit = dp.fit_gmm(two_speeds, "y ~ arm * (L1.y + x)", equation=equation)
    for term, truth in {"L1.y": 0.3, "arm[B]:L1.y": 0.3, "x": 1, "arm[B]:x": 1}.items():
        assert row(fit.tidy(), term=term)["estimate"] == pytest.approx(truth, abs=0.06)
    assert "arm[B]:L1.y" not in fit.long_run()["term"].tolist()
    assert any("base level" in caution for caution in fit.cautions)


def test_every_compared_estimator_takes_interactions_and_a_base(two_speeds):
    compared = dp.compare_gmm(two_speeds.where(unit=slice(1, 600)), "y ~ C(arm, B) * L1.y + x")
    assert len(compared.fits) > 3
    for fit in compared.fits.values():
        assert row(fit.tidy(), term="arm[A]:L1.y")["estimate"] < 0
