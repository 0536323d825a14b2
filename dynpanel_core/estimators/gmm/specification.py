"""One model and its regressors' roles, from which each compared estimator is made."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from dynpanel_core import settings
from dynpanel_core.aliases import Columns
from dynpanel_core.errors import DataError, DynpanelError
from dynpanel_core.estimators.gmm.baselines import BASELINES, baseline_estimator
from dynpanel_core.estimators.gmm.checks import n_costly_instruments
from dynpanel_core.estimators.gmm.choice import Choice, Lags
from dynpanel_core.estimators.gmm.cre import VARIANTS, cre_estimator, level_instruments
from dynpanel_core.estimators.gmm.defaults import exogenous_instruments, has_room, interaction_lags
from dynpanel_core.estimators.gmm.estimation import Estimator, finish, start
from dynpanel_core.estimators.gmm.fit import gmm_estimator
from dynpanel_core.estimators.gmm.means import after_presample
from dynpanel_core.estimators.gmm.model import Model
from dynpanel_core.estimators.gmm.result import GmmResult
from dynpanel_core.estimators.gmm.system import Layout
from dynpanel_core.estimators.naming import nouns
from dynpanel_core.wording import quoted

ROLES = ("exogenous", "predetermined", "endogenous", "time_invariant")
_NEAREST_LAG = {"predetermined": 1, "endogenous": 2}


class Plan(NamedTuple):
    """How many lags are instruments, and whether they are collapsed."""

    depth: int
    collapse: bool


@dataclass(frozen=True, eq=False)
class Specification:
    """The fields are the arguments of `compare_gmm`."""

    model: Model
    roles: Mapping[str, str]
    presample: int
    depth: int
    collapse: bool | None
    steps: int | str
    small: bool
    transform: str
    time_effects: bool
    peers: Columns | None
    level: float

    def fit(self, name: str) -> tuple[GmmResult, Plan]:
        """The first plan with fewer instruments than clusters; failing that, the leanest."""
        plans = self._plans(name)
        errors: dict[Plan, DynpanelError] = {}
        for plan, must_be_lean in self._attempts(plans):
            if plan in errors:
                continue
            try:
                model, estimator = self.specify(name, plan)
                engine = start(model, estimator)
                is_lean = n_costly_instruments(engine, self.steps) < engine.n_clusters
                if is_lean or not must_be_lean:
                    return finish(engine, estimator, self.level), plan
            except DynpanelError as error:
                errors[plan] = error
        raise errors[plans[0]]

    def specify(self, name: str, plan: Plan) -> tuple[Model, Estimator]:
        """The model as this estimator needs it, and the estimator."""
        if name in BASELINES.values():
            kind = next(key for key, value in BASELINES.items() if value == name)
            late = after_presample(self.model, self.presample) if "CRE" in name else self.model
            model, made = baseline_estimator(late, kind, None, self.peers, self.time_effects)
        elif name in VARIANTS:
            late, variant = after_presample(self.model, self.presample), VARIANTS[name]
            exogenous = [column for column, role in self.roles.items() if role == "exogenous"]
            sets = level_instruments(late, variant.instruments, exogenous, *plan)
            model, made = cre_estimator(
                late, variant, sets, None, self.peers, self.steps, self.time_effects
            )
        else:
            return self._standard(name.split()[0].lower(), plan)
        return model, replace(made, small_sample=self.small)

    def on_common_rows(self, estimators: Iterable[str]) -> Self:
        """Confined to the rows that each estimator can use, of those that can be set up."""
        common = self.model.complete
        for name in estimators:
            with suppress(DynpanelError):
                common = common & self.specify(name, Plan(1, True))[0].complete
        # Without an outcome elsewhere, no difference reaches outside these rows. Lags still do.
        y = np.where(common, self.model.y, np.nan)
        return replace(self, model=replace(self.model, y=y, sample=common))

    def _plans(self, name: str) -> list[Plan]:
        if name in BASELINES.values():
            return [Plan(self.depth, False)]
        if self.collapse is not None:
            return [Plan(self.depth, bool(self.collapse))]
        collapsed = [Plan(depth, True) for depth in range(min(self.depth, 9), 0, -1)]
        n_series = 1 + len(self.roles) if name in VARIANTS else len(self._nearest_lags())
        is_roomy = has_room(self.model, n_series * (self.depth + 1))
        return [Plan(self.depth, False), *collapsed] if is_roomy else collapsed

    def _attempts(self, plans: list[Plan]) -> Iterator[tuple[Plan, bool]]:
        """Each plan to try in turn, and whether it must have fewer instruments than clusters."""
        if len(plans) > 1:
            yield from ((plan, True) for plan in plans)
        yield from ((plan, False) for plan in reversed(plans))
        if self.collapse is None:  # Collapsed lags may be too few to identify the model.
            yield Plan(self.depth, False), False

    def _nearest_lags(self) -> dict[str, int]:
        own = {self.model.outcome: 2} if self.model.own_lags else {}
        return own | {c: _NEAREST_LAG[r] for c, r in self.roles.items() if r in _NEAREST_LAG}

    def _standard(self, equation: str, plan: Plan) -> tuple[Model, Estimator]:
        model = self.model
        if equation == "difference":
            model = model.without_fixed("Differences remove")
        centred = plan.collapse and self.collapse is None
        lags = [
            Lags(column, first, first + plan.depth - 1, plan.collapse, centred=centred)
            for column, first in self._nearest_lags().items()
        ]
        lags += [
            each._replace(last=each.first + plan.depth - 1, collapse=plan.collapse)
            for each in interaction_lags(model, self._nearest_lags())
        ]
        choice = Choice(lags, exogenous_instruments(model, equation, self._nearest_lags()))
        layout = Layout(equation, self.transform, self.time_effects)
        return model, gmm_estimator(model, layout, choice, self.steps, small=self.small)


def read_roles(model: Model, roles: Mapping[str, str]) -> dict[str, str]:
    """The role of every regressor's column, checked against the data."""
    given = {
        term.column: "endogenous" if term.column in model.others else "exogenous"
        for term in model.variables
        if term.column != model.outcome
    }
    for name, role in roles.items():
        settings.one_of("A column in roles", model.panel.column_named(name), given)
        settings.one_of("A role", role, ROLES)
        given[model.panel.column_named(name)] = role
    for name, term in model.terms.items():
        role = given.get(term.column, "")
        if role == "time_invariant" and not model.is_fixed(name):
            raise DataError(
                f"{quoted(term.column)} changes within {nouns(model.panel)}. Give it another role."
            )
        if role in _NEAREST_LAG and (model.is_fixed(name) or name != term.name):
            raise DataError(
                f"{quoted(term.column)} is a category or never changes, so its own lags cannot "
                "instrument it. Mark it as “exogenous” or “time_invariant”."
            )
    return given
