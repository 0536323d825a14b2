import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import dynpanel_core as dp
from dynpanel_core.inference.signed_ranks import signed_rank


def game(clusters=12, arms=2, size=3, rounds=4, seed=0):
    rng = np.random.default_rng(seed)
    unit, period = np.indices((clusters * size, rounds)).reshape(2, -1)
    team = unit // size
    frame = pd.DataFrame({"unit": unit, "round": period + 1, "team": team})
    frame["arm"] = np.array(list("ABCD"))[team % arms]
    frame["x"] = rng.normal(size=clusters * size)[unit]
    for name in "yz":
        frame[name] = rng.normal(size=clusters)[team] + frame["x"] + rng.normal(size=len(frame))
    return frame


def compare(frame, outcome="y", **options):
    options = {"arm": "arm", "cluster": "team"} | options
    return dp.compare_arms(dp.Panel(frame, "unit", "round"), outcome, **options)


def row(frame, **options):
    return compare(frame, **options).tidy().iloc[0]


def team_means(frame, outcome="y"):
    return [part.groupby("team")[outcome].mean().to_numpy() for _, part in frame.groupby("arm")]


def welch(b, a, axis=-1):
    return stats.ttest_ind(b, a, equal_var=False, axis=axis).statistic


def sign_flips(differences):
    def t(values, axis):
        return stats.ttest_1samp(values, 0, axis=axis).statistic

    return stats.permutation_test((differences,), t, permutation_type="samples").pvalue


def ols(frame, *columns):
    return np.linalg.lstsq(np.column_stack(columns).astype(float), frame["y"])[0]


def test_between_clusters_agrees_with_scipy():
    frame = game()
    a, b = team_means(frame)
    found = row(frame)
    assert (found.term, found.exact) == ("B − A", True)
    assert found.estimate == approx(b.mean() - a.mean())
    assert found.statistic == approx(welch(b, a))
    assert found.p_value == approx(stats.permutation_test((b, a), welch).pvalue)
    assert found.p_t == approx(stats.ttest_ind(b, a, equal_var=False).pvalue)
    tests = compare(frame).cluster_tests().iloc[0]
    assert (tests.rank_statistic, tests.p_rank) == approx(tuple(stats.mannwhitneyu(b, a)))


def test_unequal_clusters_agree_with_decay():
    frame = game().query("unit % 5 > 0 or unit > 20").assign(y=lambda f: f.y + 9)
    decay = dp.fit_decay(dp.Panel(frame, "unit", "round"), "y", arm="arm", cluster="team")
    assert row(frame).p_value == approx(decay.glance()["p_value"])


@pytest.mark.parametrize("options", [{}, {"covariates": "x"}])
def test_the_interval_ends_where_the_test_begins_to_reject(options):
    frame = game()
    found = row(frame, **options)
    for end, outward in ((found.conf_low, -0.01), (found.conf_high, 0.01)):
        inside, outside = (
            row(frame.assign(y=frame.y - (end + step) * (frame.arm == "B")), **options).p_value
            for step in (-outward, outward)
        )
        assert outside <= 0.05 < inside


@pytest.mark.parametrize("design", ["within", "inside clusters", "pairs"])
def test_paired_designs_are_recognised_and_flip_signs(design):
    frame = game(8, size=4)
    second = frame["round"] > 2 if design == "within" else frame.unit % 2
    frame["arm"] = np.where(second, "B", "A")
    a, b = team_means(frame)
    if design == "pairs":
        frame = frame.assign(pair=frame.team, team=2 * frame.team + second)
    result = compare(frame)
    found = result.tidy().iloc[0]
    assert result.design == design
    assert found.statistic == approx(stats.ttest_rel(b, a).statistic)
    assert found.p_value == approx(sign_flips(b - a))
    assert found.p_rank == approx(stats.wilcoxon(b, a).pvalue)
    assert found.p_t == approx(stats.ttest_rel(b, a).pvalue)
    assert ("Everyone played “A” before “B”" in str(result.cautions)) == (design == "within")


