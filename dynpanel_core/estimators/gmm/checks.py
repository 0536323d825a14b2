"""What the reader must be told about a dynamic panel regression, the gravest first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dynpanel_core.estimators.gmm.diagnostics import (
    AR_ORDERS,
    LEVEL_SET,
    SHARED,
    Test,
    is_too_short,
)
from dynpanel_core.estimators.gmm.engine import Engine
from dynpanel_core.estimators.gmm.start import STEADY_START
from dynpanel_core.estimators.gmm.system import PERIOD_EFFECTS
from dynpanel_core.estimators.naming import noun, nouns, titled_names
from dynpanel_core.panel.panel import Panel
from dynpanel_core.wording import Caution, agree, count, listing, p_value

FEWEST_FOR_T, _FEWEST_FOR_NORMAL = 12, 30
_NOTABLE, _ALARMING = 0.05, 0.02
"""Four tests can raise a caution. At 5% each, nearly one sound model in five would get one."""


@dataclass(frozen=True)
class Doubts:
    """What speaks against a fit's instruments."""

    invalid: Sequence[str] = ()
    """The instruments that cannot be valid."""
    weak: Sequence[str] = ()
    """The regressors that the instruments barely predict."""
    level_equation: str = ""
    """The evidence against it, in words."""
    is_crowded: bool = False
    """Whether the instruments are too many for the clusters."""


def doubts_about(
    engine: Engine, tests: list[Test], invalid: Sequence[str], weak: Sequence[str], steps: int | str
) -> Doubts:
    evidence, units = [], nouns(engine.system.model.panel)
    for test in tests:
        is_level_set = test.test == "difference_in_hansen" and test.subject == LEVEL_SET
        if is_level_set and test.p_value < _NOTABLE and len(engine.zx) < engine.n_clusters:
            evidence.append(f"difference in Hansen {p_value(test.p_value)}")
        elif test.test == STEADY_START and test.p_value < _ALARMING:
            way = "grow" if test.statistic > 0 else "shrink"
            evidence.append(f"the lasting gaps between {units} {way}, {p_value(test.p_value)}")
    text = (
        f"The {units} seem to start away from their own long-run levels, which biases the level "
        f"equation ({'; '.join(evidence)})."
    )
    most = max(n_costly_instruments(engine, steps), 2 * _n_by_period(engine))
    return Doubts(invalid, weak, text if evidence else "", most >= engine.n_clusters)


def _n_by_period(engine: Engine) -> int:
    return sum(each.period is not None for each in engine.system.instruments)


def n_costly_instruments(engine: Engine, steps: int | str) -> int:
    """Period effects instrument themselves, and cost nothing until weights are estimated."""
    return sum(steps != 1 or each.group != PERIOD_EFFECTS for each in engine.system.instruments)


def model_notes(
    panel: Panel,
    engine: Engine,
    tests: list[Test],
    doubts: Doubts,
    *,
    is_gmm: bool,
    steps: int | str,
    df: float,
    settled: bool,
) -> list[str]:
    notes: list[str] = []
    found = {test.test: test for test in tests}
    clusters = count(engine.n_clusters, noun(panel) if engine.clusters is None else "cluster")
    if is_gmm:
        notes += _validity(found, doubts)
        notes += _levels_with_unit_effects(panel, [test for test in tests if test.test == SHARED])
        notes += _strength(panel, engine, doubts, clusters)
    if not settled:
        notes.append(Caution("The iterations did not settle. Use two steps, or fewer instruments."))
    if engine.n_clusters < 2:
        notes.append(Caution(f"With only {clusters}, there are no standard errors."))
    elif engine.n_clusters < (_FEWEST_FOR_NORMAL if np.isinf(df) else FEWEST_FOR_T):
        can_improve = is_gmm and (np.isinf(df) or steps != 1)
        advice = "Use one step and small=True" if can_improve else "Read the p-values as rough"
        text = f"With only {clusters}, the standard errors may be too small. {advice}."
        notes.append(Caution(text))
    if unused := int((~engine.used).sum()):
        who = f"{count(unused, noun(panel))} {agree(unused, 'has', 'have')}"
        notes.append(f"{who} no row that the model can use.")
    missing = [f"AR({n})" for n in AR_ORDERS if is_too_short(engine.system, n)]
    if is_gmm and missing:
        notes.append(f"With so few periods, these tests are unavailable: {listing(missing)}.")
    if is_gmm and found["hansen"].reason and found["hansen"].df:
        notes.append(f"With {clusters}, the Hansen test of the instruments is unavailable.")
    return notes


def _validity(found: dict[str, Test], doubts: Doubts) -> Iterator[str]:
    """One cause can fail every test, so only the likeliest is a caution."""
    if doubts.invalid:
        verb = agree(len(doubts.invalid), "be a valid instrument", "be valid instruments")
        yield Caution(
            f"The estimates are biased: {listing(doubts.invalid)} cannot {verb}, being related to "
            "the equation's own error. Instrument the outcome by gmm, from lag 2."
        )
        return
    hansen, ar2 = found["hansen"].p_value, found["ar2"].p_value
    if ar2 < _NOTABLE:
        text = (
            f"The errors are serially correlated (AR(2) {p_value(ar2)}), which spoils the nearest "
            "lags as instruments. Add a lag of the outcome, or start the instruments further back."
        )
        yield Caution(text) if ar2 < _ALARMING else text
    if doubts.level_equation:
        yield Caution(f"{doubts.level_equation} Check with Difference GMM, or fit later periods.")
    if hansen < _NOTABLE:
        text = (
            f"The Hansen test rejects the instruments ({p_value(hansen)}), so the estimates may be "
            "biased. Check the regressors' roles, or add a lag of the outcome."
        )
        is_explained = ar2 < _ALARMING or doubts.level_equation
        yield Caution(text) if hansen < _ALARMING and not is_explained else text


def _levels_with_unit_effects(panel: Panel, tests: list[Test]) -> Iterator[str]:
    if failed := [test.subject for test in tests if test.p_value * len(tests) < _ALARMING]:
        yield Caution(
            f"The level of {titled_names(panel, failed)} seems related to the unit effect, which "
            'biases the estimates. Keep it out of the level equation, with iv={"difference": …}.'
        )


def _strength(panel: Panel, engine: Engine, doubts: Doubts, clusters: str) -> Iterator[str]:
    if doubts.is_crowded:
        can_collapse = _n_by_period(engine) > 0
        advice = (
            "Collapse them, or limit their lags" if can_collapse else "Use one step and few lags"
        )
        yield Caution(
            f"There are {count(len(engine.zx), 'instrument')} for {clusters}. So many pull the "
            f"estimates towards least squares and blunt the Hansen test. {advice}."
        )
    elif doubts.weak:
        has_levels = any(row.in_levels for row in engine.system.rows)
        advice = f"Use more {nouns(panel)} or periods" + (
            "" if has_levels else ", or try System GMM"
        )
        yield Caution(
            f"The instruments are weak: they barely predict {titled_names(panel, doubts.weak)}, so "
            f"the estimates may be biased and the intervals too narrow. {advice}."
        )
