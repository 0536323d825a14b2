from typing import Any

import streamlit as st

import dynpanel_core as dp
from dynpanel_core.charts import simulation as charts
from dynpanel_core.dashboard.forms.plans import ask_decay_plan, ask_pilot, ask_within_plan
from dynpanel_core.dashboard.frame.page import Page
from dynpanel_core.report.families import simulation as tables

KINDS = {
    "between": "Between subjects",
    "pilot": "Between, from a pilot",
    "within": "Within subjects",
}
QUESTIONS = {"size": "Sample needed", "effect": "Smallest effect", "rounds": "Sample or rounds?"}
TARGETS = {0.8: "80%", 0.9: "90%", 0.95: "95%"}

page = Page("power", "How many groups should I pay for?")
first, second = st.columns(2)
with first:
    kind = page.controls.choice("kind", "Experiment", KINDS, buttons=True)
with second:
    vary = page.controls.choice("vary", "Question", QUESTIONS, buttons=True)

options: dict[str, Any] = {"vary": vary}
subject: object
if kind == "pilot":
    subject, options = ask_pilot(page, options)
elif kind == "between":
    subject = ask_decay_plan(page)
else:
    subject = ask_within_plan(page.controls)
controls = page.controls
if vary == "rounds":
    first, second, third = st.columns(3, gap="medium")
    with first:
        options["fee"] = controls.number("fee", "Show-up fee", 5, empty="0") or 0
    with second:
        options["round_cost"] = (
            controls.number("round_cost", "Pay per subject and round", 1, empty="0") or 0
        )
    with third:
        options["budget"] = controls.number("budget", "Budget", empty="What the plan costs")
with st.expander("More settings"):
    first, second = st.columns(2)
    with first:
        help = "The chance that you want of finding the effect, if it is real."
        options["target"] = controls.choice("target", "Target power", TARGETS, help=help)
        options["level"] = page.level()
    with second:
        help = "More give a smaller simulation error, and take longer."
        usual = subject.replications if isinstance(subject, dp.DecayPlan) else None
        options["replications"] = controls.choice(
            "replications", "Simulations of each design", (120, 300, 500, 2000), usual, help
        )
        options["seed"] = page.seed()

result = page.run(dp.pilot_power if kind == "pilot" else dp.power, subject, **options)
page.answer(result)
page.show(page.share(charts.power_curve, result))
page.show(page.share(tables.designs, result))
page.finish(result)
