"""Read Polars, DuckDB and PyArrow data by batches, converting only the needed columns."""

import sys
from collections.abc import Iterator
from typing import Any

import pandas as pd

from pandas_anova.data.backends.projection import project
from pandas_anova.data.request import Request
from pandas_anova.errors import AnovaError
from pandas_anova.extras import require
from pandas_anova.stats.numerics.arrays import blocks
from pandas_anova.wording import quoted

BATCH = 2**20  # rows converted at a time


def is_arrow(data: object) -> bool:
    """Whether `data` offers the Arrow stream interface."""
    return hasattr(type(data), "__arrow_c_stream__") and not isinstance(data, pd.DataFrame)


def frames(data: Any, request: Request) -> Iterator[pd.DataFrame]:
    """The needed columns as frames of a useful size, indexed by row number."""
    pa = require("pyarrow", "arrow", "Reading Polars, DuckDB or Arrow data")
    if (polars := sys.modules.get("polars")) and isinstance(data, polars.DataFrame):
        yield from _polars_frames(pa, polars, data[project(request, data.columns)])
        return
    if (duckdb := sys.modules.get("duckdb")) and isinstance(data, duckdb.DuckDBPyRelation):
        names = project(request, data.columns)  # so that DuckDB exports no other column
        data = data.project(", ".join('"' + name.replace('"', '""') + '"' for name in names))
    reader = pa.RecordBatchReader.from_stream(data)
    names = project(request, reader.schema.names)
    waiting: list[Any] = []
    done = rows = 0
    for batch in reader:
        for start in range(0, batch.num_rows, BATCH):
            waiting.append(batch.select(names).slice(start, BATCH))
            rows += waiting[-1].num_rows
            if rows >= BATCH // 2:
                yield _to_frame(pa, waiting, done)
                waiting, done, rows = [], done + rows, 0
    if waiting:
        yield _to_frame(pa, waiting, done)


def _polars_frames(pa: Any, polars: Any, data: Any) -> Iterator[pd.DataFrame]:
    """Arrow would export an Object as its address in memory, and has no 128-bit integers."""
    # A Polars Categorical has no order of its own, only that in which its labels were met.
    data = data.with_columns(polars.col(polars.Categorical).cast(polars.String))
    for rows in blocks(len(data), BATCH):
        columns = {
            column.name: pd.Series(column.to_list(), dtype=object).infer_objects()
            if str(column.dtype) in ("Object", "Int128", "UInt128")
            else _to_series(pa, column.name, pa.chunked_array([column.to_arrow()]))
            for column in data[rows]
        }
        yield pd.DataFrame(columns, copy=False).set_axis(pd.RangeIndex(rows.start, rows.stop))


def _to_frame(pa: Any, batches: list[Any], start: int) -> pd.DataFrame:
    table = pa.Table.from_batches(batches)
    columns = {name: _to_series(pa, name, table[name]) for name in table.column_names}
    frame = pd.DataFrame(columns, copy=False)
    frame.index = pd.RangeIndex(start, start + len(frame))
    return frame


def _to_series(pa: Any, name: str, column: Any) -> "pd.Series[Any]":
    # As floats, long ids would merge. A dictionary is decoded when its role is known.
    integers_with_gaps = pa.types.is_integer(column.type) and column.null_count
    if integers_with_gaps or pa.types.is_dictionary(column.type):
        return pd.Series(pd.arrays.ArrowExtensionArray(column))
    try:
        series: pd.Series[Any] = column.to_pandas()
    except (pa.ArrowException, ValueError, OverflowError) as error:
        raise AnovaError(
            f"Column {quoted(name)}, of the type {column.type}, has a value that pandas cannot "
            f"hold, such as an infinite date ({error}). Make it null, or cast the column to text."
        ) from None
    return series
