"""What is said about decay curves."""

from collections.abc import Iterator

import pandas as pd

from dynpanel_core.charts import decay as charts
from dynpanel_core.charts.naming import arm_title
from dynpanel_core.estimators.decay.arms import RATE, ArmFit
from dynpanel_core.estimators.decay.result import DecayResult
from dynpanel_core.report.content import Content, FollowUp, Item, content_of
from dynpanel_core.report.families.layouts import (
    estimate_and_error,
    narrowed,
    rank_statistics,
    starred_by,
    unstarred,
    with_paper,
)
from dynpanel_core.report.families.phrases import (
    cluster_title,
    heading_for,
    measured,
    said,
    sample,
    sentence,
    titled,
)
from dynpanel_core.report.table import (
    Table,
    counts,
    estimate_columns,
    numbers,
    p_values,
    with_errors,
)
from dynpanel_core.study.calls import Call
from dynpanel_core.wording import label, listing

_WITH_AN_ENDOWMENT = {
    "initial": "share of endowment",
    "long_run_level": "share of endowment",
    "observed_mean": "share of endowment",
    "total": "endowments",
    "long_run_total": "endowments",
}
_LIMITS = {"falling": "zero", "rising": "the endowment", "free": "an estimated level"}
_MOST_CURVES_ACROSS = 5


@content_of.register
def content(result: DecayResult) -> Content:
    def main() -> Iterator[Item]:
        yield charts.curves(result)
        if len(result.arms) > 1:
            yield observed(result)
            yield effects(result)
            yield charts.cumulative_effect(result)
        if result.tests:
            yield charts.permutation(result, "observed_mean")
        yield estimates(result)

    def diagnostics() -> Iterator[Item]:
        yield pretest(result)
        if len(result.arms) > 1:
            yield rank_test(result)
        yield charts.cluster_paths(result)
        yield charts.residuals(result)

    def follow_ups() -> Iterator[FollowUp]:
        yield FollowUp("Each arm's sample and pre-test", Call("diagnostics"))
        if len(result.arms) > 1:
            yield FollowUp("Rank test", Call("mann_whitney"))

    return Content("decay", _paragraph(result), main, diagnostics, follow_ups)


def observed(result: DecayResult) -> Table:
    rows = result.observed_effects()
    several, in_shares = len(rows) > 1, not result.unit
    scale = "as shares of the endowment, " if in_shares else "in the outcome's own units, "
    difference = "Difference, share of endowment" if in_shares else "Difference"
    columns = [
        ("Comparison", [_comparison(result, arm) for arm in rows["arm"]]),
        ("Mean", numbers(rows["mean"])),
        ("Control's mean", numbers(rows["control_mean"])),
        *estimate_columns(starred_by(rows, rows["p_holm"]), result.level, difference),
        ("Holm p" if several else "p", p_values(rows["p_holm"])),
    ]
    if result.by_session:
        columns.append(("p by lab session", p_values(rows["p_session"])))
    notes = [
        _sample(result),
        f"Means are per {_noun(result)} and round, {scale * (result.endowment is not None)}"
        f"and standard errors are clustered by {_cluster(result)}.",
        _test_of_means(result),
    ]
    outcome = _outcome(result) if in_shares else measured(result.panel, result.outcome)
    caption = f"Treatment effect on the mean of {outcome}: {_compared(result)}"
    return Table("Treatment effect on the observed mean", columns, rows, notes, caption=caption)


def effects(result: DecayResult) -> Table:
    """With standard errors only: jackknife intervals need not agree with permutation p-values."""
    every = result.effects()
    pairs = zip(every["term"], every["arm"], strict=True)
    rows = every[[charts.is_comparable(result, *pair) for pair in pairs]].reset_index(drop=True)
    shown = rows[(rows["term"] != "observed_mean") & rows["estimate"].notna()]
    several = len(result.arms) > 2
    tests = {"Permutation p": "p_permutation"} if result.tests else {"p": "p_value"}
    if several:
        tests["Holm p"] = "p_holm"
    starred = starred_by(shown, shown[list(tests.values())[-1]])
    columns = [("Comparison", [_comparison(result, a) for a in shown["arm"]])] if several else []
    columns += [
        ("Measure", [_term(result, term) for term in shown["term"]]),
        *estimate_and_error(starred, "Difference" if several else _compared(result)),
        *((head, p_values(shown[name])) for head, name in tests.items()),
    ]
    source = _permutations(result) or "those errors"
    notes = [
        _sample(result),
        _errors(result, "curves run through the means over all phases" * bool(result.phase_fits)),
        sentence(
            f"the p-values are from {source}",
            "Holm's adjustment is across arms" * several,
            "rates are not compared where curves tend to different levels"
            * (len(rows) < len(every)),
            "a higher ρ is a slower decay" * ("decay_rate" in set(shown["term"])),
        ),
    ]
    caption = f"Differences between the decay curves of {_outcome(result)}: {_compared(result)}"
    table = Table(
        "Differences between the curves",
        columns,
        rows,
        notes,
        1 + several,
        caption=caption,
        main_p="Holm p",
    )
    return narrowed(table, headings=several)


