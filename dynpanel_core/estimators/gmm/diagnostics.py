"""Tests of a GMM fit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from dynpanel_core.aliases import Bools, Floats
from dynpanel_core.estimators.gmm.blocks import Blocks
from dynpanel_core.estimators.gmm.engine import Engine, Step, minimise
from dynpanel_core.estimators.gmm.system import PERIOD_EFFECTS, System
from dynpanel_core.estimators.naming import noun
from dynpanel_core.inference.distributions import chi_square_tail, two_sided
from dynpanel_core.inference.matrices import inverse_root

LEVEL_SET = "level equation"
SHARED = "shared_instrument"
AR_ORDERS = (1, 2, 3)


@dataclass(frozen=True)
class Test:
    """`subject` says which instruments or terms; `reason` says why the statistic is NaN.

    With a `df_residual`, the statistic is an F.
    """

    test: str
    subject: str = ""
    statistic: float = np.nan
    df: float = np.nan
    p_value: float = np.nan
    reason: str = ""
    df_residual: float = np.nan


def chi_square(test: str, subject: str, statistic: float, df: int) -> Test:
    return Test(test, subject, statistic, df, chi_square_tail(statistic, df))


def wald(
    test: str, subject: str, estimates: Floats, covariance: Floats, df_residual: float = np.inf
) -> Test:
    root = inverse_root(covariance) if np.isfinite(covariance).all() else covariance[:0]
    if len(root) < len(estimates):
        return Test(test, subject, reason="there are too few clusters for so many terms")
    statistic, df = float(((root @ estimates) ** 2).sum()), len(root)
    if np.isinf(df_residual):
        return chi_square(test, subject, statistic, df)
    p_value = float(special.fdtrc(df, df_residual, statistic / df))
    return Test(test, subject, statistic / df, df, p_value, df_residual=df_residual)


def overidentification(
    engine: Engine, step: Step, first_step: str, with_hansen: bool
) -> Iterator[Test]:
    """Hansen's test from the efficient fit, Sargan's, and Hansen's difference for each set."""
    system = engine.system
    df = engine.zx.shape[0] - engine.zx.shape[1]
    efficient = (engine.second if step is engine.first else step) if with_hansen else None
    if not df:
        reason = "there are no more instruments than coefficients"
        yield from (Test(name, df=0, reason=reason) for name in ("hansen", "sargan"))
        return
    if efficient is None:
        yield Test("hansen", df=df, reason="there are too few clusters")
    else:
        yield chi_square("hansen", "", efficient.criterion, df)

    main = [row.in_levels == system.rows[0].in_levels for row in system.rows]
    n = sum(int(row.used.sum()) for row, counted in zip(system.rows, main, strict=True) if counted)
    doubled = system.differenced and not system.rows[0].in_levels and first_step != "h1"
    variance = float((engine.residuals(engine.first)[main] ** 2).sum()) / n / (1 + doubled)
    yield chi_square("sargan", "", engine.first.criterion / variance if variance else np.nan, df)

    if not with_hansen or engine.second is None:
        return
    groups = np.array([each.group for each in system.instruments])
    sets = {str(name): groups == name for name in dict.fromkeys(groups) if name != PERIOD_EFFECTS}
    if not all(main):
        sets[LEVEL_SET] = np.array(
            [i.is_lagged and i.equation == "level" for i in system.instruments]
        )
    for name, members in sets.items():
        rest = ~members
        root = inverse_root(engine.spread[np.ix_(rest, rest)])
        if (without := minimise(engine.zx[rest], engine.zy[rest], root)) is None:
            yield Test("difference_in_hansen", name, reason="the model needs these instruments")
        elif members.any():
            change = max(engine.second.criterion - without.criterion, 0.0)
            yield chi_square("difference_in_hansen", name, change, int(members.sum()))


def shared_instruments(engine: Engine) -> Iterator[Test]:
    """For each instrument in both equations of a system, a score test of its transformed part.

    Only the sum of its two moments is fitted, which hides from Hansen's test a level that is
    related to the unit effect.
    """
    system, step = engine.system, engine.first
    shared = np.array([each.equation == "level and transformed" for each in system.instruments])
    if not shared.any() or engine.n_clusters < 3:
        return
    n = sum(not row.in_levels for row in system.rows)
    z = Blocks(system.z.blocks[:n], system.z.width).keeping(shared)
    x, residuals = Blocks(system.x.blocks[:n], system.x.width), engine.residuals(step)
    moments = z.by_unit(residuals[:n])
    scores = moments - z.cross(x) @ step.influence @ system.z.by_unit(residuals)
    names = [each.name for each, chosen in zip(system.instruments, shared, strict=True) if chosen]
    for name, moment, score in zip(names, moments, scores, strict=True):
        variance = score @ engine.pooled(score)
        if name in system.model.varying and variance > 1e-12 * (moment @ moment):
            yield chi_square(SHARED, name, float(moment.sum() ** 2 / variance), 1)


def autocorrelation(engine: Engine, step: Step, covariance: Floats) -> Iterator[Test]:
    """Arellano & Bond's tests of orders 1 to 3, on the first differences of the residuals."""
    system, complete = engine.system, engine.system.model.complete
    paired = _has_difference(system)
    changes = np.diff(system.level_residuals(step.coefficients), axis=0) * paired
    residuals = engine.residuals(step)
    for order in AR_ORDERS:
        name = f"ar{order}"
        if is_too_short(system, order):
            one = noun(system.model.panel)
            yield Test(name, reason=f"no {one} has two differenced residuals {order} apart")
            continue
        earlier = np.zeros((len(complete) + 1, complete.shape[1]))
        earlier[order + 1 : -1] = changes[:-order] * paired[order:]
        products = np.einsum("tn,tn->n", earlier[1:-1], changes)
        pooled = engine.pooled(products)
        # Σ w_t·Δx_t is Σ (w_t − w_{t+1})·x_t, which spares differencing every regressor.
        weights = -np.diff(earlier, axis=0)
        effects = system.against_effects(weights.sum(axis=1))
        slope = np.append(effects, system.levels.against(weights)[system.level_places])
        shift = step.influence @ system.z.against(residuals * pooled)
        variance = products @ pooled - 2 * slope @ shift + slope @ covariance @ slope
        if not variance > 0:
            yield Test(name, reason="its estimated variance is not positive")
            continue
        statistic = float(products.sum() / np.sqrt(variance))
        yield Test(name, "", statistic, np.nan, float(two_sided(statistic)))


def is_too_short(system: System, order: int) -> bool:
    """Whether no unit has two differenced residuals `order` periods apart."""
    paired = _has_difference(system)
    return not (paired[order:] & paired[:-order]).any()


def _has_difference(system: System) -> Bools:
    """(periods after the first, units)."""
    return system.model.complete[1:] & system.reach[:-1]
