"""Average marginal effects, and predictions by arm and round, with delta-method errors.

With m(·) the expected outcome at an index, an effect is the mean over the fitted rows of
m(x₁′β) − m(x₀′β) for a category or a 0/1 column, and of m′(x′β)·(∂x/∂v)′β for any other variable.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from dynpanel_core.aliases import Columns, Floats
from dynpanel_core.estimators.formula.terms import Term
from dynpanel_core.estimators.formula.variables import Part, product_of
from dynpanel_core.estimators.regression.design import Design
from dynpanel_core.estimators.regression.likelihood import LikelihoodFit
from dynpanel_core.estimators.regression.linear import unit_means
from dynpanel_core.estimators.regression.specification import Specification
from dynpanel_core.panel.groups import row_arms

_STEP = 3e-4
"""Of a numerical derivative, as a share of the error's standard deviation."""

_TIED = "It cannot change alone, since a term was absorbed or dropped as collinear."
_TWICE = "It is in the model both as a number and as categories."
_UNTESTED = "It depends on a coefficient that has no standard error."


class Fitted(Protocol):
    """What these functions need of a regression's result."""

    @property
    def design(self) -> Design: ...
    @property
    def specification(self) -> Specification: ...
    @property
    def coefficients(self) -> Floats: ...
    @property
    def likelihood(self) -> LikelihoodFit | None: ...
    def combinations(self, estimates: Floats, gradients: Floats) -> dict[str, Any]: ...


class _Figure(NamedTuple):
    """A function of the parameters, with its gradient."""

    value: float
    gradient: Floats


class _Effect(NamedTuple):
    term: str
    change: str
    figure: _Figure
    obstacle: str


def marginal_effects(fit: Fitted, discrete: bool) -> pd.DataFrame:
    surface, design = _Surface.of(fit), fit.design
    ties = _Ties(design, is_within=fit.specification.effects == "fixed")
    effects = [
        each for term in design.variables for each in _effects(surface, ties, term, discrete)
    ]
    rows = pd.DataFrame(
        {
            "term": [each.term for each in effects],
            "change": [each.change for each in effects],
            **_columns(fit, [each.figure for each in effects]),
        }
    )
    obstacles = np.array([each.obstacle for each in effects], dtype=object)
    rows["note"] = np.where((obstacles == "") & rows["std_error"].isna(), _UNTESTED, obstacles)
    rows.loc[obstacles != "", "estimate":"conf_high"] = np.nan
    return rows


def predictions(fit: Fitted, arm: Columns | None) -> pd.DataFrame:
    design, panel, surface = fit.design, fit.design.panel, _Surface.of(fit)
    arms = row_arms(panel, arm)
    keys = pd.DataFrame({"arm": arms.codes[design.rows], "place": panel.positions[design.rows]})
    cells = [own.index.to_numpy() for _, own in keys[keys["arm"] >= 0].groupby(["arm", "place"])]
    first = keys.iloc[[cell[0] for cell in cells]]
    rows = pd.DataFrame(
        {
            "arm": [arms.labels[code] for code in first["arm"]],
            "period": panel.timeline[first["place"].to_numpy()],
            "n_obs": [len(cell) for cell in cells],
            "observed": [design.y[cell].mean() for cell in cells],
            **_columns(fit, [surface.level(design.X[cell]) for cell in cells]),
        }
    ).drop(columns=["statistic", "p_value"])
    if fit.specification.effects == "fixed":
        # A level needs the units' own effects, whose uncertainty the covariance leaves out.
        own = unit_means(design.y - design.X @ fit.coefficients, design.units)[design.units]
        rows["estimate"] += [own[cell].mean() for cell in cells]
        rows[["std_error", "conf_low", "conf_high"]] = np.nan
    return rows


@dataclass(frozen=True, eq=False)
class _Surface:
    """The expected outcome as a function of X. `curve` is None where that is Xβ itself."""

    coefficients: Floats
    curve: LikelihoodFit | None

    @classmethod
    def of(cls, fit: Fitted) -> "_Surface":
        is_linear = fit.specification.model == "linear"
        return cls(fit.coefficients, None if is_linear else fit.likelihood)

    def level(self, x: Floats) -> _Figure:
        """The mean of m(x′β)."""
        index = x @ self.coefficients
        if self.curve is None:
            return _Figure(index.mean(), x.mean(axis=0))
        curve = _Curve(self.curve, index)
        by_auxiliary = [
            (curve.height(above) - curve.height(below)).mean() / (2 * curve.step)
            for below, above in curve.nudged_auxiliaries()
        ]
        return _Figure(curve.height().mean(), np.append(curve.slope() @ x / len(x), by_auxiliary))

    def slope(self, x: Floats, dx: Floats) -> _Figure:
        """The mean of m′(x′β)·dx′β."""
        rate = dx @ self.coefficients
        if self.curve is None:
            return _Figure(rate.mean(), dx.mean(axis=0))
        curve = _Curve(self.curve, x @ self.coefficients)
        slope = curve.slope()
        by_coefficient = ((curve.bend() * rate) @ x + slope @ dx) / len(x)
        by_auxiliary = [
            ((curve.slope(above) - curve.slope(below)) * rate).mean() / (2 * curve.step)
            for below, above in curve.nudged_auxiliaries()
        ]
        return _Figure((slope * rate).mean(), np.append(by_coefficient, by_auxiliary))


