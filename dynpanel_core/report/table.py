"""A table as people read it, together with the numbers behind it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dynpanel_core.wording import MISSING, count, interval, number, p_number, percent


@dataclass(frozen=True, eq=False)
class Table:
    """`columns` pairs each header with its cells, as text; `data` has full precision.

    The first `labels` columns and the last `remarks` hold words, and are aligned left.
    """

    title: str
    columns: Sequence[tuple[str, Iterable[str]]]
    data: pd.DataFrame
    notes: Sequence[str] = ()
    labels: int = 1
    remarks: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", [(head, list(cells)) for head, cells in self.columns])

    @property
    def header(self) -> list[str]:
        return [head for head, _ in self.columns]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(cells for _, cells in self.columns), strict=True))

    def is_words(self, column: int) -> bool:
        return not self.labels <= column < len(self.columns) - self.remarks


def numbers(values: Iterable[Any]) -> list[str]:
    return [number(float(value)) for value in values]


def counts(values: Iterable[Any]) -> list[str]:
    return [MISSING if pd.isna(value) else f"{int(value):,}" for value in values]


def p_values(values: Iterable[Any]) -> list[str]:
    return [p_number(float(value)) for value in values]


def sample_note(sizes: Mapping[str, Any], unit: str = "unit", period: str = "period") -> str:
    """The sentence on sample sizes, from whichever of them a result's `glance()` has."""
    ungrouped = sizes.get("n_clusters") == sizes["n_units"]
    parts = [count(sizes["n_units"], f"independent {unit}" if ungrouped else unit)]
    if "n_obs" in sizes:
        parts.insert(0, f"{count(sizes['n_obs'], 'observation')} of")
    if "n_clusters" in sizes and not ungrouped:
        parts.append(f"in {count(sizes['n_clusters'], 'independent cluster')}")
    if "n_periods" in sizes:
        parts.append(f"over {count(sizes['n_periods'], period)}")
    return f"The sample is {' '.join(parts)}."


def with_errors(rows: pd.DataFrame) -> list[str]:
    """Each estimate with its standard error in brackets."""
    return [
        number(estimate) + ("" if pd.isna(error) or pd.isna(estimate) else f" ({number(error)})")
        for estimate, error in zip(rows["estimate"], rows["std_error"], strict=True)
    ]


def estimate_columns(
    rows: pd.DataFrame, level: float, name: str = "Estimate"
) -> list[tuple[str, list[str]]]:
    """The estimate, its error and its interval, from rows of `tidy()`."""
    bounds = zip(rows["conf_low"], rows["conf_high"], strict=True)
    return [
        (name, numbers(rows["estimate"])),
        ("Std. error", numbers(rows["std_error"])),
        (f"{percent(level)} interval", [interval(low, high) for low, high in bounds]),
    ]
