"""Each unit's pre-sample means, which stand in for its lasting effect."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from dynpanel_core import settings
from dynpanel_core.aliases import Columns, Floats
from dynpanel_core.errors import DataError, SettingError
from dynpanel_core.estimators.gmm.dummies import dense, is_fixed
from dynpanel_core.estimators.gmm.model import Model
from dynpanel_core.estimators.naming import noun, nouns
from dynpanel_core.inference.clusters import column_means
from dynpanel_core.inference.distributions import ratio
from dynpanel_core.panel.groups import row_groups
from dynpanel_core.wording import Caution, count, label, names, quoted

Averages = Mapping[str, str] | Sequence[str] | None


def after_presample(model: Model, presample: int) -> Model:
    settings.whole("presample (it must leave a period to fit)", presample, 0, len(model.y) - 1)
    return replace(model, start=presample)


def with_means(
    model: Model, terms: Collection[str], averages: Averages, peers: Columns | None
) -> tuple[Model, dict[str, str]]:
    """The model with a mean for each of `terms`, and the term that each mean belongs to."""
    notes, one = [], noun(model.panel)
    means = _presample_means(model, terms) if averages is None else _given(model, terms, averages)
    if taken := [name for name in means if name in model.regressors]:
        raise SettingError(f"{names(taken)} is the name of a pre-sample mean. Rename that column.")
    present = model.complete.any(axis=0)
    lacking = present & np.any([np.isnan(values) for _, values in means.values()], axis=0)
    if peers is not None and lacking.any():
        means = {
            name: (term, _filled(model, values, peers)) for name, (term, values) in means.items()
        }
        still = present & np.any([np.isnan(values) for _, values in means.values()], axis=0)
        helped, lacking = int((lacking & ~still).sum()), still
        notes.append(f"The means of peers stand in for {count(helped, one)} with no pre-sample.")
    if lacking.any():
        notes.append(
            Caution(
                f"Left out {lacking.sum():,} of {count(present.sum(), one)}, with no pre-sample "
                "means. A longer pre-sample or a peer group would keep more."
            )
        )
    added = {name: np.broadcast_to(values, model.y.shape) for name, (_, values) in means.items()}
    model = replace(model, regressors={**model.regressors, **added}, notes=(*model.notes, *notes))
    return model, {name: term for name, (term, _) in means.items()}


def _presample_means(model: Model, terms: Collection[str]) -> dict[str, tuple[str, Floats]]:
    means = {}
    for name in terms:
        values = column_means(dense(model.regressors[name])[: model.start])
        if np.isnan(values).all():
            raise DataError(
                f"No {noun(model.panel)} has {quoted(name)} in a pre-sample of "
                f"{count(model.start, 'period')}, before {label(model.panel.timeline[model.start])}"
                ". The pre-sample must be longer than the longest lag."
            )
        means[f"mean({name})"] = name, values
    return means


def _given(
    model: Model, terms: Collection[str], averages: Averages
) -> dict[str, tuple[str, Floats]]:
    """A list of columns is taken in the order of the terms that vary."""
    varying = model.varying
    if not isinstance(averages, Mapping):
        listed = settings.several(averages)
        if not 0 < len(listed) <= len(varying):
            raise SettingError(
                f"averages must have a column for each of {names(varying)}, in order."
            )
        averages = dict(zip(varying, listed, strict=False))
    means = {}
    for term, column in averages.items():
        settings.one_of("A term in averages", term, varying)
        values = model.numbers(model.panel.column_named(column))
        if not is_fixed(values):
            raise DataError(
                f"{quoted(column)} changes within {nouns(model.panel)}, so it cannot be a mean."
            )
        if term in terms:
            means[f"mean({term})"] = term, column_means(values)
    if not means:
        raise SettingError(f"averages must give a column for {names(terms, 'or')}.")
    return means


def _filled(model: Model, values: Floats, peers: Columns) -> Floats:
    """A unit's peers are those in the group in which it was first seen."""
    panel = model.panel
    codes = panel.spread(row_groups(panel, peers).codes, -1)
    groups = codes[np.arange(len(codes)), np.argmax(codes >= 0, axis=1)] + 1
    known = ~np.isnan(values) & (groups > 0)
    sums, sizes = (np.bincount(groups[known], w, groups.max() + 1) for w in (values[known], None))
    return np.where(np.isnan(values), ratio(sums, sizes)[groups], values)