@pytest.mark.parametrize(("reversed_teams", "warns"), [(2, True), (4, False)])
def test_unbalanced_orders_draw_a_caution(reversed_teams, warns):
    frame = game(8)
    frame["arm"] = np.where((frame["round"] > 2) ^ (frame.team < reversed_teams), "B", "A")
    assert ("75% of subjects played “A” before" in str(compare(frame).cautions)) == warns


def test_a_clusters_level_cancels_when_arms_have_unequal_shares_of_it():
    frame = game(8, size=4)
    treated = frame.unit % 4 <= frame.team % 3
    frame["arm"] = np.where(treated, "B", "A")
    assert row(frame).estimate == approx(ols(frame, treated, pd.get_dummies(frame.team))[0])


def test_strata_are_permuted_apart():
    frame = game(10).assign(site=lambda f: f.team // 5)
    frame["y"] += 5 * frame.site
    means = frame.groupby("team").y.mean().to_numpy().reshape(2, 5)
    centred = (means - means.mean(axis=1, keepdims=True)).ravel()
    every = []
    for one, two in itertools.product(*(itertools.combinations(range(5), k) for k in (2, 3))):
        picked = np.isin(np.arange(10), [*one, *np.add(two, 5)])
        every.append(abs(welch(centred[picked], centred[~picked])))
    actual = abs(welch(centred[1::2], centred[::2]))
    found = row(frame, strata="site")
    assert found.p_value == approx(np.mean(np.array(every) >= actual - 1e-9))
    assert found.estimate == approx(ols(frame, frame.arm == "B", pd.get_dummies(frame.site))[0])
    named = frame.rename(columns={"site": "Stratum"})
    assert (compare(named).design, compare(named, strata=[]).design) == ("strata", "between")


def test_covariates_give_the_least_squares_estimate():
    frame = game().assign(kind=lambda f: np.array(list("pqr"))[f.unit % 7 % 3])
    expected = ols(frame, frame.arm == "B", frame.x, pd.get_dummies(frame.kind))[0]
    assert row(frame, covariates=["x", "kind"]).estimate == approx(expected)


@pytest.mark.parametrize("second", ["team // 8", "round > 2"])
def test_a_factorial_gives_the_coefficients_of_effect_coding(second):
    frame = game(16).query("unit != 4").assign(b=lambda f: f.eval(second).astype(int))
    a, b = (frame.arm == "B") - 0.5, frame.b - 0.5
    table = compare(frame, arm=["arm", "b"]).tidy()
    assert list(table.term) == ["arm: B − A", "b: 1 − 0", "(arm: B − A) × (b: 1 − 0)"]
    assert table.estimate.to_numpy() == approx(ols(frame, a, b, a * b, a * 0 + 1)[:3])


def test_a_moderator_gives_each_levels_effect_and_their_difference():
    frame = game().assign(old=lambda f: (f.unit % 3 == 0).astype(int))
    table = compare(frame, moderator="old").moderation()
    own = [row(part) for _, part in frame.groupby("old")]
    expected = [own[0].estimate, own[1].estimate, own[1].estimate - own[0].estimate]
    assert table.estimate.to_numpy() == approx(expected)
    assert table.p_value[0] == approx(own[0].p_value)
    assert "x ≤ " in compare(frame, moderator="x").moderation().term[0]


def test_a_comparison_with_a_number():
    frame = game(16)
    table = compare(frame, against={"b": 0.5}).tidy()
    _, b = team_means(frame)
    assert list(table.term) == ["B − 0.5"]
    assert table.statistic[0] == approx(stats.ttest_1samp(b, 0.5).statistic)
    assert table.p_value[0] == approx(sign_flips(b - 0.5))
    assert table.p_rank[0] == approx(stats.wilcoxon(b - 0.5).pvalue)


def test_statas_signed_rank_figures(reference):
    frame = pd.read_csv(reference / "contests.csv").query("sessionid <= 8 and Type == 1")
    panel = dp.Panel(frame, ["sessionid", "subjectid"], "Period", phase="part")
    result = dp.compare_arms(panel, "x1hat", arm="alpha", cluster="sessionid", against=25)
    assert result.tidy().p_rank.round(4).tolist() == [0.0078, 0.0547]


def test_signed_ranks_with_ties_and_zeros():
    few = np.array([0, 1, 1, -1, 2, 2, 3, -3, 4.0])
    exact = stats.wilcoxon(few, method=stats.PermutationMethod())
    assert signed_rank(few)[1:] == (approx(exact.pvalue), True)
    many = np.random.default_rng(0).integers(-4, 6, 90).astype(float)
    normal = stats.wilcoxon(many, correction=True, method="asymptotic")
    assert signed_rank(many)[1:] == (approx(normal.pvalue), False)


def test_the_test_across_arms():
    frame = game(12, arms=3)
    assert compare(frame).across_arms().p_value[0] == approx(stats.kruskal(*team_means(frame))[1])
    frame["arm"] = frame["round"]
    expected = stats.friedmanchisquare(*team_means(frame))[1]
    assert compare(frame).across_arms().p_value[0] == approx(expected)


def test_step_down_by_hand():
    frame = game(8)
    means = frame.groupby("team")[["y", "z"]].mean().to_numpy()
    picks = (np.isin(np.arange(8), pick) for pick in itertools.combinations(range(8), 4))
    every = np.abs([welch(means[pick], means[~pick], 0) for pick in picks])
    actual = np.abs(welch(means[1::2], means[::2], 0)) - 1e-9
    weak, strong = np.argsort(actual)
    first = np.mean(every.max(axis=1) >= actual[strong])
    found = compare(frame, ["y", "z"]).tidy().p_adjusted
    assert found[strong] == approx(first)
    assert found[weak] == approx(max(first, np.mean(every[:, weak] >= actual[weak])))


def test_a_copy_of_an_outcome_costs_nothing_across_arms():
    frame = game(24, arms=3).assign(z=lambda f: 2 * f.y)
    frame[["y", "z"]] += np.outer(frame.arm == "C", [1.2, 2.4])
    one, both = (compare(frame, names).tidy() for names in ("y", ["y", "z"]))
    assert both.p_adjusted.min() == approx(one.p_adjusted.min(), abs=0.01)
    assert one.p_value.min() < one.p_adjusted.min() <= 2 * one.p_value.min()


def test_order_ids_scale_and_control_change_no_p_value():
    frame = game(30, arms=3).query("unit % 7 > 0")
    other = frame.sample(frac=1, random_state=0).assign(
        y=lambda f: 1e6 - 1e-3 * f.y, team=lambda f: "T" + f.team.astype(str)
    )
    tables = [
        compare(each, comparisons="pairs", control=control, draws=499).tidy()
        for each, control in ((frame, "A"), (other, "C"))
    ]
    for column in ("p_value", "p_adjusted", "p_rank", "p_t"):
        assert sorted(tables[0][column]) == approx(sorted(tables[1][column]), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "spans"),
    [
        ({"rounds": "first"}, {"First": [1]}),
        ({"rounds": "last"}, {"Last": [4]}),
        ({"rounds": (2, 3)}, {"2 to 3": [2, 3]}),
        ({"blocks": 3}, {"1 to 3": [1, 2, 3], "4": [4]}),
    ],
)
def test_rounds_and_blocks(options, spans):
    frame = game().query("unit > 0 or round < 3")
    table = compare(frame, **options).tidy()
    assert list(table.rounds) == list(spans)
    for found, rounds in zip(table.itertuples(), spans.values(), strict=True):
        expected = row(frame[frame["round"].isin(rounds)])
        assert (found.estimate, found.p_value) == approx((expected.estimate, expected.p_value))


