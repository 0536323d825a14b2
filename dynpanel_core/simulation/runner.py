"""`monte_carlo`: repeat a trial, and summarise how its estimators did."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from dynpanel_core import settings
from dynpanel_core.aliases import Progress
from dynpanel_core.errors import DataError, DynpanelError, SettingError
from dynpanel_core.estimators.result import Result
from dynpanel_core.inference.resampling import rate_error
from dynpanel_core.progress import report
from dynpanel_core.simulation.workers import in_chunks
from dynpanel_core.wording import Caution, agree, count, listing, number, percent

MAX_REPLICATIONS = 100_000
MAX_SIMULATED_ROWS = 200_000_000
_BATCH = 10


class Estimate(NamedTuple):
    """One estimator's result in one replication. `rejected` is 1, 0, or NaN for no test."""

    estimator: str
    estimate: float
    truth: float = np.nan
    conf_low: float = np.nan
    conf_high: float = np.nan
    rejected: float = np.nan


Trial = Callable[[np.random.Generator], Iterable[Estimate]]
Batch = Callable[[list[np.random.Generator]], list[list[Estimate]]]
"""Several replications at once, each with its own generator."""
Outcome = list[Estimate] | str
"""What one replication estimated, or why it failed."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MonteCarlo(Result):
    title: ClassVar[str] = "Monte Carlo"
    replications: int
    drawn: pd.DataFrame

    def draws(self) -> pd.DataFrame:
        """Every estimate, with the number of its `replication`."""
        return self.drawn.copy()

    def tidy(self) -> pd.DataFrame:
        """For each estimator: bias, RMSE, coverage and rejection rate, each with its simulation
        error, over the replications in which it gave an estimate."""
        rows = []
        for name, part in self.drawn.groupby("estimator", sort=False):
            part = part[np.isfinite(part["estimate"])]
            errors, root = part["estimate"] - part["truth"], np.sqrt(max(len(part), 1))
            rmse = float(np.sqrt((errors**2).mean()))
            bounded = part.dropna(subset=["conf_low", "conf_high", "truth"])
            covered = bounded["truth"].between(bounded["conf_low"], bounded["conf_high"])
            row = {
                "estimator": name,
                "truth": part["truth"].mean(),
                "mean": part["estimate"].mean(),
            }
            row |= {"bias": errors.mean(), "bias_error": errors.std() / root, "rmse": rmse}
            row["rmse_error"] = (errors**2).std() / root / (2 * rmse) if rmse else 0.0
            for key, hits in (("coverage", covered), ("rejection_rate", part["rejected"].dropna())):
                row |= {key: hits.mean(), f"{key}_error": rate_error(hits.mean(), len(hits))}
            rows.append(row | {"n_failed": self.replications - part["replication"].nunique()})
        return pd.DataFrame(rows)

    def glance(self) -> dict[str, Any]:
        return {"replications": self.replications, "n_failed": int(self.tidy()["n_failed"].max())}

    def answer(self) -> str:
        parts = [
            f"{number(row['bias'], signed=True)} for {row['estimator']}"
            for row in self.tidy().to_dict("records")
        ]
        return f"In {count(self.replications, 'replication')}, the bias is {listing(parts)}."


def monte_carlo(
    trial: Trial,
    replications: int = 1000,
    *,
    seed: int = 0,
    workers: int | None = None,
    progress: Progress = None,
) -> MonteCarlo:
    """Call `trial` with a random generator, so many times. It returns some `Estimate`s.

    Each replication has a stream of its own, so the numbers do not depend on `workers`. By default
    a long run uses every core. A replication that raises a DynpanelError is counted as failed.
    """
    if not callable(trial):
        raise SettingError(f"trial must be a function of a random generator, not {trial!r}.")
    return run_all([trial], replications, seed, workers, progress)[0]


def run_all(
    trials: Sequence[Trial],
    replications: int,
    seed: int,
    workers: int | None,
    progress: Progress,
    stream: int = 0,
) -> list[MonteCarlo]:
    """Several trials as one job. Each takes the next `stream` of the seed."""
    _check_settings(replications, seed, workers)
    jobs = [
        (trial, (seed, stream + k, i))
        for i in range(replications)
        for k, trial in enumerate(trials)
    ]
    outcomes: list[Outcome] = []
    for chunk in in_chunks(_replicate, jobs, len(trials), workers):
        outcomes += chunk
        report(progress, len(outcomes) / len(jobs))
    return [summarise(outcomes[k :: len(trials)]) for k in range(len(trials))]


def in_batches(
    batch: Batch, replications: int, seed: int, workers: int | None
) -> Iterator[list[Outcome]]:
    """The outcomes in order, a fraction of a second's worth at a time.

    Streams are those of `monte_carlo`. Batches have one size, so `workers` changes no digit.
    """
    _check_settings(replications, seed, workers)
    streams = [(seed, 0, i) for i in range(replications)]
    jobs = [(batch, streams[i : i + _BATCH]) for i in range(0, replications, _BATCH)]
    return in_chunks(_replicate_batches, jobs, 1, workers)


def check_size(replications: int, rows: int) -> None:
    """Refuse a run that would simulate too many rows, where one replication has `rows`."""
    settings.whole("replications", replications, 1, MAX_REPLICATIONS)
    if replications * rows > MAX_SIMULATED_ROWS:
        raise SettingError(
            f"{replications:,} replications of {rows:,} rows pass the limit of "
            f"{MAX_SIMULATED_ROWS:,} simulated rows. At this size, {MAX_SIMULATED_ROWS // rows:,} "
            "replications would fit."
        )


def rate_in_words(rate: float, error: float) -> str:
    return percent(rate) if np.isnan(rate) else f"{100 * rate:.1f}% ± {100 * error:.1f}"


def _check_settings(replications: int, seed: int, workers: int | None) -> None:
    settings.whole("replications", replications, 1, MAX_REPLICATIONS)
    settings.whole("seed", seed)
    if workers is not None:
        settings.whole("workers", workers, 1, 256)


def _replicate_batches(jobs: Sequence[tuple[Batch, list[Any]]]) -> list[Outcome]:
    outcomes: list[Outcome] = []
    for batch, streams in jobs:
        try:
            outcomes += batch([np.random.default_rng(stream) for stream in streams])
        except DataError as error:
            singly = [(batch, [stream]) for stream in streams]  # To lose only those that fail.
            outcomes += _replicate_batches(singly) if streams[1:] else [str(error)]
    return outcomes


def _replicate(jobs: Sequence[tuple[Trial, tuple[int, ...]]]) -> list[Outcome]:
    outcomes: list[Outcome] = []
    for trial, stream in jobs:
        try:
            outcomes.append(_as_estimates(trial(np.random.default_rng(stream))))
        except SettingError:
            raise  # An impossible setting would fail every time.
        except DynpanelError as error:
            outcomes.append(str(error))
    return outcomes


def _as_estimates(returned: Any) -> list[Estimate]:
    """What a caller's trial gave. Only the reading is guarded, so that its own errors show."""
    rows = list(returned) if isinstance(returned, Iterable) else [returned]
    try:
        return [Estimate(name, *map(_as_number, figures)) for name, *figures in rows]
    except (TypeError, ValueError):
        raise SettingError(
            "A trial must return a list of Estimates, each with a name and then single numbers, "
            'such as [dp.Estimate("FE", 0.4, 0.5)].'
        ) from None


def _as_number(figure: Any) -> float:
    return np.nan if figure is None or figure is pd.NA else float(figure)


def summarise(outcomes: list[Outcome]) -> MonteCarlo:
    """One trial's outcomes as a result, with a caution for those that failed."""
    failures = [outcome for outcome in outcomes if isinstance(outcome, str)]
    rows = [
        (i, *each) for i, some in enumerate(outcomes) if not isinstance(some, str) for each in some
    ]
    if not rows:
        raise SettingError(f"Every replication failed. {''.join(failures[:1])}")
    draws = pd.DataFrame(rows, columns=["replication", *Estimate._fields])
    draws = draws.astype(dict.fromkeys(Estimate._fields[1:], float))
    notes = []
    if failures:
        notes.append(
            Caution(
                f"{len(failures):,} of {count(len(outcomes), 'replication')} failed. "
                f"The first: {failures[0]}"
            )
        )
    if missing := int((~np.isfinite(draws["estimate"])).sum()):
        text = f"{count(missing, 'estimate')} could not be computed"
        notes.append(Caution(f"{text}, and {agree(missing, 'counts', 'count')} as failed."))
    return MonteCarlo(notes=tuple(notes), replications=len(outcomes), drawn=draws)
