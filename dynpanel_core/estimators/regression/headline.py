"""The one effect that a regression's answer is about.

It is that of the formula's first variable other than time and the outcome's own lags, averaged
over the rows. So it owes nothing to the base level, nor to where an interacted column is zero.
"""

from dataclasses import dataclass

import numpy as np

from dynpanel_core.aliases import Floats
from dynpanel_core.estimators.formula.terms import Term
from dynpanel_core.estimators.formula.variables import product_of
from dynpanel_core.estimators.naming import named
from dynpanel_core.estimators.regression.design import Design
from dynpanel_core.estimators.regression.estimation import Estimates, variances
from dynpanel_core.inference.distributions import wald_columns
from dynpanel_core.panel.panel import Panel
from dynpanel_core.wording import amount, interval, number, p_value, percent, quoted


@dataclass(frozen=True, eq=False)
class Headline:
    """`weights` on the coefficients give the effect on the linear index, which is what is tested.

    `term` is None where the effect is one coefficient's. `levels` are the two categories compared,
    the clearest of `n_pairs`, for which `p_value` has Bonferroni's adjustment. `change` is in the
    outcome's units, and `bounds` is its interval in a linear model.
    """

    subject: str
    term: Term | None
    levels: tuple[str, str] | None
    weights: Floats
    n_pairs: int
    change: float
    bounds: tuple[float, float] | None
    p_value: float
    level: float

    @property
    def is_finding(self) -> bool:
        return bool(self.p_value < 1 - self.level)

    def text(self, panel: Panel, outcome: str, *, is_share: bool) -> str:
        subject, title = quoted(panel.term_title(self.subject)), named(panel, outcome)
        if np.isnan(self.p_value):
            return (
                f"These data cannot test {subject}: they hold no variation between "
                "clusters to judge it by."
            )
        test = p_value(self.p_value)
        if self.term and not self.bounds:  # The table of marginal effects tests the mean instead.
            test += " for the latent index"
        if self.n_pairs > 1:
            test = f"the clearest of {self.n_pairs} pairs; adjusted {test}"
        elif self.bounds:
            test = f"{percent(self.level)} interval {interval(*self.bounds)}; {test}"
        size = amount(number(self.change, signed=True), panel.measure_of(outcome))
        if is_share:
            size = f"{number(100 * self.change, signed=True)} percentage points"
        if self.term is None:
            kind = "differs" if self.is_finding else "does not clearly differ"
            size = number(self.change) if self.bounds else "on the model's index"
            return f"The coefficient of {subject}, {size}, {kind} from zero ({test})."
        if self.levels:
            verb = "differs" if self.is_finding else "does not clearly differ"
            pair = " − ".join(map(quoted, self.levels))
            return f"{title} {verb} by {subject}. On average, {pair} is {size} ({test})."
        verb = "rises" if self.change > 0 else "falls"
        verb = verb if self.is_finding else "does not clearly change"
        return (
            f"{title} {verb} with {subject}. On average, one unit more goes with {size} ({test})."
        )


def find_headline(estimates: Estimates, level: float) -> Headline:
    design = estimates.linear.design
    term = _focus(design)
    labels: tuple[str, ...] = ()
    gradients: Floats
    if term is None:
        place = _first_place(design)
        subject, gradients = design.names[place], np.eye(len(design.names))[[place]]
    else:
        subject, labels = term.name, design.variables[term].labels
        gradients = _average_gradients(design, term)
    pairs = _pairs(len(labels), design.variables[term].base) if term and labels else []
    if pairs:
        gradients = np.array([gradients[one] - gradients[other] for one, other in pairs])
    errors = np.sqrt(variances(gradients, estimates.covariance))
    errors[(gradients[:, estimates.is_lone] != 0).any(axis=1)] = np.nan
    table = wald_columns(gradients @ estimates.coefficients, errors, level, estimates.df)
    best = int(np.argmax(np.nan_to_num(np.abs(table["statistic"]), nan=-1)))
    levels = (labels[pairs[best][0]], labels[pairs[best][1]]) if pairs else None
    is_linear = estimates.likelihood is None or estimates.likelihood.model == "linear"
    change = float(table["estimate"][best])
    return Headline(
        subject=subject,
        term=term,
        levels=levels,
        weights=gradients[best],
        n_pairs=len(gradients),
        change=change if is_linear or not term else _mean_change(estimates, term, levels),
        bounds=(table["conf_low"][best], table["conf_high"][best]) if is_linear else None,
        p_value=float(np.minimum(table["p_value"][best] * len(gradients), 1)),
        level=level,
    )


def _rank(design: Design, term: Term) -> int:
    """Other variables come first, then the outcome's lags, then time."""
    return 2 if term.column in design.panel.time else int(term.column == design.outcome)


def _focus(design: Design) -> Term | None:
    """None where the variable lost a term, so that its average effect is not known."""
    used = dict.fromkeys(part.term for each in design.regressors for part in each.parts)
    term = min(used, key=lambda each: _rank(design, each), default=None)
    lost = {part.term for each in design.dropped for part in each.parts}
    if term is None or term in lost or design.variables[term].before is not None:
        return None
    return term


def _first_place(design: Design) -> int:
    """Of the first coefficient that involves a variable of the best rank, or else the constant."""
    ranks = [
        min((_rank(design, part.term) for part in each.parts), default=3)
        for each in design.regressors
    ]
    return int(np.argmin(ranks))


def _average_gradients(design: Design, term: Term) -> Floats:
    """The mean derivative of X in the variable: one row, or one for each category's dummy."""
    gradients = np.zeros((max(len(design.variables[term].labels), 1), len(design.regressors)))
    for column, regressor in enumerate(design.regressors):
        parts = regressor.parts
        for place, part in enumerate(parts):
            if part.term == term:
                rest = product_of(parts[:place] + parts[place + 1 :], design.variables)
                gradients[part.level or 0, column] += rest.mean()
    return gradients


def _pairs(n_levels: int, base: int) -> list[tuple[int, int]]:
    order = [base, *(level for level in range(n_levels) if level != base)]
    return [(one, other) for place, other in enumerate(order) for one in order[place + 1 :]]


def _mean_change(estimates: Estimates, term: Term, levels: tuple[str, str] | None) -> float:
    """The average change in the expected outcome; for a 0/1 column, that from 0 to 1."""
    design, fit = estimates.linear.design, estimates.likelihood
    values = design.variables[term].values
    step = 1.0
    ends: tuple[object, object]
    if levels or np.isin(values, (0, 1)).all():
        ends = levels or (1, 0)
    else:
        step = 1e-3 * float(values.std())
        ends = values + step / 2, values - step / 2
    high, low = (design.changed({term.name: end}).sparse() @ estimates.coefficients for end in ends)
    return float(np.mean(fit.mean(high) - fit.mean(low) if fit else high - low) / step)
