"""The files of a replication package.

Its tables and figures are computed from its own data files, so they show nothing that those
withhold, and its script gives the same numbers.
"""

import hashlib
import io
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dynpanel_core.charts.chart import Chart
from dynpanel_core.errors import DynpanelError, SettingError
from dynpanel_core.estimators.result import Result
from dynpanel_core.report import figures, writers
from dynpanel_core.report.compiled import Compiled, compile_one
from dynpanel_core.report.package import data_files, programs, stored
from dynpanel_core.report.package.anonymous import Anonymous, anonymous
from dynpanel_core.report.package.names import file_stem
from dynpanel_core.report.package.portable import Portable
from dynpanel_core.report.package.programs import Entry
from dynpanel_core.report.package.readme import Exhibit, readme
from dynpanel_core.report.provenance import truth_of
from dynpanel_core.report.table import PLAIN, Style, Table
from dynpanel_core.study.kept import Kept
from dynpanel_core.study.study import Study
from dynpanel_core.wording import names, quoted

CHECKSUMS = "checksums.txt"
SIGNATURE = "# The files of a dynpanel package. Check them with: sha256sum -c checksums.txt"
_TABLE_KINDS = ("latex", "word", "csv")


@dataclass
class Package:
    """`files` go by their paths. `messages` say what was left out, and are in the README too."""

    files: dict[str, bytes] = field(default_factory=dict)
    messages: list[str] = field(default_factory=list)


def to_package(study: Study, *, digits: int = 3, stars: bool = False) -> bytes:
    """A replication package of the study's data and kept analyses, as the bytes of a zip file."""
    return package_zip(study, Style(digits, stars))


def package_zip(study: Study, style: Style = PLAIN) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for path, content in package_files(study, style).items():
            archive.writestr(path, content)
    return buffer.getvalue()


def package_files(study: Study, style: Style = PLAIN) -> dict[str, bytes]:
    """Each file's content, by its path within the package."""
    return build_package(study, style).files


def build_package(study: Study, style: Style = PLAIN) -> Package:
    if not isinstance(study, Study):
        raise SettingError("A replication package is made from a Study, which read_study gives.")
    package = Package()
    data, shared = None, []
    if study.files:
        data = anonymous(study)
        package.files |= stored.stored_files(data.panel)
        data = replace(data, panel=stored.restored(package.files.__getitem__))
        shared = _shared_data(data)
        package.files["codebook.csv"] = data_files.codebook(shared[0], study.roles)
    entries = [
        programs.entry_of(number, compiled, shared)
        for number, compiled in enumerate(_compiled(study, data, package.messages), 1)
    ]
    _add_data(package, shared[:1], entries)
    exhibits = {entry.number: list(_add_exhibits(package, entry, style)) for entry in entries}
    package.messages[:] = dict.fromkeys(package.messages)
    texts = {
        "replicate.py": programs.python_script(entries, has_data=data is not None),
        "replicate.do": programs.do_file(entries),
        "replicate.R": programs.r_program(entries),
        "README.md": readme(data, truth_of(study), entries, exhibits, package.messages),
    }
    package.files |= {path: text.encode(errors="replace") for path, text in texts.items()}
    sums = (f"{checksum(content)}  {path}\n" for path, content in sorted(package.files.items()))
    package.files[CHECKSUMS] = "".join([f"{SIGNATURE}\n", *sums]).encode()
    return package


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _shared_data(data: Anonymous) -> list[Portable]:
    frames = {stored.PANEL: data.panel.frame, stored.EARLIER: data.panel.unfiltered}
    return [
        Portable.of(path.removesuffix(".csv"), rows, data.panel)
        for path, rows in frames.items()
        if rows is not None
    ]


def _compiled(study: Study, data: Anonymous | None, messages: list[str]) -> Iterator[Compiled]:
    for own, kept in zip(study.kept, data.kept if data else study.kept, strict=True):
        compiled = compile_one(kept, study, data.panel if data else None)
        if data and kept.needs_study and (data.dropped or data.renumbered):
            compiled = _checked(compiled, own, study, data, messages)
        if compiled.problem:
            messages.append(f"{quoted(kept.title)} is left out. {compiled.problem}")
        yield compiled


def _checked(
    compiled: Compiled, own: Kept, study: Study, data: Anonymous, messages: list[str]
) -> Compiled:
    """Says so if the analysis comes out otherwise with the personal columns."""
    original = compile_one(own, study)
    personal = names([*data.dropped, *data.renumbered], "or")
    if compiled.problem and not original.problem:
        return replace(compiled, problem=f"It needs a personal column ({personal}).")
    if not all(map(_agree, compiled.results, original.results)):
        messages.append(
            f"{quoted(own.title)} has other numbers here than in the report, since they depend on "
            f"the values of a personal column ({personal})."
        )
    return compiled


def _agree(first: Result, second: Result) -> bool:
    one, other = (each.tidy().select_dtypes("float64").to_numpy() for each in (first, second))
    return one.shape == other.shape and np.allclose(
        one, other, rtol=1e-6, atol=1e-12, equal_nan=True
    )


def _add_data(package: Package, main: Sequence[Portable], entries: Sequence[Entry]) -> None:
    blocks = [block for entry in entries for block in entry.blocks]
    used = [data for (_, stata, r), data in blocks if stata or r]
    for data in dict.fromkeys([*main, *used]):
        if f"{data.stem}.csv" not in package.files:
            package.files[f"{data.stem}.csv"] = stored.csv_file(data.rows)
        package.files[f"{data.stem}.dta"], messages = data_files.stata_file(data)
        package.messages += messages


def _add_exhibits(package: Package, entry: Entry, style: Style) -> Iterator[Exhibit]:
    """Adds an analysis' tables and figures, and lists them."""
    for place, item in enumerate(entry.compiled.items, 1):
        stem = file_stem(entry.number, place, item.title)
        try:
            made = _table(item, stem, style) if isinstance(item, Table) else _figure(item, stem)
        except DynpanelError as error:
            package.messages.append(f"{quoted(item.title)} is left out. {error}")
        else:
            package.files |= made.files
            package.messages += made.messages
            caption = item.caption if isinstance(item, Chart) else ""
            yield Exhibit(item.title, tuple(made.files), caption)


def _table(table: Table, stem: str, style: Style) -> Package:
    made = Package()
    for kind in _TABLE_KINDS:
        made.files[f"tables/{stem}.{writers.SUFFIXES[kind]}"] = writers.table_file(
            kind, [table], style
        )
        made.messages += writers.table_warnings(kind, [table])
    return made


def _figure(chart: Chart, stem: str) -> Package:
    """Without its title, which a paper puts in the caption. An SVG keeps what a PDF cannot."""
    warnings = figures.figure_warnings(chart)
    kinds = ("pdf", "svg") if warnings else ("pdf",)
    files = {f"figures/{stem}.{kind}": figures.figure_file(chart, kind, title="") for kind in kinds}
    return Package(files, warnings)
