"""Decode Arrow dictionaries, whose entries may be null, NaN or repeated."""

from typing import Any

import numpy as np
import pandas as pd


def without_dictionary(series: "pd.Series[Any]") -> "pd.Series[Any]":
    """An Arrow dictionary as a categorical, in the order of its entries. Anything else, as it is.

    Arrow's own conversion fails on entries that pandas does not allow as categories.
    """
    if not isinstance(series.dtype, pd.ArrowDtype):
        return series
    import pyarrow as pa

    kind = series.dtype.pyarrow_dtype
    if not pa.types.is_dictionary(kind):
        return series
    column = pa.array(series.array)
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]

    entries = pa.chunked_array([chunk.dictionary for chunk in chunks], kind.value_type)
    entry_codes, categories = pd.factorize(entries.to_pandas(integer_object_nulls=True))
    entry_codes = np.append(entry_codes, -1)  # the last is for a row whose index is null
    codes, first_entry = [np.zeros(0, np.intp)], 0
    for chunk in chunks:
        indices = chunk.indices.cast(pa.int64()).fill_null(-1 - first_entry).to_numpy()
        codes.append(entry_codes[indices + first_entry])
        first_entry += len(chunk.dictionary)
    values = pd.Categorical.from_codes(np.concatenate(codes), categories, ordered=kind.ordered)
    return pd.Series(values, index=series.index, name=series.name)
