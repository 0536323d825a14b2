import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dynpanel_core as dp
from dynpanel_core.estimators.regression.contrasts import in_hypothesis, read_hypothesis
from dynpanel_core.report.families.regression import side_by_side
from tests.helpers import HOSTILE, rebuilt, row

GAME = dp.datasets.load("hunger_public_goods").with_threshold("contribution", 0, "gave")
HUNGRY = "arm[No Breakfast]"
FIGURES = ["estimate", "std_error"]


def fit(formula="contribution ~ arm * round", panel=GAME, **settings):
    return dp.fit_regression(panel, formula, cluster="session", **settings)


def delta_method(function, result):
    theta = np.append(result.coefficients, list(result.auxiliary.values()))
    steps = 1e-5 * np.eye(len(theta))
    gradient = np.array([function(theta + h) - function(theta - h) for h in steps]) / 2e-5
    return function(theta), np.sqrt(gradient @ result.covariance @ gradient)


def test_a_linear_effect_is_the_coefficient_once_the_other_factor_is_centred():
    frame = GAME.frame.assign(hungry=(GAME.frame["arm"] == "No Breakfast") * 1)
    frame = frame.assign(t=frame["round"] - 5.5, h=frame["hungry"] - frame["hungry"].mean())
    centred = fit("contribution ~ h * t", rebuilt(GAME, frame)).tidy()
    effects = fit().marginal_effects()
    np.testing.assert_allclose(effects[FIGURES], centred[FIGURES][1:3])
    assert effects["change"].tolist() == ["No Breakfast − Breakfast", "per unit"]


def test_a_square_is_followed():
    result = fit("contribution ~ round + round:round")
    by_hand = result.test("round + 11 * round:round")
    np.testing.assert_allclose(result.marginal_effects()[FIGURES], by_hand[FIGURES])


@pytest.mark.parametrize("model", ["probit", "logit", "tobit"])
def test_curved_effects_match_their_formulas(model):
    limits = {"lower": 0, "upper": 20} if model == "tobit" else {}
    result = fit(f"{'contribution' if limits else 'gave'} ~ arm * round", model=model, **limits)
    t, hungry = GAME.frame["round"].to_numpy(), GAME.frame["arm"].to_numpy() == "No Breakfast"

    def height_and_slope(b, arm):
        index = b[0] + b[1] * arm + (b[2] + b[3] * arm) * t
        if model != "tobit":
            curve = stats.norm if model == "probit" else stats.logistic
            return curve.cdf(index), curve.pdf(index)
        low, high, z = -index / b[4], (20 - index) / b[4], stats.norm
        inside = z.cdf(high) - z.cdf(low)
        return index * inside + b[4] * (z.pdf(low) - z.pdf(high)) + 20 * z.sf(high), inside

    expected = [
        delta_method(
            lambda b: np.mean(height_and_slope(b, 1)[0] - height_and_slope(b, 0)[0]), result
        ),
        delta_method(
            lambda b: np.mean(height_and_slope(b, hungry)[1] * (b[2] + b[3] * hungry)), result
        ),
    ]
    np.testing.assert_allclose(result.marginal_effects()[FIGURES], expected, rtol=1e-5)
    last = delta_method(lambda b: height_and_slope(b, 1)[0][9], result)
    found = row(result.predictions("arm"), arm="No Breakfast", period=10)
    np.testing.assert_allclose(found[FIGURES].astype(float), last, rtol=1e-5)


def test_the_marginal_effect_of_a_random_effects_probit_is_statas(reference):
    rows = pd.read_csv(reference / "contests.csv").query("sessionid <= 8 and Type == 1")
    rows = rows.assign(
        entered=rows["x12"].notna() * 1,
        high=(rows["alpha"] == 0.75) * 1,
        inv=1 / ((rows["Period"] - 1) % 20 + 1),
        late=(rows["part"] == 3) * 1,
    )
    result = dp.fit_regression(
        dp.Panel(rows, ["sessionid", "subjectid"], "Period", phase="part"),
        "entered ~ high + inv + late + C(sessionid)",
        cluster="sessionid",
        model="probit",
        effects="random",
        errors="stata",
    )
    # The log's command has no `i.`, so its figure is a derivative.
    found = row(result.marginal_effects(discrete=False), term="high")[FIGURES].astype(float)
    np.testing.assert_allclose(found, [0.058052, 0.0227854], atol=1e-5)

    def change(theta):
        high, low = (result.design.changed({"high": value}).X @ theta[:-1] for value in (1, 0))
        scale = np.hypot(1, theta[-1])
        return np.mean(stats.norm.cdf(high / scale) - stats.norm.cdf(low / scale))

    found = row(result.marginal_effects(), term="high")[FIGURES].astype(float)
    np.testing.assert_allclose(found, delta_method(change, result), rtol=1e-5)


