"""`compare_gmm`: several estimators of one model, with instruments made from regressors' roles."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from dynpanel_core import settings
from dynpanel_core.aliases import Columns, Progress
from dynpanel_core.errors import DynpanelError
from dynpanel_core.estimators.gmm.baselines import BASELINES
from dynpanel_core.estimators.gmm.cre import VARIANTS
from dynpanel_core.estimators.gmm.defaults import has_few_clusters
from dynpanel_core.estimators.gmm.estimation import estimate
from dynpanel_core.estimators.gmm.preparation import prepared_model
from dynpanel_core.estimators.gmm.result import GmmResult
from dynpanel_core.estimators.gmm.specification import Plan, Specification, read_roles
from dynpanel_core.estimators.gmm.system import Layout, check_layout
from dynpanel_core.estimators.naming import noun
from dynpanel_core.estimators.result import Result
from dynpanel_core.panel.panel import Panel
from dynpanel_core.progress import report
from dynpanel_core.study.arguments import takes_study
from dynpanel_core.wording import Caution, label, listing

ESTIMATORS = (*BASELINES.values(), "Difference GMM", "System GMM", *VARIANTS)
USUAL = ("Pooled", "FE", "Difference GMM", "System GMM", "GL", "CRE-GMM2", "CRE-GMM5")
_USUAL_LEAD = "System GMM"
_DEPTHS = (1, 2, 3, 4, 6, 9)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GmmComparison(Result):
    """`fits` has each estimator's own result, by name; the answer is that of `focus`."""

    title: ClassVar[str] = "Dynamic panel estimators compared"
    panel: Panel
    fits: Mapping[str, GmmResult]
    focus: str
    _specification: Specification

    def tidy(self) -> pd.DataFrame:
        return _stacked([fit.tidy_columns() for fit in self.fits.values()])

    def glance(self) -> dict[str, Any]:
        return self.fits[self.focus].glance()

    def persistence(self) -> pd.DataFrame:
        return self._persistence.copy()

    def by_instruments(self) -> pd.DataFrame:
        """The focus's persistence with more and more lags as instruments, collapsed and not."""
        return self._by_instruments.copy()

    def answer(self) -> str:
        return self.fits[self.focus].answer()

    def bracket(self) -> tuple[float, float, float] | None:
        """The persistence by FE, by Pooled and by the focus. None without both, or any lag."""
        found = dict(zip(self.fits, self._persistence["estimate"], strict=True))
        if {"FE", "Pooled"} <= set(found) and any(found.values()):
            return found["FE"], found["Pooled"], found[self.focus]
        return None

    @cached_property
    def _persistence(self) -> pd.DataFrame:
        return _stacked([fit.persistence_columns() for fit in self.fits.values()])

    @cached_property
    def _by_instruments(self) -> pd.DataFrame:
        if self.focus in BASELINES.values():
            return pd.DataFrame()
        rows = [*self._by_depth(collapse=True), *self._by_depth(collapse=False)]
        return _stacked(rows) if rows else pd.DataFrame()

    def _by_depth(self, *, collapse: bool) -> Iterator[dict[str, Any]]:
        """Until more lags add no instrument, or the instruments are far too many."""
        counts = set()
        for depth in _DEPTHS:
            try:
                made = self._specification.specify(self.focus, Plan(depth, collapse))
                fit = estimate(*made, self._specification.level)
            except DynpanelError:
                continue
            if (n_instruments := len(fit.instrument_columns)) in counts:
                return
            counts.add(n_instruments)
            yield fit.persistence_columns() | {
                "collapse": [collapse],
                "depth": [depth],
                "n_instruments": [n_instruments],
                "hansen_p": [fit.figures()["hansen_p"]],
            }
            if n_instruments > min(2 * fit.n_clusters, 300):
                return


