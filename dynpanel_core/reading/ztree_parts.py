"""Which parts of several z-Tree sessions to read, and what to ask about the others."""

from collections import Counter
from collections.abc import Mapping, Sequence

from dynpanel_core.errors import SettingError
from dynpanel_core.panel.keys import folded
from dynpanel_core.reading.table import Query
from dynpanel_core.reading.treatments import Run, Stretch, match_runs
from dynpanel_core.wording import Caution, agree, count, names, quoted

_EACH_LONGEST = "longest"
"""The value of `parts` that takes each file's longest treatment, whatever it holds."""


class Played:
    """Every run of every file, in the order played. `chosen` has each file's own choice of one."""

    def __init__(self, runs: Sequence[Run], chosen: Mapping[str, str]) -> None:
        self._runs, self._chosen = runs, chosen
        self._stretches = match_runs(runs)
        self._full = [stretch for stretch in self._stretches if not stretch.is_short]

    def own_choices(self) -> list[Run]:
        """Each file's longest treatment, or the one with the number that the user gave."""
        return [run for run in self._runs if run.number == self._chosen[run.file]]

    def commonest_part(self) -> list[Run]:
        """The part that most files have, and the own choice of each file that lacks it."""
        best = max(self._full, key=lambda stretch: (len(stretch.runs), stretch.n_periods))
        matched = {run.file: run for run in best.runs}
        return [matched.get(run.file, run) for run in self.own_choices()]

    def of_main_game(self) -> list[Run]:
        return self._runs_of(self._main_game())

    def named(self, parts: Sequence[str]) -> list[Run]:
        """A part is named by its key, or by its treatment's number in the first file."""
        if tuple(parts) == (_EACH_LONGEST,):
            return self.own_choices()
        known: dict[str, Stretch] = {}
        for stretch in self._stretches:
            numbers = [run.number for run in stretch.runs if run.file == self._runs[0].file]
            known |= {folded(word): stretch for word in (stretch.key, stretch.name, *numbers)}
        if unknown := [word for word in parts if folded(word) not in known]:
            there = names((stretch.key for stretch in self._stretches), most=12)
            raise SettingError(f"There is no part {names(unknown, 'or')}. The parts are {there}.")
        return self._runs_of([known[folded(word)] for word in parts])

    def lacking(self, runs: Sequence[Run]) -> list[str]:
        """The files that have none of these runs."""
        return [file for file in self._chosen if all(run.file != file for run in runs)]

    def unread(self, runs: Sequence[Run]) -> list[Stretch]:
        """The parts that have none of these runs."""
        return [stretch for stretch in self._stretches if set(stretch.runs).isdisjoint(runs)]

    def cautions_on_mixing(self, runs: Sequence[Run]) -> list[str]:
        """`runs` has one of each file, which should all be the same part."""
        mixed = [stretch for stretch in self._stretches if set(stretch.runs) & set(runs)]
        if len(mixed) < 2:
            return []
        return [
            Caution(
                "The treatments read are not the same part in every file: "
                f"{names(stretch.name for stretch in mixed)}. To match them by content, "
                f'name one with parts=["{mixed[0].key}"].'
            )
        ]

    def query(self, runs: Sequence[Run]) -> Query | None:
        """Asked when `runs`, those of the main game, are not the only thing to read."""
        main, lacking = self._main_game(), self.lacking(runs)
        full, rivals = self._full, self._short_rivals(runs)
        if len(full) == 1 and not lacking and not rivals:
            return None
        offers = {stretch.name: [stretch] for stretch in [*main, *full]}
        if len(main) > 1:
            offers = {f"The {len(main)} alike parts together, as phases": main} | offers
        if len(full) > len(main):
            offers["Every part together"] = full
        game = [stretch for stretch in self._stretches if stretch.game == main[0].game]
        if len(game) > len(main):
            offers["The alike parts together, with the short ones"] = game
        offers |= {f"{len(each)} short parts like “{each[0].name}”": each for each in rivals}
        answers = {words: {"parts": [s.key for s in chosen]} for words, chosen in offers.items()}
        evidence = f"The data have {count(len(full), 'part')}: {names(s.name for s in full)}."
        if rivals:
            evidence += " Shorter parts hold about as many rows."
        if lacking:
            answers["The longest part of each file"] = {"parts": [_EACH_LONGEST]}
            have = agree(len(lacking), "has", "have")
            evidence += f" {names(lacking)} {have} nothing like {quoted(main[0].name)}."
        return Query("parts", "Which parts should be analysed?", evidence, answers)

    def _short_rivals(self, runs: Sequence[Run]) -> list[list[Stretch]]:
        """Games played in many short treatments, as when each round is started by hand."""
        games: dict[int, list[Stretch]] = {}
        for stretch in self._stretches:
            if stretch.is_short:
                games.setdefault(stretch.game, []).append(stretch)
        several = [game for game in games.values() if len(game) > 1]
        return [game for game in several if 2 * _n_rows(self._runs_of(game)) > _n_rows(runs)]

    def _runs_of(self, stretches: Sequence[Stretch]) -> list[Run]:
        wanted = {run for stretch in stretches for run in stretch.runs}
        return [run for run in self._runs if run in wanted]

    def _main_game(self) -> list[Stretch]:
        rows: Counter[int] = Counter()
        for stretch in self._full:
            rows[stretch.game] += _n_rows(stretch.runs)
        main = max(
            self._full, key=lambda each: (rows[each.game], len(each.runs[0].outline.columns))
        )
        return [stretch for stretch in self._full if stretch.game == main.game]


def _n_rows(runs: Sequence[Run]) -> int:
    return sum(run.outline.n_rows for run in runs)