@dataclass(frozen=True, eq=False)
class _Curve:
    """m and its central differences, at each row's index."""

    fit: LikelihoodFit
    index: Floats

    @property
    def step(self) -> float:
        return _STEP * self.fit.auxiliary.get("sigma", 1.0)

    def height(self, auxiliary: Mapping[str, float] | None = None, steps: int = 0) -> Floats:
        return self.fit.mean(self.index + steps * self.step, auxiliary)

    def slope(self, auxiliary: Mapping[str, float] | None = None) -> Floats:
        return (self.height(auxiliary, 1) - self.height(auxiliary, -1)) / (2 * self.step)

    def bend(self) -> Floats:
        return (self.height(steps=1) - 2 * self.height() + self.height(steps=-1)) / self.step**2

    def nudged_auxiliaries(self) -> Iterator[tuple[dict[str, float], dict[str, float]]]:
        for name, value in self.fit.auxiliary.items():
            yield {name: value - self.step}, {name: value + self.step}


@dataclass(frozen=True, eq=False)
class _Ties:
    """How the dropped regressors follow from the kept ones.

    A change that breaks that relation has an effect that depends on which of them was dropped.
    """

    design: Design
    is_within: bool

    @cached_property
    def dropped(self) -> Design:
        return replace(self.design, regressors=self.design.dropped)

    def are_broken_by(self, kept_change: Floats, dropped_change: Floats) -> bool:
        gap = np.abs(dropped_change - kept_change @ self._weights).max(axis=0, initial=0)
        size = np.abs(dropped_change) + np.abs(kept_change) @ self._natural_weights
        return bool((gap > 1e-6 * size.max(axis=0, initial=0)).any())

    @cached_property
    def _natural_weights(self) -> Floats:
        """The size that a weight would have if it mattered, against which rounding is judged."""
        return np.outer(1 / _sizes(self.design.X), _sizes(self.dropped.X))

    @cached_property
    def _weights(self) -> Floats:
        kept, dropped, units = self.design.X, self.dropped.X, self.design.units
        if not dropped.size:
            return self._natural_weights
        sizes = _sizes(kept)
        if self.is_within:
            kept, dropped = (x - unit_means(x, units)[units] for x in (kept, dropped))
        return np.asarray(np.linalg.lstsq(kept / sizes, dropped, rcond=None)[0] / sizes[:, None])


def _sizes(x: Floats) -> Floats:
    largest = np.abs(x).max(axis=0)
    return np.where(largest > 0, largest, 1.0)


def _effects(surface: _Surface, ties: _Ties, term: Term, discrete: bool) -> Iterator[_Effect]:
    design, variable = ties.design, ties.design.variables[term]
    twice = _TWICE if sum(each.name == term.name for each in design.variables) > 1 else ""
    if not variable.labels and not (discrete and np.isin(variable.values, (0, 1)).all()):
        dx = _derivative(design, term)
        is_tied = design.dropped and ties.are_broken_by(dx, _derivative(ties.dropped, term))
        obstacle = twice or (_TIED if is_tied else "")
        yield _Effect(term.name, "per unit", surface.slope(design.X, dx), obstacle)
        return
    labels = variable.labels or ("0", "1")
    x, dropped_base = (_with(each, term, variable.base) for each in (design, ties.dropped))
    low = surface.level(x)
    for level, label in enumerate(labels):
        if level == variable.base:
            continue
        columns = _moved_by(design, term, level)
        moved = replace(design, regressors=tuple(design.regressors[i] for i in columns))
        before, x[:, columns] = x[:, columns], _with(moved, term, level)
        high, is_tied = surface.level(x), False
        if design.dropped:
            change = np.zeros_like(x)
            change[:, columns] = x[:, columns] - before
            is_tied = ties.are_broken_by(change, _with(ties.dropped, term, level) - dropped_base)
        x[:, columns] = before
        yield _Effect(
            f"{term.name}[{label}]" if variable.labels else term.name,
            f"{label} − {labels[variable.base]}",
            _Figure(high.value - low.value, high.gradient - low.gradient),
            twice or (_TIED if is_tied else ""),
        )


def _moved_by(design: Design, term: Term, level: int) -> list[int]:
    """The columns of X that change when a variable goes from its base to `level`."""
    parts = {Part(term, each) for each in (None, level, design.variables[term].base)}
    return [place for place, each in enumerate(design.regressors) if parts & set(each.parts)]


def _with(design: Design, term: Term, value: int) -> Floats:
    """X with one variable, and no namesake of it, set to a value or a level in every row."""
    variable = replace(design.variables[term], values=np.full(len(design.y), float(value)))
    return replace(design, variables={**design.variables, term: variable}).at({})


def _derivative(design: Design, term: Term) -> Floats:
    """Of X in one variable, by the product rule."""
    dx = np.zeros((len(design.y), len(design.regressors)))
    for column, regressor in enumerate(design.regressors):
        parts = regressor.parts
        for place, part in enumerate(parts):
            if part.term == term:
                dx[:, column] += product_of(parts[:place] + parts[place + 1 :], design.variables)
    return dx


def _columns(fit: Fitted, figures: list[_Figure]) -> dict[str, Any]:
    gradients = np.array([each.gradient for each in figures]) if figures else np.zeros((0, 1))
    return fit.combinations(np.array([each.value for each in figures]), gradients)