def estimates(result: DecayResult) -> Table:
    rows, arms = result.tidy(), result.diagnostics()
    size = len(rows) // len(arms)
    blocks = [_with_fall(rows.iloc[start : start + size]) for start in range(0, len(rows), size)]
    terms = [_term(result, term) for term in blocks[0]["term"]]
    footer = ["Form", heading_for(_noun(result)), "Independent clusters", "Rounds"]
    columns = [("Measure", [*terms, *footer])]
    for fit, block, (_, arm) in zip(result.shown_fits, blocks, arms.iterrows(), strict=True):
        sizes = counts(arm[["n_units", "n_clusters", "n_periods"]])
        cells = [*with_errors(unstarred(block)), arm["form"].capitalize(), *sizes]
        columns.append((_curve(result, fit), cells))
    keys = ["arm", "phase"] if result.phase_fits else ["arm"]
    data = rows.merge(arms[[*keys, "form", "n_units", "n_clusters", "n_periods"]], on=keys)
    notes = [
        _sample(result),
        f"Curves are fitted by {_method(result)}, and 1 − ρ is the share of the gap to the "
        "long-run level that closes in a round.",
        _errors(result).replace("Standard errors", "Standard errors, in brackets,"),
    ]
    caption = f"Decay curve{'s' * (len(arms) > 1)} of {_outcome(result)}"
    table = Table("Each arm's curve", columns, data, notes, caption=caption, footer=len(footer))
    if len(arms) <= _MOST_CURVES_ACROSS:
        return table
    # Too many to stand side by side: a row for each curve, without 1 − ρ, which ρ gives.
    fall, clusters = RATE + 1, len(terms) + footer.index("Independent clusters")
    wanted = [table.rows[i] for i in (*range(len(terms)), clusters) if i != fall]
    turned = [("Arm", table.header[1:]), *((head, cells) for head, *cells in wanted)]
    short = [notes[0], f"Curves are fitted by {_method(result)}.", notes[2]]
    return with_paper(table, turned, footer=0, notes=short)


def _with_fall(terms: pd.DataFrame) -> pd.DataFrame:
    """One curve's rows, with 1 − ρ after ρ."""
    rate = terms.iloc[[RATE]]
    fall = rate.assign(term="fall_per_round", estimate=1 - rate["estimate"])
    return pd.concat([terms.iloc[: RATE + 1], fall, terms.iloc[RATE + 1 :]])


def pretest(result: DecayResult) -> Table:
    rows = result.diagnostics()
    columns = [
        ("Arm", [_curve(result, fit) for fit in result.shown_fits]),
        ("Verdict", rows["verdict"].tolist()),
        ("Newey–West t", numbers(rows["t_newey_west"])),
        ("Cluster t", numbers(rows["t_cluster"])),
        ("Always gave all", counts(rows["always_all"])),
        ("Always gave nothing", counts(rows["always_nothing"])),
        (heading_for(_noun(result)), counts(rows["n_units"])),
    ]
    notes = [
        _sample(result),
        "The t-ratios are those of a trend in the variance within the arm, and are well below zero "
        "under weak σ-convergence.",
    ]
    caption = f"Convergence of {titled(result.panel, [result.outcome])} within each arm"
    table = Table("Pre-test: do subjects become alike?", columns, rows, notes, 2, caption=caption)
    return narrowed(table, drop=["Always gave all"] if result.endowment is None else [])


