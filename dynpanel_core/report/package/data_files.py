"""The labelled Stata file, and the codebook."""

import io
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynpanel_core.report.families.phrases import measured
from dynpanel_core.report.package.names import one_line
from dynpanel_core.report.package.portable import Codes, Portable
from dynpanel_core.report.package.stored import csv_file
from dynpanel_core.study.roles.roles import ROLES, Roles, columns_of
from dynpanel_core.wording import label, names

_LONGEST_LABEL = 80
_LABEL_BYTES = 30_000
"""Of all the value labels of one variable."""
_LARGEST_CODE = 2_147_483_620
_LARGEST_NUMBER = 8.98e307


class StataFile(NamedTuple):
    """`messages` say what the format could not hold."""

    content: bytes
    messages: list[str]


def stata_file(data: Portable) -> StataFile:
    """For Stata 14 and later, whose files hold Unicode."""
    coded = data.coded(data.rows)
    titles = {column: _title(data, column) for column in data.names}
    labels = {column: _value_labels(codes) for column, codes in data.codes.items()}
    file = io.BytesIO()
    pd.DataFrame({name: _storable(cells) for name, cells in coded.items()}).to_stata(
        file,
        write_index=False,
        version=None,
        variable_labels={data.names[c]: title[:_LONGEST_LABEL] for c, title in titles.items()},
        value_labels={data.names[c]: own for c, own in labels.items() if own},
    )
    losses = {
        f"labels are cut to {_LONGEST_LABEL} characters": [
            column for column, title in titles.items() if len(title) > _LONGEST_LABEL
        ],
        "codes have no labels, which must be short and belong to whole numbers": [
            column for column, own in labels.items() if own is None
        ],
        "infinite values are missing": [
            column for column, name in data.names.items() if _is_too_large(coded[name]).any()
        ],
    }
    messages = [
        f"In {data.stem}.dta, {loss}: {names(columns)}. The CSV file and the codebook lose nothing."
        for loss, columns in losses.items()
        if columns
    ]
    return StataFile(file.getvalue(), messages)


def codebook(data: Portable, roles: Roles) -> bytes:
    """A CSV file with a row for each column."""
    return csv_file(pd.DataFrame(_entries(data, roles), dtype=object))


def _entries(data: Portable, roles: Roles) -> Iterator[dict[str, Any]]:
    for column, name in data.names.items():
        cells, codes = data.rows[column], data.codes.get(column, {})
        kind = {
            "O": "category" if codes else "text",
            "M": "date",
            "m": "duration",
            "b": "yes or no",
        }
        has_range = cells.dtype.kind in "iufM" and cells.count()
        yield {
            "column": column,
            "name in Stata and R": name,
            "label": data.panel.title_of(column),
            "unit": data.panel.measure_of(column),
            "role": ", ".join(role for role in ROLES if column in columns_of(getattr(roles, role))),
            "type": kind.get(cells.dtype.kind, "number"),
            "observed": cells.count(),
            "missing": len(cells) - cells.count(),
            "distinct": cells.nunique(),
            "least": label(cells.min()) if has_range else "",
            "most": label(cells.max()) if has_range else "",
            "codes": "; ".join(f"{label(code)} = {label(value)}" for value, code in codes.items()),
        }


def _title(data: Portable, column: str) -> str:
    return one_line(measured(data.panel, column))


def _value_labels(codes: Codes) -> dict[float, str] | None:
    """None if Stata cannot hold them. A number needs no label to say itself."""
    texts = {code: one_line(label(value)) for value, code in codes.items()}
    texts = {code: text for code, text in texts.items() if text != label(code)}
    is_too_long = sum(len(text.encode()) + 1 for text in texts.values()) > _LABEL_BYTES
    if is_too_long or any(code % 1 or abs(code) > _LARGEST_CODE for code in texts):
        return None
    return {int(code): text for code, text in texts.items()}


def _is_too_large(cells: "pd.Series[Any]") -> Any:
    is_float = cells.dtype.kind == "f"
    return cells.astype(float).abs() > _LARGEST_NUMBER if is_float else np.zeros(1, dtype=bool)


def _storable(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    kind = cells.dtype.kind
    if kind == "f":
        return cells.astype(float).mask(_is_too_large(cells)) if cells.count() else cells
    if kind == "M":
        return pd.Series(cells.dt.tz_localize(None))
    if kind in "iu" and cells.min() > -(2**53) and cells.max() < 2**53:
        return cells.astype(np.int64 if cells.abs().max() <= _LARGEST_CODE else float)
    # A double would round a long id, so that is text too.
    rows, values = pd.factorize(cells)
    texts = [label(v).replace("\0", " ").encode(errors="replace").decode() for v in values]
    return pd.Series(np.array([*texts, ""], dtype=object)[rows], index=cells.index, dtype=object)