@takes_study
def compare_gmm(
    panel: Panel,
    formula: str,
    *,
    roles: Mapping[str, str] | None = None,
    estimators: Iterable[str] = USUAL,
    focus: str | None = None,
    presample: int = 2,
    depth: int = 3,
    collapse: bool | None = None,
    steps: int | str | None = None,
    transform: str = "fd",
    time_effects: bool = True,
    peers: Columns | None = None,
    cluster: Columns | None = None,
    small: bool | None = None,
    sample: Mapping[str, Any] | None = None,
    common_sample: bool = False,
    level: float = 0.95,
    progress: Progress = None,
) -> GmmComparison:
    """Fit one model by several estimators, side by side as in Bontempi & Ditzen's Table 9.

    Args:
        roles: For each regressor's column: "exogenous" (the default), "predetermined",
            "endogenous" or "time_invariant". An others' mean is endogenous by default.
        estimators: Any of Pooled, RE, FE, CRE1, CRE2, Difference GMM, System GMM, GL, and CRE-GMM
            to CRE-GMM5. One that cannot be fitted is left out with a note, unless it is the focus.
        focus: The estimator that answers. None is System GMM, or Difference GMM if the data reject
            the level equation and no regressor needs it.
        presample: The first periods, which GL, CRE1, CRE2 and CRE-GMM do not fit.
        depth: How many lags of each variable are instruments.
        collapse: None collapses unless there are 50 clusters for each instrument, and shortens the
            lags if the instruments would still be as many as the clusters.
        steps: None is one step with fewer than 100 clusters, and otherwise two.
        small: As in `fit_gmm`. None is True with fewer than 100 clusters, unless both `steps` and
            `collapse` are given.
        sample: As in `fit_gmm`.
        common_sample: Fit every estimator to the rows that all of them can use.
    """
    lead = _USUAL_LEAD if focus is None else focus
    chosen = [*settings.several(estimators), lead]
    for name in chosen:
        settings.one_of("An estimator", name, ESTIMATORS)
    chosen = [name for name in ESTIMATORS if name in chosen]
    settings.whole("depth", depth, 1)
    settings.confidence(level)
    model = prepared_model(panel, formula, cluster, sample)
    check_layout(model, Layout("level", time_effects=bool(time_effects)), len(chosen))
    few = has_few_clusters(model)
    specification = Specification(
        model=model,
        roles=read_roles(model, settings.mapping("roles", roles, '{"x": "endogenous"}')),
        presample=presample,
        depth=depth,
        collapse=collapse,
        steps=(1 if few else 2) if steps is None else steps,
        small=few and (steps is None or collapse is None) if small is None else bool(small),
        transform=transform,
        time_effects=time_effects,
        peers=peers,
        level=level,
    )
    if common_sample:
        specification = specification.on_common_rows(chosen)

    fits, failures, trimmed = _fit_each(specification, chosen, focus, progress)
    notes: list[str] = []
    if focus is None and _differences_should_lead(fits):
        notes.append(
            Caution(
                f"{fits[lead].doubts.level_equation} Difference GMM needs no level equation, so it "
                "gives the answer. Do not rely on System GMM, GL or CRE-GMM here."
            )
        )
        lead = "Difference GMM"
    notes += [*fits[lead].notes, *failures, *_notes_of_others(fits, lead)]
    if trimmed:
        notes.append(f"To keep instruments few, they are collapsed in {listing(trimmed, most=9)}.")
    if common_sample:
        notes.append(
            f"Every estimator has the same rows. Differencing costs each {noun(panel)} one."
        )
    elif any(name in VARIANTS or "CRE" in name for name in fits) and presample:
        notes.append(
            f"GL and the CRE estimators fit the periods from {label(panel.timeline[presample])} on."
        )
    if cluster is None:
        notes.append(
            f"Each {noun(panel)} counts as independent. If they interacted, name the cluster."
        )
    return GmmComparison(
        notes=tuple(notes),
        panel=panel,
        fits=fits,
        focus=lead,
        _specification=specification,
    )


class _Fitted(NamedTuple):
    """`failures` are notes. `trimmed` are the estimators that were collapsed unasked."""

    fits: dict[str, GmmResult]
    failures: list[str]
    trimmed: list[str]


def _fit_each(
    specification: Specification, chosen: list[str], focus: str | None, progress: Progress
) -> _Fitted:
    """Those chosen, and Difference GMM too if it may have to give the answer."""
    lead = focus or _USUAL_LEAD
    fits, failures, trimmed = {}, [], []
    # Only the lead's refusal ends the comparison, so it comes before any other work.
    waiting = sorted(chosen, key=lambda name: name != lead)
    for index, name in enumerate(waiting, 1):
        try:
            fits[name], plan = specification.fit(name)
        except DynpanelError as error:
            if name == lead:
                raise
            failures.append(f"{name} could not be fitted. {error}")
        else:
            if plan.collapse and not specification.collapse:
                trimmed.append(name)
            is_doubted = name == lead and focus is None and fits[name].doubts.level_equation
            if is_doubted and "Difference GMM" not in waiting:
                waiting.append("Difference GMM")
        report(progress, min(index / len(chosen), 1))
    in_order = {name: fits[name] for name in ESTIMATORS if name in fits}
    return _Fitted(in_order, failures, sorted(trimmed, key=ESTIMATORS.index))


def _differences_should_lead(fits: Mapping[str, GmmResult]) -> bool:
    """Whether the level equation is rejected, and every term can be estimated without it."""
    system, differences = fits["System GMM"], fits.get("Difference GMM")
    keeps_terms = differences is not None and set(system.terms) <= set(differences.terms)
    return bool(system.doubts.level_equation) and keeps_terms


def _notes_of_others(fits: Mapping[str, GmmResult], lead: str) -> list[str]:
    """What only the other estimators say, as plain notes under their names."""
    notes = []
    for note in dict.fromkeys(note for fit in fits.values() for note in fit.notes):
        if note not in fits[lead].notes:
            owners = [name for name, fit in fits.items() if note in fit.notes]
            notes.append(f"{listing(owners, most=15)}: {note}")
    return notes


def _stacked(parts: list[dict[str, Any]]) -> pd.DataFrame:
    """One table from each fit's columns. A DataFrame for each would cost as much as the fits."""
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