def rank_test(result: DecayResult) -> Table:
    rows = result.mann_whitney()
    columns = [
        ("Comparison", [_comparison(result, arm) for arm in rows["arm"]]),
        ("Distribution", ["exact" if exact else "normal" for exact in rows["exact"]]),
        ("Statistic", rank_statistics(rows["statistic"])),
        ("p", p_values(rows["p_value"])),
    ]
    notes = [
        _sample(result),
        f"The test is two-sided, on one mean over all rounds for each {_cluster(result)}.",
    ]
    title = "Wilcoxon signed-rank test" if result.is_within else "Mann–Whitney test"
    caption = f"{title} of {titled(result.panel, [result.outcome])}: {_compared(result)}"
    return Table(title, columns, rows, notes, labels=2, caption=caption)


def _outcome(result: DecayResult) -> str:
    """The outcome in the curves' units."""
    if result.endowment is None:
        return measured(result.panel, result.outcome)
    measure = result.panel.measure_of(result.outcome) if result.panel else ""
    amount = f" of {label(result.unit)} {measure}".rstrip() if result.unit else ""
    return f"{titled(result.panel, [result.outcome])} (share of the endowment{amount})"


def _term(result: DecayResult, term: str) -> str:
    name = charts.term_name(result, term)
    if result.endowment is None or term not in _WITH_AN_ENDOWMENT:
        return name
    return f"{name} ({_WITH_AN_ENDOWMENT[term]})"


def _arm(result: DecayResult, name: str) -> str:
    return arm_title(result.panel, [result.arm] if result.arm else [], name)


def _curve(result: DecayResult, fit: ArmFit) -> str:
    """A curve's name, which may add a phase to its arm's."""
    return fit.name.replace(fit.arm.name, _arm(result, fit.arm.name), 1)


def _comparison(result: DecayResult, arm: str) -> str:
    return f"{_arm(result, arm)} − {_arm(result, result.control)}"


def _compared(result: DecayResult) -> str:
    treated = [arm for arm in result.arms if arm != result.control]
    if len(treated) == 1:
        return _comparison(result, treated[0])
    return f"each arm − {_arm(result, result.control)}"


def _noun(result: DecayResult) -> str:
    return result.panel.noun if result.panel else "subject"


def _cluster(result: DecayResult) -> str:
    return cluster_title(result.panel, result.cluster) or _noun(result)


def _method(result: DecayResult) -> str:
    is_log = result.method == "log" and any(fit.form != "free" for fit in result.shown_fits)
    return "a trend regression of log means" if is_log else "nonlinear least squares"


def _sample(result: DecayResult) -> str:
    sizes = result.glance()
    if result.phase_fits or result.is_within:  # A curve's rounds are only those of one run.
        sizes = sizes | {"n_periods": result.panel.n_periods}
    return sample(result.panel, sizes, _noun(result), "round")


def _errors(result: DecayResult, more: str = "") -> str:
    kind = f"are from the jackknife, clustered by {_cluster(result)}"
    if result.inference == "independent":
        kind = f"take each {_noun(result)} as independent, as in Kong and Sul (2018)"
    return sentence(f"standard errors {kind}", more)


def _permutations(result: DecayResult) -> str:
    sizes = result.glance()
    if not sizes["draws"]:
        return ""
    made = f"all {sizes['draws']:,}" if sizes["exact"] else f"{sizes['draws']:,} random"
    return f"{made} permutations of {'arms within clusters' if result.is_within else 'clusters'}"


def _test_of_means(result: DecayResult) -> str:
    contrasts = [effect.contrast for effect in result.observed.values()]
    source = "Welch's test"
    if any(each.test for each in contrasts):
        source = _permutations(result) or "permutations of clusters"
    return sentence(
        f"the p-value and the interval are from {source}"
        + ", after Holm's adjustment" * (len(contrasts) > 1),
        "with unequal numbers of clusters, Welch's test is used if its p-value is larger"
        * any(each.test and each.needs_t_test for each in contrasts),
    )


def _paragraph(result: DecayResult) -> str:
    limits = listing(dict.fromkeys(_LIMITS[fit.form] for fit in result.shown_fits), "or")
    compared = f"We compared the arms' observed means: {_compared(result)}."
    sentences = said(
        f"We fitted the exponential decay model of Kong and Sul (2018) to the round means of "
        f"{_outcome(result)}{' in each arm' * (len(result.arms) > 1)}, by {_method(result)}, with "
        f"curves that tend to {limits}.",
        _sample(result),
        _errors(result),
        f"{compared} {_test_of_means(result)}" if result.observed else "",
        "Differences are studentized, and both curves are refitted in each permutation."
        * bool(result.tests),
    )
    return " ".join(sentences)
