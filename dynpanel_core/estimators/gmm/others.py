"""Regressors that sum up what the others in a unit's group chose."""

import numpy as np

from dynpanel_core.aliases import Floats
from dynpanel_core.estimators.gmm.dummies import is_fixed
from dynpanel_core.inference.distributions import ratio
from dynpanel_core.panel import vocabulary
from dynpanel_core.panel.panel import Panel

_PLAINLY_OTHERS = {"others", "peer", "peers"}
_MAYBE_OTHERS = {"other", "partner", "partners", "opponent", "group", "team"}


def is_about_others(panel: Panel, column: str, outcome: str) -> bool:
    """By its values, or else by its name: a filter or a missing member spoils the sums."""
    if column == outcome or panel.frame[column].dtype.kind not in "iuf":
        return False
    values = panel.matrix(column)
    words = set(vocabulary.tokens(column))
    names_outcome = set(vocabulary.tokens(outcome)) <= words
    is_named_so = bool(words & _PLAINLY_OTHERS or (words & _MAYBE_OTHERS and names_outcome))
    return (is_named_so or _shares_out(values, panel.matrix(outcome))) and not is_fixed(values.T)


def _shares_out(values: Floats, outcome: Floats) -> bool:
    """Whatever the groups, the others' means add up to the outcome's total in every period.

    The others' sums add up to a whole multiple of it.
    """
    lacking = np.isnan(values) | np.isnan(outcome)
    counts = np.full(values.shape[1], len(values))
    if lacking.any():
        counts -= lacking.sum(axis=0)
        values, outcome = np.where(lacking, 0, values), np.where(lacking, 0, outcome)
    if np.count_nonzero(counts) < 3:
        return False
    totals, own = (np.ones(len(each)) @ each for each in (values, outcome))
    multiple = np.round(ratio(totals @ own, own @ own))
    if not multiple >= 1:
        return False
    # A small part of what chance would put between two totals, which leaves room for rounding.
    slack = 0.01 * np.sqrt(counts.max()) * outcome.std(where=~lacking if lacking.any() else True)
    if np.ptp(own[counts > 0]) <= 10 * slack or np.abs(totals - multiple * own).max() > slack:
        return False
    return not np.allclose(values, multiple * outcome)
