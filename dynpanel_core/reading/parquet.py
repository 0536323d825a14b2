"""Parquet files."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dynpanel_core.limits import check_bytes, check_shape
from dynpanel_core.panel.frames import from_arrow
from dynpanel_core.reading.table import Table
from dynpanel_core.reading.typed import Variable, fill_table, reading_as
from dynpanel_core.wording import names


def read_parquet(data: bytes, table: Table) -> None:
    from pyarrow import parquet

    with reading_as("a Parquet"):
        file = parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        check_shape(about.num_rows, about.num_columns)
        groups = (about.row_group(index) for index in range(about.num_row_groups))
        check_bytes(sum(group.total_byte_size for group in groups), "Unpacked, the file is")
        nested = [field.name for field in file.schema_arrow if pa.types.is_nested(field.type)]
        frame = from_arrow(
            file.read([name for name in file.schema_arrow.names if name not in nested])
        )
        counted = _counted_index(file.schema_arrow, len(frame))
    table.notes.append("Read as a Parquet file.")
    if nested:
        table.notes.append(f"Left out {names(nested)}, whose cells are lists or records.")
    stored = [Variable(str(name), values) for name, values in frame.items()]
    fill_table(stored + [index for index in counted if index.name not in frame], table)


def _counted_index(schema: Any, n_rows: int) -> list[Variable]:
    """pandas stores an index that counts, such as subjects 1 to 24, by its start and step alone."""
    return [
        Variable(str(index["name"]), pd.Series(index["start"] + index["step"] * np.arange(n_rows)))
        for index in (schema.pandas_metadata or {}).get("index_columns", ())
        if isinstance(index, dict)
        and index["name"]
        and len(range(index["start"], index["stop"], index["step"])) == n_rows
    ]