def test_the_descriptions():
    frame = game()
    result = pickle.loads(pickle.dumps(compare(frame)))
    means, arms = result.means(), frame.groupby("arm").y
    assert means[["mean", "sd"]].to_numpy() == approx(arms.agg(["mean", "std"]).to_numpy())
    assert means[["n_obs", "n_units", "n_clusters"]].iloc[0].tolist() == [72, 18, 6]
    assert means.std_error.tolist() == approx([stats.sem(each) for each in team_means(frame)])
    assert result.by_round()["mean"].tolist() == approx(
        list(frame.groupby(["arm", "round"]).y.mean())
    )
    assert result.cluster_means()["mean"].to_numpy() == approx(np.concatenate(team_means(frame)))
    assert len(result.null_distribution().draws) == 924


def test_the_answer_claims_only_what_the_test_supports():
    frame = game()
    assert "rules out differences below" in compare(frame).answer()
    frame = frame.assign(y=frame.y + 9 * (frame.arm == "B"), session=frame.team % 4)
    result = compare(frame)
    assert result.glance()["finding"] and "higher in “B” than in “A”: a sign" in result.answer()
    assert result.glance()["p_session"] == approx(1 / 3) and "by session" in str(result.cautions)
    few = compare(frame.query("team < 6"))
    assert not few.glance()["finding"] and "smallest possible p-value is 0.100" in few.answer()


