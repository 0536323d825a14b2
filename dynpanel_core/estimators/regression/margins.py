"""Average marginal effects, and predictions by arm and round, with delta-method errors.

With m(·) the expected outcome at an index, an effect is the mean over the fitted rows of
m(x₁′β) − m(x₀′β) for a category or a 0/1 column, and of m′(x′β)·(∂x/∂v)′β for any other variable.
X and its changes are sparse arrays throughout.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from dynpanel_core.aliases import Columns, Floats
from dynpanel_core.estimators.formula.terms import Term
from dynpanel_core.estimators.formula.variables import Part, product_of
from dynpanel_core.estimators.regression.design import Design, by_columns
from dynpanel_core.estimators.regression.likelihood import LikelihoodFit
from dynpanel_core.estimators.regression.linear import unit_means
from dynpanel_core.estimators.regression.specification import Specification
from dynpanel_core.estimators.regression.ties import Ties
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
    ties = Ties(design, is_within=fit.specification.effects == "fixed")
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
    x = design.sparse().tocsr()
    first = keys.iloc[[cell[0] for cell in cells]]
    rows = pd.DataFrame(
        {
            "arm": [arms.labels[code] for code in first["arm"]],
            "period": panel.timeline[first["place"].to_numpy()],
            "n_obs": [len(cell) for cell in cells],
            "observed": [design.y[cell].mean() for cell in cells],
            **_columns(fit, [surface.level(x[cell]) for cell in cells]),
        }
    ).drop(columns=["statistic", "p_value"])
    if fit.specification.effects == "fixed":
        # A level needs the units' own effects, whose uncertainty the covariance leaves out.
        own = unit_means(design.y - x @ fit.coefficients, design.units)[design.units]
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

    def level(self, x: Any) -> _Figure:
        """The mean of m(x′β)."""
        index = x @ self.coefficients
        if self.curve is None:
            return _Figure(index.mean(), x.sum(axis=0) / len(index))
        curve = _Curve(self.curve, index)
        by_auxiliary = [
            (curve.height(above) - curve.height(below)).mean() / (2 * curve.step)
            for below, above in curve.nudged_auxiliaries()
        ]
        return _Figure(
            curve.height().mean(), np.append(curve.slope() @ x / len(index), by_auxiliary)
        )

    def slope(self, x: Any, dx: Any) -> _Figure:
        """The mean of m′(x′β)·dx′β."""
        rate = dx @ self.coefficients
        if self.curve is None:
            return _Figure(rate.mean(), dx.sum(axis=0) / len(rate))
        curve = _Curve(self.curve, x @ self.coefficients)
        slope = curve.slope()
        by_coefficient = ((curve.bend() * rate) @ x + slope @ dx) / len(rate)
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


def _effects(surface: _Surface, ties: Ties, term: Term, discrete: bool) -> Iterator[_Effect]:
    design, variable = ties.design, ties.design.variables[term]
    twice = _TWICE if sum(each.name == term.name for each in design.variables) > 1 else ""
    if not variable.labels and not (discrete and np.isin(variable.values, (0, 1)).all()):
        dx = _derivative(design, term)
        is_tied = design.dropped and ties.are_broken_by(dx, _derivative(ties.dropped, term))
        obstacle = twice or (_TIED if is_tied else "")
        yield _Effect(term.name, "per unit", surface.slope(ties.x, dx), obstacle)
        return
    labels = variable.labels or ("0", "1")
    base, dropped_base = (_with(each, term, variable.base) for each in (design, ties.dropped))
    x = base.sparse()
    low = surface.level(x)
    for level, label in enumerate(labels):
        if level == variable.base:
            continue
        change = _change(base, term, level)
        high = surface.level(x + change)
        is_tied = design.dropped and ties.are_broken_by(change, _change(dropped_base, term, level))
        yield _Effect(
            f"{term.name}[{label}]" if variable.labels else term.name,
            f"{label} − {labels[variable.base]}",
            _Figure(high.value - low.value, high.gradient - low.gradient),
            twice or (_TIED if is_tied else ""),
        )


def _change(base: Design, term: Term, level: int) -> Any:
    """What X gains when a variable goes from its base, where it is in every row, to `level`."""
    parts = {Part(term, each) for each in (None, level, base.variables[term].base)}
    moved = _with(base, term, level)
    columns = (
        product_of(each.parts, moved.variables) - product_of(each.parts, base.variables)
        if parts & set(each.parts)
        else None
        for each in base.regressors
    )
    return by_columns(columns, len(base.y))


def _with(design: Design, term: Term, value: int) -> Design:
    """With one variable, and no namesake of it, set to a value or a level in every row."""
    variable = replace(design.variables[term], values=np.full(len(design.y), float(value)))
    return replace(design, variables={**design.variables, term: variable})


def _derivative(design: Design, term: Term) -> Any:
    """Of X in one variable, by the product rule."""

    def column(parts: tuple[Part, ...]) -> Floats | None:
        others = [
            parts[:at] + parts[at + 1 :] for at, part in enumerate(parts) if part.term == term
        ]
        products = [product_of(each, design.variables) for each in others]
        return np.sum(products, axis=0) if products else None

    return by_columns((column(each.parts) for each in design.regressors), len(design.y))


def _columns(fit: Fitted, figures: list[_Figure]) -> dict[str, Any]:
    gradients = np.array([each.gradient for each in figures]) if figures else np.zeros((0, 1))
    return fit.combinations(np.array([each.value for each in figures]), gradients)
