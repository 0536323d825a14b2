"""The package's README."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from dynpanel_core.report.package.anonymous import Anonymous
from dynpanel_core.report.package.names import one_line
from dynpanel_core.report.package.programs import Entry
from dynpanel_core.report.provenance import as_simulated, versions
from dynpanel_core.wording import count

_HOW_TO_RUN = """\
## Run it

In this folder, with the versions listed at the end:

| Command | Repeats |
|---|---|
| `python replicate.py` | Every analysis. It needs dynpanel |
| `Rscript replicate.R` | Those that have a counterpart in R |
| `do replicate.do` | Those that have a counterpart in Stata. This file has not been run |

Stata and R repeat regressions, the tests on cluster means behind a comparison of treatments, and
the level and rate of a decay curve. Stata also repeats GMM. The rest is only in Python."""
_DATA_FILES = """\
| File | Holds |
|---|---|
| `data/panel.csv`, `data/panel.dta` | The prepared data |
| `data/panel.json` | The types, labels and roles of the CSV file's columns |
| `codebook.csv` | Each column's label, unit, role, range, codes and name in Stata and R |

In a CSV file, text that a spreadsheet would run as a formula has a leading apostrophe."""


class Exhibit(NamedTuple):
    """A table or a figure, and its files. A figure's `caption` is for the paper to print."""

    title: str
    paths: tuple[str, ...]
    caption: str = ""


def readme(
    data: Anonymous | None,
    truth: Mapping[str, float],
    entries: Sequence[Entry],
    exhibits: Mapping[int, Sequence[Exhibit]],
    messages: Sequence[str],
) -> str:
    """`truth` is of simulated data. `exhibits` has each analysis' tables and figures, by number."""
    parts = ["# Replication package", _HOW_TO_RUN]
    if messages:
        parts += ["## Warnings", _bullets(messages)]
    if data:
        parts += _about_data(data, truth)
    parts.append("## Analyses" if entries else "The study keeps no analysis.")
    for entry in entries:
        parts += _about_analysis(entry, exhibits.get(entry.number, ()))
    used = versions("PyArrow", "Matplotlib")
    parts += ["## Versions", _bullets([f"{name} {number}" for name, number in used.items()])]
    parts.append(
        "Random draws repeat with the same versions of dynpanel and NumPy. `checksums.txt` has the "
        "SHA-256 of each file."
    )
    return "\n\n".join(parts) + "\n"


def _about_data(data: Anonymous, truth: Mapping[str, float]) -> Iterator[str]:
    panel = data.panel
    yield "## Data"
    yield _text(
        f"{count(len(panel.frame), 'row')}: {count(panel.n_units, panel.noun)} over "
        f"{count(panel.n_periods, 'period')}."
    )
    if truth:
        yield _text(as_simulated(truth))
    yield _DATA_FILES
    yield "Other files in `data/` hold the rows of one analysis, or those from before a filter."
    if data.steps:
        yield "The data were prepared in these steps:"
        yield "\n".join(f"{n}. {_text(step)}." for n, step in enumerate(data.steps, 1))
    if panel.facts.notes:
        yield from ("Notes on reading and preparing them:", _bullets(panel.facts.notes))
    changes = [f"“{name}” is left out: {held}." for name, held in data.dropped.items()]
    changes += [
        f"“{name}” has numbers in place of {held}." for name, held in data.renumbered.items()
    ]
    yield "### Personal data"
    yield _bullets(changes) if changes else "No personal column was found."
    yield "The search is no proof of anonymity. Read any free text before you publish the data."


def _about_analysis(entry: Entry, exhibits: Sequence[Exhibit]) -> Iterator[str]:
    section = entry.compiled.section
    yield f"### {entry.number}. {_text(entry.compiled.kept.title)}"
    if entry.compiled.problem:
        yield f"Left out. {_text(entry.compiled.problem)}"
        return
    yield from map(_text, filter(None, [*section.answers, section.source]))
    yield from (f"**Caution.** {_text(caution)}" for caution in section.cautions)
    found = [block.counterpart for block in entry.blocks]
    others = {"Stata": any(each.stata for each in found), "R": any(each.r for each in found)}
    yield f"Scripts: {', '.join(['Python', *(name for name, has in others.items() if has)])}."
    yield "\n".join(map(_exhibit_line, exhibits))


def _exhibit_line(exhibit: Exhibit) -> str:
    line = f"- {_text(exhibit.title)}: `{'`, `'.join(exhibit.paths)}`"
    return f"{line}. {_text(exhibit.caption)}" if exhibit.caption else line


def _bullets(lines: Sequence[str]) -> str:
    return "\n".join(f"- {_text(line)}" for line in lines)


def _text(text: str) -> str:
    """Markdown that shows as typed."""
    return re.sub(r"[\\`*_\[\]<|$~]|^[#>+-]|&(?=#?\w+;)", r"\\\g<0>", one_line(text))
