"""Lab sessions, which are the true unit of assignment when each had one treatment."""

import numpy as np

from dynpanel_core.panel import keys, vocabulary
from dynpanel_core.panel.categories import Groups
from dynpanel_core.panel.panel import Panel

TOO_FEW_SESSIONS = (
    "Treatments were assigned by lab session, and a test by session needs two sessions of each. "
    "The finding assumes that sessions have no effect of their own: say so, or run more."
)


def lab_sessions(panel: Panel) -> Groups | None:
    """Each unit's session: the one that its Study found, or else a column named so."""
    named = [(name,) for name in vocabulary.named(panel.frame.columns, vocabulary.SESSION)]
    for columns in [panel.facts.sessions, *named]:
        if not columns or not set(columns) <= set(panel.frame.columns):
            continue
        rows = keys.encode_together(panel.frame, columns)
        if rows.min() >= 0 and rows.max() > 0 and keys.is_constant_within(rows, panel.unit_codes):
            labels = keys.labels_together(panel.frame, columns, rows)
            return Groups(rows[keys.first_rows(panel.unit_codes)], labels, columns)
    return None


def assigning_sessions(panel: Panel, arms: Groups, clusters: Groups) -> Groups | None:
    """Each unit's session, if every session had one arm and holds several of the clusters.

    `arms` and `clusters` have one code a unit.
    """
    sessions = lab_sessions(panel) if len(arms.labels) > 1 else None
    if sessions is None or not keys.is_constant_within(arms.codes, sessions.codes):
        return None
    are_finer = np.unique(clusters.codes).size > len(sessions.labels)
    return (
        sessions if are_finer and keys.is_constant_within(sessions.codes, clusters.codes) else None
    )
