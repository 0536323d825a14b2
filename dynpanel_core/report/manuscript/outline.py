"""What the report says, in whichever format."""

from dataclasses import dataclass

from dynpanel_core.report.provenance import steps_in_words, versions
from dynpanel_core.report.section import Section
from dynpanel_core.study.study import Study
from dynpanel_core.wording import count, listing, names


@dataclass(frozen=True)
class Outline:
    """`data` is the paragraph on the study's own data, if any section uses them.

    `reading_notes` are on how those were read. They are for the author, and so stand apart.
    """

    sections: tuple[Section, ...]
    data: str
    reading_notes: str
    references: tuple[str, ...]
    software: str
    title: str = "Results"


def data_paragraph(study: Study) -> str:
    """The study's size and files, and each step that prepared it."""
    files = [file.name for file in study.files]
    source = count(len(files), "file") if files[3:] else names(files)
    steps = [f"({n}) {words}." for n, words in enumerate(steps_in_words(study), 1)]
    prepared = [f"They were prepared in {count(len(steps), 'step')}.", *steps] if steps else []
    return " ".join([f"The data are {study.describe()}, read from {source}.", *prepared])


def software_paragraph() -> str:
    ours, *others = (f"{name} {number}" for name, number in versions().items())
    return f"We used {ours}, with {listing(others)}."
