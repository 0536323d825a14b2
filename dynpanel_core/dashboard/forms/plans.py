"""The controls that describe a planned experiment."""

from typing import Any

import streamlit as st

import dynpanel_core as dp
from dynpanel_core.dashboard.frame.page import Page
from dynpanel_core.dashboard.widgets import show
from dynpanel_core.dashboard.widgets.controls import Controls
from dynpanel_core.simulation.generators.noise import NOISE_RANGE
from dynpanel_core.simulation.power import noise_in_words

_TERMS = {
    "total": "The observed total",
    "initial": "The starting level",
    "decay_rate": "The decay rate",
}


def ask_decay_plan(page: Page) -> dp.DecayPlan:
    controls, usual, starts, rates = page.controls, dp.DecayPlan(), [], []
    *arms, third, fourth = st.columns(4, gap="medium")
    for place, arm, start, rate in zip(
        arms, ("Control", "Treatment"), usual.initial, usual.decay_rate, strict=True
    ):
        with place:
            help = "The mean in round 1, as a share of the endowment."
            starts.append(
                controls.slider(
                    f"{arm.lower()}.initial", f"{arm}: starts at", 0.05, 0.95, start, 0.01, help
                )
            )
            help = "The share that is left from one round to the next."
            rates.append(
                controls.slider(
                    f"{arm.lower()}.rate", f"{arm}: decay rate", 0.5, 1.0, rate, 0.01, help
                )
            )
    with third:
        groups = controls.slider("groups", "Groups per arm", 2, 100, usual.groups)
        size = controls.slider("group_size", "Group size", 1, 12, usual.group_size)
    with fourth:
        rounds = controls.slider("rounds", "Rounds", 3, 50, usual.rounds)
        help = "The weight on the others' last mean; the rest is on a member's own last choice."
        conformity = controls.slider(
            "conformity", "Members follow each other", 0.0, 1.0, usual.conformity, 0.05, help
        )
    first, second = st.columns(2, gap="medium")
    with first:
        term = controls.choice("term", "What is tested", _TERMS, buttons=True)
    with second:
        help = (
            "Multiplies every standard deviation. At 1, groups differ as much as 66 real groups "
            "did in a public goods game. Move it until the figure below matches your game."
        )
        noise = controls.slider(
            "noise", "Noise (1 is a real game's)", *NOISE_RANGE, usual.noise, 0.05, help
        )
    initial, decay_rate = (starts[0], starts[1]), (rates[0], rates[1])
    plan = dp.DecayPlan(groups, size, rounds, initial, decay_rate, conformity, term, noise)
    page.say(noise_in_words(plan))
    return plan


def ask_within_plan(controls: Controls) -> dp.WithinPlan:
    usual = dp.WithinPlan()
    first, second, third, fourth = st.columns(4, gap="medium")
    noise = "In standard deviations of one round's noise."
    with first:
        effect = controls.slider("effect", "Effect at once", 0.0, 1.5, usual.effect, 0.01, noise)
        carryover = controls.slider(
            "carryover", "Effect a round later", -1.0, 1.0, usual.carryover, 0.01, noise
        )
    with second:
        subjects = controls.slider("subjects", "Subjects", 2, 500, usual.subjects)
        rounds = controls.slider("rounds", "Rounds", 3, 50, usual.rounds)
    with third:
        probability = controls.slider(
            "probability", "Chance of treatment", 0.1, 0.9, usual.probability, 0.05
        )
        size = controls.slider("sharing", "Subjects who share a draw", 1, 8, usual.group_size)
    with fourth:
        spread = controls.slider(
            "spread", "Lasting differences", 0.0, 3.0, usual.subject_spread, 0.1, noise
        )
        lag = controls.choice(
            "lag", "What is tested", {0: "The effect at once", 1: "The carry-over"}
        )
    return dp.WithinPlan(subjects, rounds, probability, effect, carryover, spread, size, lag)


def ask_pilot(page: Page, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The outcome, and `options` with the other arguments of `pilot_power`."""
    played = len(page.open_data().panel.timeline)
    controls, roles = page.controls, page.roles
    show.small("Both arms are drawn, cluster by cluster, from the pilot in the sidebar.")
    outcome, found = roles.outcome(), {"arm": roles.arm(), "cluster": roles.cluster()}
    first, second, third = st.columns(3, gap="medium")
    with first:
        help = "0.25 means that the treatment raises the outcome by a quarter."
        effect = controls.slider("rise", "Effect, as a share", -0.9, 1.0, 0.4, 0.01, help)
    with second:
        groups = controls.slider("groups", "Clusters per arm", 2, 100, 12)
    with third:
        rounds = controls.slider("rounds", "Rounds", 3, played, played)
    return outcome, found | {"groups": groups, "rounds": rounds, "effect": effect} | options
