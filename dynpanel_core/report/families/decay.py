"""What is said about decay curves."""

from collections.abc import Iterator

import pandas as pd

from dynpanel_core.charts import decay as charts
from dynpanel_core.estimators.decay.arms import RATE
from dynpanel_core.estimators.decay.result import DecayResult
from dynpanel_core.report.content import Content, FollowUp, Item, content_of
from dynpanel_core.report.families import decay_words as words
from dynpanel_core.report.families.layouts import (
    estimate_and_error,
    narrowed,
    rank_statistics,
    starred_by,
    unstarred,
    with_paper,
)
from dynpanel_core.report.families.phrases import heading_for, measured, sentence, titled
from dynpanel_core.report.table import (
    Table,
    counts,
    estimate_columns,
    numbers,
    p_values,
    with_errors,
)
from dynpanel_core.study.calls import Call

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

    return Content("decay", words.paragraph(result), main, diagnostics, follow_ups)


def observed(result: DecayResult) -> Table:
    rows = result.observed_effects()
    several, in_shares = len(rows) > 1, not result.unit
    scale = "as shares of the endowment, " if in_shares else "in the outcome's own units, "
    difference = "Difference, share of endowment" if in_shares else "Difference"
    columns = [
        ("Comparison", [words.comparison(result, arm) for arm in rows["arm"]]),
        ("Mean", numbers(rows["mean"])),
        ("Control's mean", numbers(rows["control_mean"])),
        *estimate_columns(starred_by(rows, rows["p_holm"]), result.level, difference),
        ("Holm p" if several else "p", p_values(rows["p_holm"])),
    ]
    if result.by_session:
        columns.append(("p by lab session", p_values(rows["p_session"])))
    notes = [
        words.sample_of(result),
        f"Means are per {words.noun(result)} and round, {scale * (result.endowment is not None)}"
        f"and standard errors are clustered by {words.cluster(result)}.",
        words.test_of_means(result),
    ]
    outcome = words.outcome(result) if in_shares else measured(result.panel, result.outcome)
    caption = f"Treatment effect on the mean of {outcome}: {words.compared(result)}"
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
    columns = (
        [("Comparison", [words.comparison(result, a) for a in shown["arm"]])] if several else []
    )
    columns += [
        ("Measure", [words.measure(result, term) for term in shown["term"]]),
        *estimate_and_error(starred, "Difference" if several else words.compared(result)),
        *((head, p_values(shown[name])) for head, name in tests.items()),
    ]
    source = words.permutations(result) or "those errors"
    notes = [
        words.sample_of(result),
        words.errors(
            result, "curves run through the means over all phases" * bool(result.phase_fits)
        ),
        sentence(
            f"the p-values are from {source}",
            "Holm's adjustment is across arms" * several,
            "rates are not compared where curves tend to different levels"
            * (len(rows) < len(every)),
            "a higher ρ is a slower decay" * ("decay_rate" in set(shown["term"])),
        ),
    ]
    caption = (
        f"Differences between the decay curves of {words.outcome(result)}: {words.compared(result)}"
    )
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
    terms = [words.measure(result, term) for term in blocks[0]["term"]]
    footer = ["Form", heading_for(words.noun(result)), "Independent clusters", "Rounds"]
    columns = [("Measure", [*terms, *footer])]
    for fit, block, (_, arm) in zip(result.shown_fits, blocks, arms.iterrows(), strict=True):
        sizes = counts(arm[["n_units", "n_clusters", "n_periods"]])
        cells = [*with_errors(unstarred(block)), arm["form"].capitalize(), *sizes]
        columns.append((words.curve(result, fit), cells))
    keys = ["arm", "phase"] if result.phase_fits else ["arm"]
    data = rows.merge(arms[[*keys, "form", "n_units", "n_clusters", "n_periods"]], on=keys)
    notes = [
        words.sample_of(result),
        f"Curves are fitted by {words.method(result)}, and 1 − ρ is the share of the gap to the "
        "long-run level that closes in a round.",
        words.errors(result, in_brackets=True),
    ]
    caption = f"Decay curve{'s' * (len(arms) > 1)} of {words.outcome(result)}"
    table = Table("Each arm's curve", columns, data, notes, caption=caption, footer=len(footer))
    if len(arms) <= _MOST_CURVES_ACROSS:
        return table
    # Too many to stand side by side: a row for each curve, without 1 − ρ, which ρ gives.
    fall, clusters = RATE + 1, len(terms) + footer.index("Independent clusters")
    wanted = [table.rows[i] for i in (*range(len(terms)), clusters) if i != fall]
    turned = [("Arm", table.header[1:]), *((head, cells) for head, *cells in wanted)]
    short = [notes[0], f"Curves are fitted by {words.method(result)}.", notes[2]]
    return with_paper(table, turned, footer=0, notes=short)


def _with_fall(terms: pd.DataFrame) -> pd.DataFrame:
    """One curve's rows, with 1 − ρ after ρ."""
    rate = terms.iloc[[RATE]]
    fall = rate.assign(term="fall_per_round", estimate=1 - rate["estimate"])
    return pd.concat([terms.iloc[: RATE + 1], fall, terms.iloc[RATE + 1 :]])


def pretest(result: DecayResult) -> Table:
    rows = result.diagnostics()
    columns = [
        ("Arm", [words.curve(result, fit) for fit in result.shown_fits]),
        ("Verdict", rows["verdict"].tolist()),
        ("Newey–West t", numbers(rows["t_newey_west"])),
        ("Cluster t", numbers(rows["t_cluster"])),
        ("Always gave all", counts(rows["always_all"])),
        ("Always gave nothing", counts(rows["always_nothing"])),
        (heading_for(words.noun(result)), counts(rows["n_units"])),
    ]
    notes = [
        words.sample_of(result),
        "The t-ratios are those of a trend in the variance within the arm, and are well below zero "
        "under weak σ-convergence.",
    ]
    caption = f"Convergence of {titled(result.panel, [result.outcome])} within each arm"
    table = Table("Pre-test: do subjects become alike?", columns, rows, notes, 2, caption=caption)
    return narrowed(table, drop=["Always gave all"] if result.endowment is None else [])


def rank_test(result: DecayResult) -> Table:
    rows = result.mann_whitney()
    columns = [
        ("Comparison", [words.comparison(result, arm) for arm in rows["arm"]]),
        ("Distribution", ["exact" if exact else "normal" for exact in rows["exact"]]),
        ("Statistic", rank_statistics(rows["statistic"])),
        ("p", p_values(rows["p_value"])),
    ]
    notes = [
        words.sample_of(result),
        f"The test is two-sided, on one mean over all rounds for each {words.cluster(result)}.",
    ]
    title = "Wilcoxon signed-rank test" if result.is_within else "Mann–Whitney test"
    caption = f"{title} of {titled(result.panel, [result.outcome])}: {words.compared(result)}"
    return Table(title, columns, rows, notes, labels=2, caption=caption)