def test_an_arm_of_one_cluster_leaves_the_others_tested():
    frame = game().assign(arm=lambda f: f.arm.where(f.team > 0, "C"))
    result = compare(frame)
    assert result.tidy().p_value.isna().tolist() == [False, True]
    assert "no test of “C − A”" in str(result.cautions)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": "arm"}, "“A” has 1 cluster"),
        ({"arm": ["arm", "b"]}, "empty cell.*“arm” is “A” and “b” is “1”"),
        ({"arm": None}, "nothing to compare"),
        ({"control": "Z"}, "no arm “Z”"),
        ({"comparisons": "factorial"}, "two columns"),
        ({"covariates": "z"}, "changes within a subject"),
        ({"covariates": "copy"}, "tell the arms"),
        ({"strata": "round"}, "varies inside a cluster"),
        ({"strata": "copy"}, "Check the strata"),
        ({"against": "high"}, "must be a number"),
        ({"rounds": 3}, "rounds must be"),
        ({"blocks": "phase"}, "no phases"),
        ({"outcome": []}, "at least one outcome"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    frame = game().assign(b=lambda f: (f.team % 4 == 1).astype(int), copy=lambda f: f.arm)
    with pytest.raises(dp.DynpanelError, match=message):
        compare(frame, **options)


@pytest.mark.parametrize("names", [("A", "B"), ("Tax", "control"), (1, 0)])
@pytest.mark.parametrize("is_within", [False, True])
def test_decay_gives_the_same_difference_the_same_tests(names, is_within):
    frame = game(clusters=20, rounds=8)
    is_second = frame["arm"] == "B"
    if is_within:
        is_second ^= frame["round"] > 4
    frame = frame.assign(arm=np.where(is_second, *names), y=frame["y"] + 20)
    options = {"arm": "arm", "cluster": "team", "draws": 499}
    decay = dp.fit_decay(dp.Panel(frame, "unit", "round"), "y", **options)
    ours, figures = row(frame, **options), ["estimate", "p_value", "conf_low", "conf_high"]
    assert list(decay.observed_effects().iloc[0][figures]) == approx(list(ours[figures]))
    assert decay.mann_whitney().p_value[0] == approx(ours.p_rank)


def test_unequal_arms_need_welchs_test_too_for_a_finding():
    means = [0.5, 2, 5, 8, *np.linspace(-1, 1, 12)]
    frame = pd.DataFrame({"unit": range(16), "round": 1, "y": means, "arm": [*"BBBB", *"A" * 12]})
    result = compare(frame, cluster="unit")
    assert result.tidy().p_value[0] < 0.05 < result.tidy().p_t[0]
    assert not result.glance()["finding"] and "the tests disagree" in result.answer()
    assert any("fewer clusters" in caution for caution in result.cautions)
    assert compare(frame.assign(y=frame.y + 9 * (frame.arm == "B")), cluster="unit").glance()[
        "finding"
    ]


def test_an_array_in_place_of_an_option_is_a_clear_error():
    with pytest.raises(dp.SettingError, match="comparisons must be"):
        compare(game(), comparisons=np.array(["pairs", "control"]))


@pytest.mark.parametrize("estimator", [dp.compare_arms, dp.fit_decay])
def test_one_session_an_arm_is_not_said_to_have_been_tested(estimator):
    frame = (
        game(clusters=12).eval("y = y + 20 + 9 * (arm == 'B')").assign(session=lambda f: f.team % 2)
    )
    result = estimator(dp.Panel(frame, "unit", "round"), "y", arm="arm", cluster="team")
    (caution,) = (each for each in result.cautions if "lab session" in each)
    assert "needs two sessions of each" in caution
