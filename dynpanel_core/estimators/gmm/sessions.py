"""Tests, with lab sessions as the clusters, of the regressors that were assigned by session."""

import numpy as np
import pandas as pd

from dynpanel_core.estimators.gmm.checks import FEWEST_FOR_T
from dynpanel_core.estimators.gmm.diagnostics import Test, wald
from dynpanel_core.estimators.gmm.dummies import unit_values
from dynpanel_core.estimators.gmm.engine import Engine
from dynpanel_core.estimators.gmm.model import Model
from dynpanel_core.estimators.naming import titled_names
from dynpanel_core.inference.clusters import cluster_sums
from dynpanel_core.panel.categories import Groups
from dynpanel_core.panel.sessions import assigning_sessions
from dynpanel_core.wording import Caution, count, listing, p_value

BY_SESSION = "by_session"


def session_tests(engine: Engine) -> tuple[list[Test], list[str]]:
    """A test for each such column, from the first step, and the caution that reports them."""
    system = engine.system
    sessions, assigned = _assigned(system.model, system.terms)
    if sessions is None:
        return [], []
    scores = engine.first.influence @ system.z.by_unit(engine.residuals(engine.first))
    sums = cluster_sums(scores.T[engine.used], sessions.codes[engine.used])
    n_sessions = len(np.unique(sessions.codes[engine.used]))
    df = n_sessions - 1 - sum(map(len, assigned.values()))
    if df < 1:
        tests = [Test(BY_SESSION, name, reason="there are too few sessions") for name in assigned]
        outcome = "are too few to tell a treatment from its sessions. Run more sessions"
    else:
        tests = []
        for column, places in assigned.items():
            covariance = sums[:, places].T @ sums[:, places] * n_sessions / df
            estimates = engine.first.coefficients[places]
            tests.append(wald(BY_SESSION, column, estimates, covariance, df))
        found = listing(p_value(test.p_value) for test in tests)
        rough = ", which is rough with so few" if n_sessions < FEWEST_FOR_T else ""
        outcome = f"as clusters give {found}{rough}. Report that, or cluster by session"
    text = (
        f"Each lab session had one value of {titled_names(system.model.panel, assigned)}, and "
        f"the {count(n_sessions, 'session')} {outcome}."
    )
    return tests, [Caution(text)]


def _assigned(model: Model, fitted: list[str]) -> tuple[Groups | None, dict[str, list[int]]]:
    """The sessions, and for each column that they assigned, the places of its terms."""
    fixed: dict[str, list[str]] = {}
    for name, term in model.terms.items():
        if name in fitted and name not in model.varying:
            fixed.setdefault(term.column, []).append(name)
    sessions, assigned = None, {}
    for column, terms in fixed.items():
        values = np.array([unit_values(model.regressors[name]) for name in terms])
        # A category's dummies add up to one number for each category.
        codes, levels = pd.factorize(np.arange(1, len(terms) + 1) @ values)  # −1 where missing.
        arms = Groups(codes, tuple(map(str, levels)))
        if found := assigning_sessions(model.panel, arms, model.clusters):
            sessions, assigned[column] = found, [fitted.index(name) for name in terms]
    return sessions, assigned
