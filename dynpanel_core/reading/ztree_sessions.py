"""One table from the files of several z-Tree sessions."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import pandas as pd

from dynpanel_core.panel.keys import folded
from dynpanel_core.reading.stacking import Combined, mark, stack, stack_if_several
from dynpanel_core.reading.table import Choice, ReadOptions, Table
from dynpanel_core.reading.treatments import HOUSEKEEPING, Run
from dynpanel_core.reading.ztree import PERIOD, RUN
from dynpanel_core.reading.ztree_parts import Played
from dynpanel_core.wording import Caution, agree, listing, names, quoted


class _Place(NamedTuple):
    file: str
    table: str
    treatment: str


class Sessions:
    """z-Tree files as `read_ztree` left them. `shape` makes a treatment's table long."""

    def __init__(
        self, files: Mapping[str, Table], options: ReadOptions, shape: Callable[[Table], None]
    ) -> None:
        self._files, self._options, self._shape = files, options, shape
        self._table = next(iter(files.values())).choices["table"].chosen
        self._parts = {
            _Place(file, part.address["table"], part.address["treatment"]): part
            for file, table in files.items()
            for part in table.parts
            if "treatment" in part.address
        }
        runs = []
        for place, part in self._parts.items():
            if place.table == files[place.file].choices["table"].chosen:
                subjects = self._parts.get(place._replace(table="subjects"), part)
                runs.append(Run(place.file, place.treatment, subjects.outline))
        chosen = {file: table.choices["treatment"].chosen for file, table in files.items()}
        self._played = Played(runs, chosen)

    def one_part(self) -> Table:
        """The same part of every file, or else its longest, with only `file` added."""
        options, played = self._options, self._played
        if options.parts:
            return self._read(played.named(options.parts), with_globals=False)
        by_content = options.treatment is None and len(self._files) > 1
        runs = played.commonest_part() if by_content else played.own_choices()
        table = self._read(runs, with_globals=False)
        table.notes += played.cautions_on_mixing(runs)
        return table

    def for_study(self) -> Combined:
        """The parts of the main game together, with `globals` joined on."""
        options, played = self._options, self._played
        if options.parts:
            runs = played.named(options.parts)
        elif options.treatment is not None:
            runs = played.own_choices()
        else:
            runs = played.of_main_game()
        table = self._read(runs, with_globals=True)
        if options.treatment is not None and not options.parts:
            table.notes += played.cautions_on_mixing(runs)
        elif not options.parts and (query := played.query(runs)):
            table.queries.append(query)
        return Combined(table, self._others(runs))

    def _has(self, name: str, run: Run) -> bool:
        return _Place(run.file, name, run.number) in self._parts

    def _table_of(self, name: str, run: Run) -> Table:
        return self._parts[_Place(run.file, name, run.number)].read().copy()

    def _read(self, runs: Sequence[Run], *, with_globals: bool) -> Table:
        has_one_period = any(run.outline.n_periods <= 1 for run in runs)
        used = set(map(folded, {name for run in runs for name in run.outline.columns}))

        def read(run: Run) -> Table:
            name = self._files[run.file].choices["table"].chosen
            table = self._table_of(name, run)
            if has_one_period:  # Its rounds may be in arrays.
                self._shape(table)
            if with_globals and name != "globals" and self._has("globals", run):
                _join_globals(table, self._table_of("globals", run), used)
            return table

        table = _stacked(runs, read, len({run.file for run in runs}) > 1)
        if not has_one_period:
            self._shape(table)
        first = self._files[runs[0].file].choices
        treatment = Choice(first["treatment"].options, runs[0].number)
        table.choices |= first | {"treatment": treatment}
        for query in (query for file in self._files.values() for query in file.queries):
            if query.topic == "sheets" and all(own.topic != "sheets" for own in table.queries):
                table.queries.append(query)
        table.notes += self._account(runs)
        if lacking := self._played.lacking(runs):
            table.notes.append(Caution(f"Left out {names(lacking)}, where no such part is found."))
        return table

    def _account(self, runs: Sequence[Run]) -> list[str]:
        """Notes on what was read, and what was not."""
        files_by_numbers: dict[tuple[str, ...], list[str]] = {}
        for file in dict.fromkeys(run.file for run in runs):
            numbers = tuple(run.number for run in runs if run.file == file)
            files_by_numbers.setdefault(numbers, []).append(file)
        read = [
            f"{agree(len(numbers), 'treatment', 'treatments')} {listing(numbers)}"
            + (f" of {names(files, most=3)}" if len(files_by_numbers) > 1 else "")
            for numbers, files in files_by_numbers.items()
        ]
        notes = [f"Read the table {quoted(self._table)} in {'; '.join(read)}."]
        if rest := [stretch.name for stretch in self._played.unread(runs)]:
            notes.append(f"Parts not read: {names(rest)}.")
        return notes

    def _others(self, runs: Sequence[Run]) -> dict[str, Callable[[], Table]]:
        """The other tables of the parts that were read, and the main table of the other parts."""
        by_file = len({run.file for run in runs}) > 1
        others: dict[str, Callable[[], Table]] = {}

        def offer(title: str, name: str, among: Sequence[Run]) -> None:
            if having := [run for run in among if self._has(name, run)]:
                read = partial(self._table_of, name)
                others[title] = partial(_stacked, having, read, by_file, among)

        for name in dict.fromkeys(place.table for place in self._parts):
            if name != self._table:
                offer(name, name, runs)
        for stretch in self._played.unread(runs):
            offer(f"{self._table}: {stretch.key}", self._table, stretch.runs)
        return others


def _stacked(
    runs: Sequence[Run], read: Callable[[Run], Table], by_file: bool, among: Sequence[Run] = ()
) -> Table:
    """`part` counts the runs, or those of `among`, in the order in which each file has them."""
    played: Counter[str] = Counter()
    places = {}
    for run in among or runs:
        played[run.file] += 1
        places[run] = played[run.file]
    files: dict[str, dict[int, Table]] = {}
    for run in runs:
        files.setdefault(run.file, {})[places[run]] = read(run)
    has_parts = max(played.values()) > 1
    tables = {
        file: stack(parts, "part", quiet=True) if has_parts else parts[1]
        for file, parts in files.items()
    }
    table = stack_if_several(tables)
    if by_file and len(tables) == 1:
        mark(table, "file", runs[0].file)
    if has_parts:
        table.notes.append("“part” numbers the treatments in the order each session played them.")
    return table


def _join_globals(table: Table, of_globals: Table, used: set[str]) -> None:
    """Give each row its period's globals, but for arrays. A name in `used` gets a prefix."""
    frame, source = table.frame, of_globals.frame
    keys = [key for key in (RUN, PERIOD) if key in frame and key in source]
    wanted = [c for c in source.columns if c not in HOUSEKEEPING and c != RUN and "[" not in c]
    if len(source) == 1:
        rows = [0] * len(frame)
    elif PERIOD in keys:
        ours, theirs = (
            zip(*(f[key].tolist() for key in keys), strict=True) for f in (frame, source)
        )
        row_of = {period: row for row, period in enumerate(theirs)}
        rows = [row_of.get(period, -1) for period in ours]
    else:
        return
    titles = {c: f"globals.{c}" if folded(c) in used or c in frame else c for c in wanted}
    values = source.reindex(index=rows, columns=wanted).set_axis(frame.index)
    values.columns = pd.Index(titles.values())
    table.frame = pd.concat([frame, values], axis=1)
    table.parameters += titles.values()
    table.flaws |= {titles[c]: flaw for c, flaw in of_globals.flaws.items() if c in titles}
