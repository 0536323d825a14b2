"""Cluster errors for a likelihood: the jackknife, and Stata's sandwich."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dynpanel_core.aliases import Floats, Ints
from dynpanel_core.estimators.regression.likelihood.base import Likelihood
from dynpanel_core.estimators.regression.likelihood.newton import NoMaximumError
from dynpanel_core.estimators.regression.likelihood.sample import Sample, run_starts
from dynpanel_core.inference.matrices import inverse_root

_BUDGET = 4e6  # In units of `Likelihood.effort`: about half a second.
_INFLUENTIAL = 0.75  # Refit if less than this share of the information on something is left.
_FEW = 24
_CELLS = 2_000_000


class Replicates(NamedTuple):
    """Estimates without each cluster, (clusters, parameters), and how they were found.

    Those not refitted, the failed ones included, are one Newton step from the full fit.
    """

    estimates: Floats
    n_refitted: int
    n_failed: int


def sandwich(likelihood: Likelihood, theta: Floats, held: Floats) -> Floats:
    """G/(G − 1) · H⁻¹ (Σ s_g s_g′) H⁻¹."""
    root = inverse_root(likelihood.total(theta).information + held)
    scores = np.vstack([part.by_cluster(theta).score for part in _batches(likelihood, len(theta))])
    moves = scores @ root.T @ root
    return np.asarray(moves.T @ moves * len(scores) / (len(scores) - 1))


def leave_each_out(likelihood: Likelihood, theta: Floats, held: Floats) -> Replicates:
    """Refit without every cluster if that is cheap, and otherwise without the influential ones."""
    sample, p = likelihood.sample, len(theta)
    information = likelihood.total(theta).information + held
    root = inverse_root(information)
    lost: dict[int, Floats] = {}
    steps, shares = [], []
    for part in _batches(likelihood, p):
        _, scores, own = part.by_cluster(theta)
        remaining = information - own
        for cluster, directions in _lone_clusters(part.sample, len(sample), p):
            lost[cluster] = directions
            remaining[cluster - part.sample.clusters[0]] += _stiff(directions, len(sample))
        step, least = _newton_steps(root @ remaining @ root.T, scores @ root.T)
        steps.append(step @ root)
        shares.append(least)
    estimates, share = theta + np.vstack(steps), np.concatenate(shares)

    lengths = ((estimates - theta) @ information * (estimates - theta)).sum(axis=1)
    chosen = _to_refit(share, lengths, likelihood.effort)
    n_failed = 0
    for cluster in chosen.tolist():
        rest = likelihood.on(sample.take(sample.clusters != cluster))
        fixed = held + _stiff(lost[cluster], len(sample)) if cluster in lost else held
        start = estimates[cluster] if share[cluster] > _INFLUENTIAL else theta
        try:
            estimates[cluster] = rest.refit(start, fixed)
        except NoMaximumError:
            n_failed += 1
    return Replicates(estimates, len(chosen) - n_failed, n_failed)


def _newton_steps(remaining: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """Each cluster's step, and the least share of information that is left without it.

    The whole sample's information is here the identity. Eigenvalues are slow, so a cluster that
    plainly leaves enough gets only a bound on its share.
    """
    lost = np.eye(scores.shape[1]) - remaining
    shares = 1 - np.sqrt(np.einsum("gij,gij->g", lost, lost))
    steps, is_slight = np.empty_like(scores), shares > _INFLUENTIAL
    steps[is_slight] = -np.linalg.solve(remaining[is_slight], scores[is_slight, :, None])[..., 0]
    kept, axes = np.linalg.eigh(remaining[~is_slight])
    along = np.einsum("gji,gj->gi", axes, scores[~is_slight]) / np.maximum(np.abs(kept), 1e-3)
    steps[~is_slight], shares[~is_slight] = -np.einsum("gij,gj->gi", axes, along), kept[:, 0]
    return steps, shares


def _to_refit(shares: Floats, lengths: Floats, effort: float) -> Ints:
    """All clusters if they are few or cheap. Else those for which a single step is least exact."""
    affordable = int(_BUDGET / effort)
    if len(shares) <= max(affordable, _FEW):
        return np.arange(len(shares))
    influential = np.argsort(shares)[: min((shares < _INFLUENTIAL).sum(), _FEW)]
    return np.union1d(influential, np.argsort(-lengths)[: affordable // 3])


def lost_directions(likelihood: Likelihood, p: int) -> Floats:
    """A column for each combination of terms that cannot be estimated without some cluster."""
    sample = likelihood.sample
    found = [
        directions
        for part in _batches(likelihood, p)
        for _, directions in _lone_clusters(part.sample, len(sample), p)
    ]
    return np.hstack([np.empty((p, 0)), *found])[: sample.n_terms]


def _batches(likelihood: Likelihood, p: int) -> Iterator[Likelihood]:
    """The likelihood of a few clusters at a time, so that their Hessians fit in memory."""
    starts = run_starts(likelihood.sample.clusters)[:: max(_CELLS // p**2, 1)]
    return map(likelihood.on, likelihood.sample.pieces(starts))


def _lone_clusters(part: Sample, n_rows: int, p: int) -> Iterator[tuple[int, Floats]]:
    """Clusters outside which some combinations of the terms are zero, and those combinations."""
    shares = part.products(part.clusters)[:, : part.n_terms, : part.n_terms] / n_rows
    whole = 1 - 1e-9
    for position in np.flatnonzero(np.trace(shares, axis1=1, axis2=2) > whole):
        sizes, axes = np.linalg.eigh(shares[position])
        if sizes[-1] > whole:
            padded = np.pad(axes[:, sizes > whole], ((0, p - len(axes)), (0, 0)))
            yield int(part.clusters[0] + position), padded


def _stiff(directions: Floats, n_rows: int) -> Floats:
    """More curvature along `directions` than the rows could give."""
    return n_rows * directions @ directions.T