def test_an_effect_that_rests_on_which_term_was_dropped_is_not_given():
    fixed = fit(effects="fixed").marginal_effects()
    assert np.isnan(row(fixed, term=HUNGRY)["estimate"]) and "absorbed" in fixed["note"][0]
    np.testing.assert_allclose(fixed[FIGURES][1:], fit().marginal_effects()[FIGURES][1:], rtol=0.01)

    panel = rebuilt(GAME, GAME.frame.eval("twice = 2 * round + 1"))
    doubled = fit("contribution ~ arm + round + twice", panel).marginal_effects()
    assert doubled["estimate"].isna().tolist() == [False, True, True]
    nested = fit("contribution ~ arm + round + C(session)").marginal_effects()
    assert nested["estimate"][:2].isna().tolist() == [True, False]
    assert fit("contribution ~ 1").marginal_effects().empty


@pytest.mark.parametrize("effects", [None, "fixed"])
def test_a_saturated_model_predicts_the_observed_means(effects):
    rows = fit("contribution ~ arm * C(round)", effects=effects).predictions("arm")
    means = GAME.frame.groupby(["arm", "round"])["contribution"].mean()
    np.testing.assert_allclose(rows[["estimate", "observed"]].T, [means, means])
    assert rows["std_error"].isna().all() == bool(effects)


def test_a_sum_is_the_coefficient_under_another_base():
    other = row(fit('contribution ~ C(arm, base="No Breakfast") * round').tidy(), term="round")
    found = fit().test(f"round + {HUNGRY}:round", f"-2*(round - 1)/2 = {HUNGRY}:round + 1")
    assert found["p_value"].tolist() == pytest.approx([other["p_value"]] * 2)
    assert found["estimate"].tolist() == pytest.approx([other["estimate"], -other["estimate"]])


def test_any_name_can_be_tested():
    terms = [*HOSTILE, "a", "a - b", "b", "2", "x`y", "a b", "a[-1]"]
    for place, term in enumerate(terms):
        form = read_hypothesis(f"2 * {in_hypothesis(term)} = 1e1", terms)
        assert form.tolist() == [*(2 * np.eye(len(terms))[place]), -10]


@pytest.mark.parametrize(
    "text",
    ["", "rounds", "round +", "round * const", "1 / round", "round / 0", "round - round", "1 = 1",
     "round = const = 0", "(round", "(" * 999, "print(1)", "round const", None],
)  # fmt: skip
def test_an_unreadable_hypothesis_is_refused(text):
    with pytest.raises(dp.SettingError):
        fit("contribution ~ round").test(text)


def test_models_are_the_columns_of_one_table():
    lagged = fit("contribution ~ L1.contribution", effects="fixed")
    compared = dp.compare_models([fit(), fit(errors="stata"), lagged])
    rows = side_by_side(compared).rows
    assert rows[:2] == [
        ("Treatment: No Breakfast", "2.08", "2.08", ""),
        ("", "(1.43)", "(1.35)", ""),
    ]
    assert ("Observations", "2,640", "2,640", "2,376") in rows
    assert ("Subjects", *["264"] * 3) in rows and ("Clusters", *["19"] * 3) in rows
    assert compared.cautions[0].startswith("In (3): The lagged outcome")
    latex = dp.report.to_latex(compared).splitlines()
    assert any("(1.432) &" in line and "(1.350) &" in line for line in latex)
    assert "<svg" in dp.report.to_html(compared) and dp.report.to_excel(compared)
    with pytest.raises(dp.SettingError):
        dp.compare_models([fit(), "y ~ x"])
