"""oTree's two exports, brought to the layout of the one for a single app."""

import re
from functools import cache, partial

import pandas as pd

from dynpanel_core.errors import FileError
from dynpanel_core.panel import vocabulary
from dynpanel_core.panel.columns import as_numbers
from dynpanel_core.reading.otree_rounds import (
    CODE,
    ROUND,
    has_answers,
    is_on_first_page,
    never_played,
)
from dynpanel_core.reading.table import Part, Query, ReadOptions, Table
from dynpanel_core.reading.unifying import unify_types
from dynpanel_core.wording import Caution, count, names

_FIELD = re.compile(
    r"(?P<app>.+)\.(?P<round>\d+)\.(?P<field>(?:player|group|subsession)\..+)", re.I
)
_STANDARD = re.compile(
    r"(participant|session|subsession|player|group)\.(code|visited|is_demo|round_number|_is_bot"
    r"|_index_in_pages|_max_page_index|payoff|role|id_in_group|id_in_subsession)",
    re.I,
)
_WITHOUT_DOT = re.compile(r"(participant|session|subsession|player|group)_*(\w+)", re.I)
IS_BOT, IS_DEMO = "participant._is_bot", "session.is_demo"
_FLAGS = [IS_BOT, IS_DEMO, "participant.visited"]
_PLACE = "place in the file"
_TRIAL_RUNS = {"bots": (IS_BOT, "played by bots"), "demo": (IS_DEMO, "from demo runs")}

Rounds = dict[int, dict[str, str]]
"""One app's columns in the wide export: for each round, the field that each column holds."""


def is_otree(table: Table) -> bool:
    columns = [name.casefold() for name in table.frame.columns]
    return CODE in columns and (ROUND in columns or any(map(_FIELD.fullmatch, columns)))


def tidy_otree(table: Table, options: ReadOptions) -> None:
    """Leave real people's played rounds of one app. A wide export's apps go in `table.parts`."""
    table.frame = table.frame.rename(columns=_standard_spelling)
    table.software = "otree"
    _flags_as_numbers(table)
    wide = ROUND not in table.frame
    table.notes.append(f"Read as oTree's export of {'all apps' if wide else 'one app'}.")
    _drop_unused_slots(table)
    leave_out_trial_runs(table, options)
    table.parameters += [c for c in table.frame.columns if c.lower().startswith("session.config.")]
    if wide:
        _one_app(table, options)
    else:
        _leave_out_unplayed(table, options)


def tidy_renamed_otree(table: Table, options: ReadOptions) -> None:
    """One app's export that lost its dots, as in Stata, loses the same rows and keeps its names."""
    frame = table.frame
    if not any(name[:11].casefold() == "participant" for name in frame.columns.tolist()):
        return
    original = pd.Index([_with_its_dot(name) for name in frame.columns.tolist()])
    if not original.is_unique or CODE not in original or ROUND not in original:
        return
    export = Table(frame.set_axis(original, axis=1).assign(**{_PLACE: range(len(frame))}))
    _flags_as_numbers(export)
    _drop_unused_slots(export)
    leave_out_trial_runs(export, options)
    _leave_out_unplayed(export, options)
    table.frame = frame.iloc[export.frame[_PLACE].to_numpy()].reset_index(drop=True)
    table.notes += export.notes
    table.queries += export.queries


def _with_its_dot(name: str) -> str:
    if not (match := _WITHOUT_DOT.fullmatch(name)):
        return name
    model, field = match[1].lower(), match[2].lower()
    spellings = (f"{model}.{field}", f"{model}._{field}")
    return next(filter(_STANDARD.fullmatch, spellings), spellings[0])


def _flags_as_numbers(table: Table) -> None:
    """Another program may have saved them as the words True and False."""
    for name in table.frame.columns.intersection(_FLAGS):
        if table.frame[name].dtype.kind == "O":
            values, unreadable = as_numbers(table.frame[name], table.codes.get(name))
            table.frame[name] = table.frame[name] if unreadable.any() else values


def _standard_spelling(name: str) -> str:
    return name.lower() if _STANDARD.fullmatch(name) else name


def is_treatment(field: str) -> bool:
    """Whether a field such as "player.treatment" is named like an arm."""
    return bool(vocabulary.mentioning([field.partition(".")[2]], vocabulary.ARM))


def leave_out_trial_runs(table: Table, options: ReadOptions) -> None:
    """Bots and demo runs go, provided that someone else remains."""
    for kind, (column, words) in _TRIAL_RUNS.items():
        frame = table.frame
        if kind in options.keep or column not in frame:
            continue
        is_trial = frame[column] == 1
        if not is_trial.any() or is_trial.all():
            continue
        n_trials, n_real = (frame.loc[rows, CODE].nunique() for rows in (is_trial, ~is_trial))
        which = f"{n_trials:,} of {count(n_trials + n_real, 'participant')}, {words}"
        table.notes.append(f'Left out {which}. To keep them, read with keep=["{kind}"].')
        table.frame = frame[~is_trial].reset_index(drop=True)
        if kind == "demo" and n_trials > n_real:  # Some labs run real sessions from the demo page.
            answers = {"Leave them out": {}, "Keep them": {"keep": [kind]}}
            evidence = f"Most of the data are {words}: {count(n_trials, 'participant')}."
            table.queries.append(Query(kind, "Should demo runs be left out?", evidence, answers))


