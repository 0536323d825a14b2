"""Which treatments of several z-Tree sessions are the same part of the experiment.

z-Tree numbers treatments as they are started, so a restart or a counterbalanced order gives one
part different numbers. Treatments with alike columns are runs of one *game*. Where a session ran a
game more than once, the runs are told apart by a global, a column, their length, or their order.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from dynpanel_core.panel import vocabulary
from dynpanel_core.reading.table import Outline
from dynpanel_core.wording import count

HOUSEKEEPING = frozenset({"Period", "RepeatTreatment", "AuctionStop", "AuctionNoStop"})
"""The variables of `globals` that z-Tree keeps for itself."""

_STANDARD = re.compile(
    r"Period|Subject|Group|Profit|TotalProfit|Participate|LeaveStage|Time[A-Z].*"
)
_NEVER_A_TRIAL = 5


@dataclass(frozen=True, eq=False)
class Run:
    """One treatment of one file."""

    file: str
    number: str
    outline: Outline

    @cached_property
    def variables(self) -> dict[str, str]:
        """The experimenter's own variables by their folded names, with an array counted once."""
        own = (c.partition("[")[0] for c in self.outline.columns if not _STANDARD.fullmatch(c))
        return {name.casefold(): name for name in own}


@dataclass(frozen=True, eq=False)
class Stretch:
    """One part of the experiment, with at most one run from each file.

    `key` says what tells it from the others. `game` numbers the sets of parts with alike columns.
    """

    key: str
    game: int
    runs: tuple[Run, ...]
    is_short: bool

    @property
    def n_periods(self) -> int:
        return max(run.outline.n_periods for run in self.runs)

    @property
    def name(self) -> str:
        return f"{self.key}, {count(self.n_periods, 'period')}"


def is_short(n_periods: int, longest: int) -> bool:
    """Whether a part is so much shorter than the longest as to look like a quiz or a trial."""
    return n_periods < min(_NEVER_A_TRIAL, longest) and (n_periods < 2 or 3 * n_periods <= longest)


def match_runs(runs: Sequence[Run]) -> list[Stretch]:
    """Sort the runs, which are given by file and in the order played, into parts."""
    longest = max(run.outline.n_periods for run in runs)
    games = _games(runs)
    stretches = []
    taken: Counter[str] = Counter()
    for number, game in enumerate(games):
        title = _title(game, [other for other in games if other is not game])
        full = _of_full_length(game, longest)
        short = [run for run in game if run not in full]
        for alike in filter(None, (full, short)):
            are_short = alike is short
            for mark, same in _told_apart(alike).items():
                words = [title] if not mark or number > 0 or are_short else []
                words += [mark] if mark else []
                words += ["short"] if are_short and full else []
                key = ", ".join(words)
                taken[key] += 1
                key += f" ({taken[key]})" if taken[key] > 1 else ""
                stretches.append(Stretch(key, number, tuple(same), are_short))
    return sorted(stretches, key=lambda stretch: runs.index(stretch.runs[0]))


def _games(runs: Sequence[Run]) -> list[list[Run]]:
    """The longest runs found the games, and each other run joins the one that it is most like."""
    games: dict[Run, list[Run]] = {}
    for run in sorted(runs, key=lambda run: -run.outline.n_periods):
        likeness = {first: _likeness(run, first) for first in games}
        best = max(likeness, key=likeness.__getitem__, default=run)
        games.setdefault(best if likeness.get(best, 0) >= 0.5 else run, []).append(run)
    return [sorted(game, key=runs.index) for game in games.values()]


def _likeness(one: Run, other: Run) -> float:
    """The share of the smaller set of variables that both have, since a part may add a stage."""
    fewest = min(len(one.variables), len(other.variables))
    if not fewest:
        return float(len(one.variables) == len(other.variables))
    return len(one.variables.keys() & other.variables.keys()) / fewest


def _title(game: list[Run], others: list[list[Run]]) -> str:
    elsewhere = {name for other in others for run in other for name in run.variables}
    variables = max(game, key=lambda run: run.outline.n_periods).variables
    own = [name for key, name in variables.items() if key not in elsewhere]
    telling = vocabulary.mentioning(own, vocabulary.OUTCOME) or own or list(variables.values())
    return f"With {telling[0]}" if telling else "With standard variables only"


def _by_file(runs: Sequence[Run]) -> list[list[Run]]:
    files: dict[str, list[Run]] = {}
    for run in runs:
        files.setdefault(run.file, []).append(run)
    return list(files.values())


def _of_full_length(game: list[Run], longest: int) -> list[Run]:
    """All but the trials. A short run between two long ones is a supergame that ended early."""
    if not longest:  # No run has periods to measure it by.
        return game
    full = []
    for played in _by_file(game):
        long = [i for i, run in enumerate(played) if not is_short(run.outline.n_periods, longest)]
        if long:
            full += [run for run in played[long[0] : long[-1] + 1] if run.outline.n_periods]
    return full


def _told_apart(runs: list[Run]) -> dict[str, list[Run]]:
    """The runs of one game by their mark: "" if no session ran it twice."""
    sessions = _by_file(runs)
    most = max(map(len, sessions))
    if most == 1:
        return {"": runs}
    complete = [played for played in sessions if len(played) == most]

    def sorts_all_alike(mark: Callable[[Run], str]) -> bool:
        """A setting takes the same values in every session, where a random draw does not."""
        values = {tuple(sorted(map(mark, played))) for played in complete}
        return len(values) == 1 and len(set(values.pop())) > 1

    mark = next(filter(sorts_all_alike, _marks(complete[0])), lambda _: "")
    marked: dict[str, list[Run]] = {}
    repeated = {m for played in sessions for m, n in Counter(map(mark, played)).items() if n > 1}
    for played in sessions:
        times: Counter[str] = Counter()
        for run in played:
            own = mark(run)
            times[own] += 1
            if own in repeated or not own:
                own = f"{own}, run {times[own]}" if own else f"Run {times[own]}"
            marked.setdefault(own, []).append(run)
    return marked


def _marks(played: list[Run]) -> Iterator[Callable[[Run], str]]:
    """Ways to tell one session's runs apart, the most telling first."""
    constants = dict.fromkeys(name for run in played for name in run.outline.constants)
    own = [n for n in constants if n not in HOUSEKEEPING and n != "NumPeriods" and "[" not in n]
    counters = vocabulary.named(own, vocabulary.PHASE)
    everywhere = [name for name in own if all(name in run.outline.constants for run in played)]

    def by_global(name: str) -> Callable[[Run], str]:
        return lambda run: f"{name} = {run.outline.constants.get(name, 'none')}"

    def by_variable(key: str, name: str) -> Callable[[Run], str]:
        return lambda run: f"{'With' if key in run.variables else 'Without'} {name}"

    settings = [*vocabulary.named(everywhere, vocabulary.ARM), *everywhere]
    yield from (by_global(name) for name in settings if name not in counters)
    yield from (by_variable(key, name) for run in played for key, name in run.variables.items())
    yield from map(by_global, counters)
    yield lambda run: f"Length {run.outline.n_periods}"
