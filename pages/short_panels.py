import numpy as np
import streamlit as st

import dynpanel_core as dp
from dynpanel_core.charts import short_panel as charts
from dynpanel_core.dashboard.forms.short_panel import choose_allowance, keep_one_phase
from dynpanel_core.dashboard.frame.page import DataPage
from dynpanel_core.dashboard.widgets.show import Verbatim
from dynpanel_core.estimators.short_panel.result import ESTIMATORS
from dynpanel_core.estimators.short_panel.spans import fullest_span
from dynpanel_core.report.families import short_panel as tables

page = DataPage("short_panels", "How persistent is the outcome, from only a few periods?")
controls = page.controls
outcome, cluster = page.roles.outcome(), page.roles.cluster()

first, second, third = st.columns(3, gap="medium")
with first:
    keep_one_phase(page)
    panel = page.data.panel
    usual = page.data.remember(
        ("span", outcome), lambda: fullest_span(~np.isnan(panel.matrix(outcome)))
    )
    page.choose_periods(
        (usual.first, usual.last), "It starts on the span with most observations of complete units."
    )
with second:
    options = [
        n
        for n in page.roles.columns[:100]
        if n != page.data.panel.unit[-1] and page.roles.is_fixed(n)
    ]
    help = "Columns that never change within a unit. For those that do, use the GMM page."
    regressors = controls.several("regressors", "Time-invariant regressors", options, help=help)
with third:
    allow = choose_allowance(page)
ratio = None
if len(page.data.panel.timeline) == 2:
    help = "Two periods only bound α. If you know this ratio, they give a point."
    ratio = controls.number(
        "ratio", "Variance of unit effects over that of shocks", help=help, empty="Unknown"
    )

with st.expander("More settings"):
    first, second, third = st.columns(3)
    with first:
        help = "The model has a constant mean, so leave this on if the mean moves."
        time_effects = controls.toggle("time_effects", "Remove each period's mean", True, help)
        level = page.level()
    with second:
        bootstrap = page.draws("Bootstrap draws", "Of units, or of clusters.", 999, 9999)
        seed = page.seed()
    with third:
        assumed = {
            name: controls.number(
                f"covariance.{name}",
                Verbatim(f"Covariance of {name} with the unit effect"),
                empty="0",
            )
            for name in regressors
            if name in page.roles.numbers
        }

result = page.run(
    dp.fit_short_panel,
    outcome,
    allow=allow,
    regressors=regressors or (),
    covariance={name: value for name, value in assumed.items() if value} or None,
    variance_ratio=ratio,
    time_effects=time_effects,
    cluster=cluster,
    level=level,
    bootstrap=bootstrap,
    seed=seed,
)
page.answer(result)
if len(result.models) > 1:
    page.show(charts.assumptions(result), tables.assumptions(result))
else:
    page.show(charts.likelihoods(result))
if regressors:
    page.show(tables.coefficients(result))
    page.notes("By lab session", result.session_notes)
    terms = result.coefficients()["term"].tolist()
    term = controls.choice("term", "Regressor drawn", terms) if terms[1:] else terms[0]
    page.show(charts.sensitivity(result, term))

folded = st.expander("All eleven estimators", key="all estimators", on_change="rerun")
with folded:
    # Charts are drawn only once they can be seen. The table is always there, to be exported.
    page.show(*([charts.estimators(result)] if folded.open else []), tables.estimates(result))
    first, second = st.columns(2, gap="medium")
    if folded.open and len(result.models) > 1:
        with first:
            page.show(charts.likelihoods(result))
    if drawn := {name: title for name, title in ESTIMATORS.items() if name in result.drawn}:
        with second:
            chart = st.container()
            shown = controls.choice("shown", "Estimator drawn", drawn, "ml")
            if folded.open:
                with chart:
                    page.show(charts.bootstrap(result, shown))
page.finish(result)
