"""Linear GMM on a laid-out system, with the conventions of Stata's xtabond2."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dynpanel_core.aliases import Floats, Ints
from dynpanel_core.errors import DataError
from dynpanel_core.estimators.gmm.blocks import Pair
from dynpanel_core.estimators.gmm.system import System
from dynpanel_core.inference.clusters import cluster_sums
from dynpanel_core.inference.matrices import inverse_root
from dynpanel_core.inference.resampling import blocks
from dynpanel_core.panel.keys import compact
from dynpanel_core.wording import count

_MOST_ITERATIONS = 500
_SETTLED, _NEARLY_SETTLED, _LONGEST_LEAP = 1e-7, 0.05, 0.5
"""Changes in the coefficients, in standard errors."""
_CELLS_A_BLOCK = 2**17


@dataclass(frozen=True, eq=False)
class Step:
    """The minimum of m′Wm, with m = Z′(y − Xβ) and W = root′root.

    `influence` is (X′ZWZ′X)⁻¹X′ZW, which takes a change in m to a change in β.
    """

    coefficients: Floats
    root: Floats
    influence: Floats
    bread: Floats
    moments: Floats

    @property
    def criterion(self) -> float:
        return float(((self.root @ self.moments) ** 2).sum())

    def in_errors(self, change: Floats) -> float:
        """The largest part of a change in the coefficients, over its standard error."""
        return float((np.abs(change) / np.sqrt(np.diag(self.bread))).max())


def minimise(zx: Floats, zy: Floats, root: Floats) -> Step | None:
    """None if the weighted moments do not identify every coefficient."""
    weighted = root @ zx
    sizes = np.linalg.norm(weighted, axis=0)
    if len(weighted) < zx.shape[1] or not (sizes > 0).all():
        return None
    left, values, right = np.linalg.svd(weighted / sizes, full_matrices=False)
    if values[-1] < 1e-9 * values[0]:
        return None
    half = right.T / values / sizes[:, None]
    influence = half @ left.T @ root
    coefficients = influence @ zy
    return Step(coefficients, root, influence, half @ half.T, zy - zx @ coefficients)


class Engine:
    """The one-step fit is made at once; the rest when asked for."""

    def __init__(self, system: System, first_step: str) -> None:
        self.system = system
        self._residuals: dict[Step, Floats] = {}
        self.zx, self.zy = system.z.cross(system.x), system.z.against(system.y)
        self.used = np.any([row.used for row in system.rows], axis=0)
        grouped = system.model.clusters
        codes = np.where(self.used, grouped.codes, grouped.codes[self.used][0])
        self.clusters: Ints | None = compact(codes) if grouped.columns else None
        self.n_clusters = int(self.used.sum() if self.clusters is None else self.clusters.max() + 1)

        n_instruments, n_terms = self.zx.shape
        first = minimise(self.zx, self.zy, inverse_root(self._first_matrix(first_step)))
        if first is None:
            cause = (
                "they do not identify them all"
                if n_instruments >= n_terms
                else "there must be at least as many"
            )
            raise DataError(
                f"Too few instruments: {n_instruments} for {count(n_terms, 'coefficient')}"
                f", and {cause}. Allow more lags or periods, stop collapsing, or let exogenous "
                "regressors be their own instruments (iv)."
            )
        self.first = first
        self.spread = self._spread(first)

    @cached_property
    def second(self) -> Step | None:
        return minimise(self.zx, self.zy, inverse_root(self.spread))

    def residuals(self, step: Step) -> Floats:
        if step not in self._residuals:
            if len(self._residuals) > 2:  # Iterations would otherwise pile up.
                self._residuals.popitem()
            self._residuals[step] = self.system.y - self.system.x.times(step.coefficients)
        return self._residuals[step]

    def pooled(self, by_unit: Floats) -> Floats:
        """For each unit, the sum over its cluster."""
        if self.clusters is None:
            return by_unit
        return np.asarray(np.bincount(self.clusters, by_unit)[self.clusters], dtype=float)

    def fit(self, steps: int | str) -> tuple[Step, Floats, bool]:
        """The last step, its cluster-robust covariance, and whether any iteration settled."""
        robust = self.first.influence @ self.spread @ self.first.influence.T
        if steps == 1:
            return self.first, robust, True
        step = self._identified(self.second)
        if steps == 2:
            feedback = self._feedback(self.first, step)
            shared = feedback @ step.bread
            return step, step.bread + shared + shared.T + feedback @ robust @ feedback.T, True

        ahead, change = step, np.inf
        # D is the iteration's slope only where the weights are a true inverse.
        may_leap = len(step.root) == len(self.zx)
        for _ in range(_MOST_ITERATIONS):
            last, root = ahead, inverse_root(self._spread(ahead))
            step = self._identified(minimise(self.zx, self.zy, root))
            before, change = change, step.in_errors(step.coefficients - last.coefficients)
            if change < _SETTLED:
                break
            is_near = change < min(before, _NEARLY_SETTLED)
            ahead = self._leap(last, step) if may_leap and is_near else step
        total = np.linalg.inv(np.eye(len(step.bread)) - self._feedback(last, step))
        return step, total @ step.bread @ total.T, change < _SETTLED

    def _leap(self, last: Step, step: Step) -> Step:
        """Where the iterations are heading, if each is D times the last and the end is near."""
        feedback = self._feedback(last, step)
        if np.abs(np.linalg.eigvals(feedback)).max() >= 1:
            return step
        moved = step.coefficients - last.coefficients
        rest = np.linalg.solve(np.eye(len(moved)) - feedback, feedback @ moved)
        is_near = step.in_errors(rest) < _LONGEST_LEAP
        return replace(step, coefficients=step.coefficients + rest) if is_near else step

    def _identified(self, step: Step | None) -> Step:
        if step is None:
            raise DataError(
                f"A second step cannot be weighted from {count(self.n_clusters, 'cluster')} with "
                f"{count(self.zx.shape[1], 'coefficient')}, or from a perfect fit. Use one step, "
                "fewer terms or smaller clusters."
            )
        return step

    def _spread(self, step: Step) -> Floats:
        """Σ_g Z_g′e_g e_g′Z_g, from a stretch of units at a time so that it stays in the cache."""
        z, residuals = self.system.z, self.residuals(step)
        if np.vdot(residuals, residuals) <= 1e-24 * np.vdot(self.system.y, self.system.y):
            return np.zeros((z.width, z.width))  # A perfect fit leaves only rounding error.
        if self.clusters is not None:
            scores = cluster_sums(z.by_unit(residuals).T, self.clusters)
            return scores.T @ scores
        spread = np.zeros((z.width, z.width))
        for units in self._stretches():
            scores = z.by_unit(residuals, units)
            spread += scores @ scores.T
        return spread

    def _stretches(self) -> Iterator[slice]:
        """Units in turn, few enough for their scores to stay in the cache."""
        return blocks(len(self.used), max(_CELLS_A_BLOCK // self.system.z.width, 2048))

    def _feedback(self, earlier: Step, step: Step) -> Floats:
        """Windmeijer's D: how `step` moves with the `earlier` coefficients, through its weights."""
        x, z, residuals = self.system.x, self.system.z, self.residuals(earlier)
        pull = z.times(step.root.T @ (step.root @ step.moments))
        through_x = z.cross(x, self.pooled(np.einsum("sn,sn->n", pull, residuals)))
        leverage = x.by_unit(pull)
        for each in leverage:
            each[:] = self.pooled(each)
        for units in self._stretches():
            through_x += z.by_unit(residuals, units) @ leverage[:, units].T
        return step.influence @ through_x

    def _first_matrix(self, kind: str) -> Floats:
        """Z′HZ. With M the transformation, h3 is [[MM′, M], [M′, I]]; h2 drops M; h1 is I."""
        system = self.system
        if kind == "h1":
            return system.z_gram
        half = system.z.paired(_covarying_rows(system, with_levels=kind == "h3"))
        return np.asarray(system.z_gram + half + half.T)


def _covarying_rows(system: System, *, with_levels: bool) -> Iterator[Pair]:
    """Half of H − I, as pairs of the instruments' blocks. The other half is its transpose."""
    rows = list(zip(system.rows, system.z, strict=True))
    transformed = {row.period: block for row, block in rows if not row.in_levels}
    levels = {row.period: block for row, block in rows if row.in_levels and with_levels}
    for row, block in rows:
        if row.in_levels:
            continue
        if system.differenced:
            yield Pair(block, block, 0.5)
            if row.period + 1 in transformed:
                yield Pair(block, transformed[row.period + 1], -1.0)
        weights = [-1.0, 1.0] if system.differenced else _deviation_weights(len(row.periods) - 1)
        for period, weight in zip(row.periods.tolist(), weights, strict=True):
            if period in levels:
                yield Pair(block, levels[period], weight)


def _deviation_weights(n_later: int) -> list[float]:
    """A row of M. Like xtabond2, this takes it to be that of a unit seen in every period."""
    scale = (n_later / (n_later + 1)) ** 0.5
    return [scale, *[-scale / n_later] * n_later]
