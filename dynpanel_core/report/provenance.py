"""Which rows a report analysed, where they came from, and with which software."""

import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata

from dynpanel_core.datasets.catalogue import SIMULATED
from dynpanel_core.panel.panel import Panel
from dynpanel_core.simulation.generators.ztree_folder import ztree_folder
from dynpanel_core.study.exposure import personal_columns_read_by
from dynpanel_core.study.steps import describe_step
from dynpanel_core.study.study import Study
from dynpanel_core.study.workbench import Ran
from dynpanel_core.version import __version__
from dynpanel_core.wording import names, true_values

_MOST_CELLS_AS_CSV = 100_000
"""Beyond this, writing the rows as CSV would take longer than the rest of the report."""
_sample_folder = cache(ztree_folder)


def versions(*more: str) -> dict[str, str]:
    """By name: ours, Python's, those of the libraries that compute, and any `more`."""
    libraries = {name: metadata.version(name) for name in ("NumPy", "SciPy", "pandas", *more)}
    return {"dynpanel": __version__, "Python": platform.python_version(), **libraries}


def rows_line(panel: Panel) -> str:
    """The fingerprint, and for a small panel the checksum that any tool can confirm."""
    line = f"Fingerprint of the rows analysed: {panel.fingerprint}."
    if panel.frame.size <= _MOST_CELLS_AS_CSV:
        line += f" Their SHA-256, as CSV: {panel.checksum}."
    return line


def as_simulated(truth: Mapping[str, float]) -> str:
    """That the data are simulated, with their true values. Real data have none, and get ""."""
    return f"{SIMULATED} {true_values(truth)}" if truth else ""


def truth_of(study: Study) -> Mapping[str, float]:
    """The true values, if the study's files are those of the simulated z-Tree folder.

    They are known by their bytes, since they may have been downloaded and uploaded, or saved.
    """
    sample = _sample_folder()
    simulated = [file.data for file in sample.files]
    is_sample = bool(study.files) and all(file.data in simulated for file in study.files)
    return sample.truth if is_sample else {}


def steps_in_words(study: Study) -> list[str]:
    """Each step that prepared the data, with no full stop."""
    return [_step_in_words(ran) for ran in study.history]


def _step_in_words(ran: Ran) -> str:
    """Without the values of a personal column, such as the address of a subject left out."""
    if columns := personal_columns_read_by(ran):
        return f"A {ran.step.kind} step on the personal column {names(columns)}"
    return describe_step(ran.step).removesuffix(".")
