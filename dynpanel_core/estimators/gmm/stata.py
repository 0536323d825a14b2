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

    def spelled(terms: Sequence[Term]) -> str:
        factors = {term.column for name, term in model.terms.items() if name != term.name}
        marks = ("i" * (term.categorical or term.column in factors) for term in terms)
        names = (
            f"{mark}{'.' * (term.name == term.column and bool(mark))}{term.name}"
            for mark, term in zip(marks, terms, strict=True)
        )
        return " ".join(dict.fromkeys(names))

    only_levels = " equation(level)" * (layout.equation == "level")
    options = [
        f"gmm({each.name.removeprefix('D.')}, "
        f"lag({each.first} {'.' if each.last is None else each.last})"
        f"{' collapse' * each.collapse}{only_levels})"
        for each in sets
    ]
    options += [f"iv({spelled(standard)}, mz{only_levels})"] * bool(standard)
    effects = f" i.{panel.time[0]}" * layout.time_effects
    where = ", equation(level)" * (layout.equation != "difference")
    flags = {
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
    regressors = spelled(list(model.terms.values()))
    return f"xtabond2 {model.outcome} {regressors}{effects}, {' '.join(options)}"
