"""What the reader must be told about dynamic effects."""

import numpy as np

from dynpanel_core.aliases import Floats
from dynpanel_core.estimators.causal.designs.base import Mechanism
from dynpanel_core.estimators.causal.estimand import Estimand
from dynpanel_core.estimators.causal.population import Across
from dynpanel_core.estimators.causal.redrawn import Redrawn
from dynpanel_core.estimators.causal.result import DynamicEffects
from dynpanel_core.estimators.causal.terms import Terms
from dynpanel_core.estimators.causal.trial import Trial
from dynpanel_core.inference.distributions import chi_square_tail, ratio
from dynpanel_core.wording import Caution, interval, listing, names, percent

_WIDER_ACROSS_SUBJECTS = 1.2


def window_notes(estimand: Estimand, terms: list[Terms], outcome: Floats) -> list[str]:
    notes: list[str] = []
    holes, uncentred, unseen = [], [], []
    for each in terms:
        windows, lag = each.windows, each.windows.lag
        whole = windows.complete & ~np.isnan(outcome[lag:])
        trial = windows.mechanism.trial
        due = trial.panel.expected.T[lag:]
        if trial.panel.lag_room is not None:
            # A lost row has no place in a phase, and counts as missing.
            due = due & (trial.has_room(lag) | ~trial.given[lag:])
        if lost := int((due & ~whole).sum()):
            holes.append(f"{lost:,} of {due.sum():,} at lag {lag}")
        if lost := int((whole & ~each.used).sum()):
            uncentred.append(f"{lost:,} at lag {lag}")
        if lag >= estimand.span and not estimand.by_path:
            rows = windows.of(windows.mechanism.trial.codes)[each.used & (each.values != 0)]
            seen = len(np.unique(rows @ float(len(estimand.by_level)) ** np.arange(lag + 1)))
            if seen < estimand.n_paths(lag):
                unseen.append(str(lag))
    if holes:
        notes.append(f"Observations with a missing cell were left out: {listing(holes)}.")
    if uncentred:
        notes.append(
            "Centring needs independent others, or a lone unit's earlier outcomes. Observations "
            f"with neither were left out: {listing(uncentred)}."
        )
    if unseen:
        notes.append(
            f"At lag {listing(unseen)}, some of the paths that the effect averages over were "
            "never observed. The estimate is still unbiased, but its interval may be too narrow."
        )
    return notes


def inference_notes(mechanism: Mechanism, estimand: Estimand, redrawn: Redrawn | None) -> list[str]:
    notes: list[str] = []
    if np.isnan(mechanism.df):
        notes.append(
            Caution(
                "Some treatment went to a single cluster in a round, so there are no standard "
                "errors. They need two clusters on each side."
            )
        )
    if redrawn is None:
        return notes
    if flat := [str(lag) for index, lag in enumerate(estimand.lags) if redrawn.is_flat(index)]:
        notes.append(
            Caution(
                f"At lag {listing(flat)} the randomization distribution has one value: every "
                "assignment gives the same estimate, as when outcomes do not differ between the "
                "cells that are compared. There is no randomization p-value."
            )
        )
    if not mechanism.invertible:
        notes.append(
            "An effect on the outcome would have changed later probabilities, so the "
            "randomization test is not inverted into an interval."
        )
    return notes


def reach_notes(result: DynamicEffects) -> list[str]:
    if not result.verdict.is_out_of_reach:
        return []
    way_out = (
        "It takes more independent draws: more sessions, groups or rounds"
        if result.randomization().exact
        else "Use more new assignments (draws)"
    )
    level = percent(result.verdict.alpha)
    return [Caution(f"No effect, however large, could be significant at {level}. {way_out}.")]


def population_notes(result: DynamicEffects, across: Across) -> list[str]:
    """A caution when subjects' effects differ by clearly more than their draws explain."""
    first = result.estimates.iloc[0]
    if np.isnan(across.std_error):
        return ["There is no interval across subjects: it needs two independent clusters a side."]
    widening = float(ratio(across.std_error, first["std_error"]))
    if not widening > _WIDER_ACROSS_SUBJECTS:
        return []
    if chi_square_tail(across.df * widening**2, int(across.df)) > 0.01:
        return []
    bounds = interval(first["population_low"], first["population_high"])
    return [
        Caution(
            "The effect differs between subjects, and both tests are about these subjects only. "
            f"For the population they came from, report the interval across subjects: {bounds}."
        )
    ]


def option_notes(trial: Trial, has_paths: bool, variance: str) -> list[str]:
    notes: list[str] = []
    if not has_paths and len(trial.levels) > 2:
        notes.append(f"Of {names(trial.levels)}, the last is compared with the first.")
    if variance == "independent":
        notes.append(
            Caution(
                "These are the paper's standard errors. They are too small when units share a "
                "draw, or when paths of several rounds overlap."
            )
        )
    return notes
