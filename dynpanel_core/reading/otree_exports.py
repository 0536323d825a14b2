"""Which of several oTree files hold the same app, and which of their rows are repeats."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from dynpanel_core.panel.keys import folded, natural_order
from dynpanel_core.reading.otree import IS_BOT, IS_DEMO, leave_out_trial_runs
from dynpanel_core.reading.otree_rounds import CODE, ROUND, own_fields
from dynpanel_core.reading.table import ReadOptions, Table
from dynpanel_core.wording import count, quoted

_EXPORT_DATE = re.compile(r"([_-]| \(accessed )\d{4}-\d\d-\d\d\)?( ?\(\d+\))?$")


@dataclass(frozen=True, eq=False)
class Export:
    """One app's rows in one file. `is_named` if oTree gave the name, and not whoever saved it."""

    file: str
    app: str
    table: Table
    is_wide: bool
    is_named: bool

    @cached_property
    def people(self) -> set[str]:
        return set(self.table.frame[CODE].unique())

    @cached_property
    def fields(self) -> list[str]:
        return own_fields(self.table.frame)


@dataclass(eq=False)
class App:
    """Every export of one app. The cached properties are for use once they are all in."""

    name: str
    exports: list[Export] = field(default_factory=list)

    @cached_property
    def people(self) -> set[str]:
        return set().union(*(export.people for export in self.exports))

    @cached_property
    def fields(self) -> set[str]:
        return {folded(name) for export in self.exports for name in export.fields}

    @cached_property
    def n_rounds(self) -> int:
        return max(export.table.frame[ROUND].nunique() for export in self.exports)

    @property
    def size(self) -> tuple[int, int]:
        return len(self.people) * self.n_rounds, len(self.fields)

    @property
    def words(self) -> str:
        people = count(len(self.people), "person", "people")
        return f"{self.name} ({people}, {count(self.n_rounds, 'round')})"


def list_exports(files: Mapping[str, Table]) -> list[Export]:
    """Those of wide files first, which know their apps' names and order; then by file name."""
    exports = []
    titles = list(files)
    for file in (titles[place] for place in natural_order(titles)):
        parts = [part for part in files[file].parts if "app" in part.address]
        exports += [Export(file, p.address["app"], p.read(), True, True) for p in parts]
        if not parts:
            name, is_dated = _EXPORT_DATE.subn("", PurePosixPath(file).stem)
            exports.append(Export(file, name or file, files[file], False, bool(is_dated)))
    return sorted(exports, key=lambda export: not export.is_wide)


def without_trials(exports: list[Export], options: ReadOptions) -> tuple[list[Export], list[str]]:
    """Without the apps that only bots or demo runs played, where people played another."""
    wanted = [CODE, IS_BOT, IS_DEMO]
    everyone = pd.concat([e.table.frame.filter(wanted) for e in exports], ignore_index=True)
    real = Table(everyone)
    leave_out_trial_runs(real, options)
    if real.queries:  # The choice is the user's, so it must reach the stacked table.
        return exports, []
    people = set(real.frame[CODE].unique())
    return [export for export in exports if export.people & people], real.notes


def sort_into_apps(exports: Sequence[Export]) -> list[App]:
    """An export belongs to the app that it repeats or continues, or else founds one."""
    apps: list[App] = []
    for export in exports:
        app = next((a for a in apps if any(_is_repeat(export, e) for e in a.exports)), None)
        app = app or next((app for app in apps if _continues(export, app)), None)
        if app is None:
            is_taken = any(app.name == export.app for app in apps)
            apps.append(app := App(export.file if is_taken else export.app))
        app.exports.append(export)
    return apps


def _is_repeat(one: Export, other: Export) -> bool:
    """Whether two files hold the same answers of the same people in the same rounds."""
    if one.file == other.file or not one.people & other.people:
        return False
    if one.is_named and other.is_named and (one.app == other.app or one.is_wide):
        return one.app == other.app
    if set(one.fields) != set(other.fields):
        return False
    keys = [CODE, ROUND]
    a, b = (e.table.frame.drop_duplicates(keys).set_index(keys)[one.fields] for e in (one, other))
    a, b = a.align(b, join="inner")
    both = a.notna().to_numpy(bool) & b.notna().to_numpy(bool)
    return bool(both.any() and (a.to_numpy(object)[both] == b.to_numpy(object)[both]).mean() > 0.99)


def _continues(export: Export, app: App) -> bool:
    """Whether these are more people in the same app, as in "day1.csv" and "day2.csv"."""
    first = app.exports[0]
    if export.is_wide:
        return export.app == first.app
    if any(export.people & other.people for other in app.exports):
        return False
    if export.is_named and first.is_named:
        return export.app == first.app
    return re.sub(r"\d+", "", export.app) == re.sub(r"\d+", "", first.app)


def tables_by_file(app: App) -> dict[str, Table]:
    """The app's table from each file. A round exported twice is taken where it is most complete."""
    exports = sorted(app.exports, key=lambda e: (not e.is_wide, -len(e.table.frame)))
    tables = {export.file: export.table.copy() for export in app.exports}
    if sum(len(export.people) for export in exports) == len(app.people):
        return tables
    rows = pd.concat(
        e.table.frame[[CODE, ROUND]].assign(
            file=e.file, filled=e.table.frame[e.fields].notna().sum(axis=1)
        )
        for e in exports
    )
    best = rows.sort_values("filled", ascending=False, kind="stable").drop_duplicates([CODE, ROUND])
    notes = []
    for file, table in tables.items():
        own = np.sort(best.index[best["file"] == file])
        if n := len(table.frame) - len(own):
            which = count(n, "row") if len(own) else "the rows"
            notes.append(f"Left out {which} of {quoted(file)} that another file has too.")
            table.frame = table.frame.loc[own].reset_index(drop=True)
    tables = {file: table for file, table in tables.items() if len(table.frame)}
    for table in tables.values():
        table.notes += notes
    return tables
