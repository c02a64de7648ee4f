"""Apache Parquet."""

import io

from bankfull.intake.reading import limits
from bankfull.intake.reading.formats.arrays import as_cells


def parquet_columns(content: bytes) -> dict[str, list[str]]:
    """A title → its cells. A unit in a field's metadata joins its title."""
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    limits.check(file.metadata.num_rows * file.metadata.num_columns, limits.BINARY_CELLS, "cells")
    table = file.read(use_threads=False)
    columns = {}
    for field, values in zip(table.schema, table.columns, strict=True):
        metadata = field.metadata or {}
        unit = metadata.get(b"units") or metadata.get(b"unit")
        title = f"{field.name} ({unit.decode()})" if unit else field.name
        if title in columns:
            raise ValueError(f"two columns are called {title}")
        columns[title] = as_cells(values.to_pandas())
    return columns
