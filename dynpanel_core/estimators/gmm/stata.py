"""The xtabond2 command for a fit."""

import re
from collections.abc import Sequence

from dynpanel_core.estimators.gmm.formula import Term
from dynpanel_core.estimators.gmm.model import LaggedSet, Model
from dynpanel_core.estimators.gmm.system import Layout


def xtabond2(
    model: Model,
    layout: Layout,
    lagged: Sequence[LaggedSet],
    standard: Sequence[Term],
    steps: int | str,
    first_step: str,
) -> str | None:
    """None where Stata has no such command, or a name is not one of Stata's.

    A column of text must first be made numeric there, with `encode`.
    """
    panel, clusters = model.panel, model.clusters.columns
    sets = [each for each in lagged if each.in_levels == (layout.equation == "level")]
    used = [term.column for term in (*model.terms.values(), *standard)]
    columns = [
        *panel.time,
        *clusters,
        model.outcome,
        *used,
        *(s.name.removeprefix("D.") for s in sets),
    ]
    # Stata would read two columns as two-way clustering.
    is_simple = len(panel.time) == 1 and len(clusters) < 2 and steps != "iterated"
    if not is_simple or not all(re.fullmatch(r"[A-Za-z_][A-Za-z_0-9]{0,31}", c) for c in columns):
        return None

    only_levels = " equation(level)" if layout.equation == "level" else ""
    options = [_gmm_option(each, only_levels) for each in sets]
    effects = f" i.{panel.time[0]}" if layout.time_effects else ""
    where = "" if layout.equation == "difference" else ", equation(level)"
    flags = {
        f"iv({_spelled(model, standard)}, mz{only_levels})": bool(standard),
        f"iv({effects.strip()}{where})": layout.time_effects,
        "noleveleq": layout.equation == "difference",
        "noconstant": not layout.constant,
        "orthogonal": layout.transform == "fod",
        "twostep": steps == 2,
        f"h({first_step[1]})": first_step != "h3",
        f"cluster({''.join(clusters)})": bool(clusters),
        "robust": True,
    }
    options += [flag for flag, wanted in flags.items() if wanted]
    regressors = _spelled(model, list(model.terms.values()))
    return f"xtabond2 {model.outcome} {regressors}{effects}, {' '.join(options)}"


def _gmm_option(lagged: LaggedSet, only_levels: str) -> str:
    span = f"lag({lagged.first} {'.' if lagged.last is None else lagged.last})"
    collapse = " collapse" if lagged.collapse else ""
    return f"gmm({lagged.name.removeprefix('D.')}, {span}{collapse}{only_levels})"


def _spelled(model: Model, terms: Sequence[Term]) -> str:
    """A category is i.x, or iL1.x with an operator."""
    factors = {term.column for name, term in model.terms.items() if name != term.name}
    names = []
    for term in terms:
        mark = "i." if term.name == term.column else "i"
        names.append(mark + term.name if term.categorical or term.column in factors else term.name)
    return " ".join(dict.fromkeys(names))