def add_advice(table: Table) -> None:
    """Notes on what the whole upload lacks, once its files are stacked."""
    columns = table.frame.columns
    if IS_BOT in columns and (table.frame[IS_BOT] == 1).all():
        table.notes.append(Caution("Every participant is one of oTree's bots."))
    if n := table.frame.loc[is_on_first_page(table.frame), CODE].nunique():
        table.notes.append(
            Caution(
                f"{count(n, 'participant')} never left the first page, so their values were set "
                "in advance. Filter on “participant._index_in_pages” to leave them out."
            )
        )
    if not table.parameters and not any(map(is_treatment, columns)):
        table.notes.append(
            "No field names a treatment. oTree's export of one app leaves out the session config "
            "and participant fields: if the treatment is there, use the wide export of all apps."
        )


def _drop_unused_slots(table: Table) -> None:
    frame = table.frame
    signs = [
        name for name in ("participant.visited", "participant._index_in_pages") if name in frame
    ]
    unused = frame[signs[0]] == 0 if signs else pd.Series(False, index=frame.index)
    if unused.all():
        raise FileError("Nobody opened any of the participant slots in this oTree export.")
    if unused.any():
        slots = count(frame.loc[unused, CODE].nunique(), "participant slot")
        table.notes.append(f"Left out {slots} that nobody used.")
        table.frame = frame[~unused].reset_index(drop=True)


def _leave_out_unplayed(table: Table, options: ReadOptions) -> None:
    if "unplayed" in options.keep:
        return
    unplayed = never_played(table.frame)
    if unplayed.any():
        people = count(table.frame.loc[unplayed, CODE].nunique(), "participant")
        table.notes.append(
            f"Left out {count(int(unplayed.sum()), 'row')} for rounds that {people} never played, "
            'where oTree fills in a payoff of 0. To keep them, read with keep=["unplayed"].'
        )
        table.frame = table.frame[~unplayed].reset_index(drop=True)


def _one_app(table: Table, options: ReadOptions) -> None:
    apps: dict[str, Rounds] = {}
    filled = table.frame.notna().any()
    for column in table.frame.columns:
        if match := _FIELD.fullmatch(column):
            rounds = apps.setdefault(match["app"], {})
            rounds.setdefault(int(match["round"]), {})[column] = _standard_spelling(match["field"])
    played = [app for app in apps if any(filled[list(f)].any() for f in apps[app].values())]
    if not played:
        raise FileError("Nobody played any of the apps in this oTree export.")
    if options.app in [app for app in apps if app not in played]:
        raise FileError(f"Nobody played {names([options.app])}. Choose {names(played, 'or')}.")

    wide = table.copy()
    parts = {
        app: Part({"app": app}, cache(partial(_long, wide, apps, app, options))) for app in played
    }

    def length(app: str) -> tuple[bool, int]:
        frame = parts[app].read().frame
        return has_answers(frame), frame[ROUND].nunique()

    default = played[0] if options.app else max(played, key=length)
    read = parts[table.choose("app", played, options.app, default)].read()
    table.frame, table.flaws, table.parameters = read.frame, dict(read.flaws), [*read.parameters]
    table.notes += read.notes[len(wide.notes) :]
    table.parts += parts.values()
    note_absent(table, wide.frame[CODE].nunique())


def note_absent(table: Table, n_people: int) -> None:
    """Say how many of the export's `n_people` have no row in the table."""
    if absent := n_people - table.frame[CODE].nunique():
        table.notes.append(f"Left out {count(absent, 'participant')} who did not play this app.")


def _long(wide: Table, apps: dict[str, Rounds], app: str, options: ReadOptions) -> Table:
    table, frame = wide.copy(), wide.frame
    shared = [column for column in frame.columns if not _FIELD.fullmatch(column)]
    # The treatment is often drawn in an introduction, and recorded only there.
    treatments = [
        column
        for name, rounds in apps.items()
        if name != app and len(rounds) == 1
        for column, field in next(iter(rounds.values())).items()
        if is_treatment(field)
    ]
    if treatments:
        table.notes.append(f"Kept {names(treatments)} from other apps.")
        table.parameters += treatments
    pieces = []
    for number, fields in sorted(apps[app].items()):
        own = frame[list(fields)].rename(columns=fields)
        pieces.append(own[own.notna().any(axis=1)].assign(**{ROUND: number}))
        table.flaws |= {new: table.flaws[old] for old, new in fields.items() if old in table.flaws}
    long = pd.concat(pieces)
    of_people = frame.loc[long.index, [*shared, *treatments]].reset_index(drop=True)
    table.frame = pd.concat([of_people, long.reset_index(drop=True)], axis=1)
    unify_types(table)
    _leave_out_unplayed(table, options)
    return table
