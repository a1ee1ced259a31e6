"""Read a ``groupby`` as a frame and its `by` keys."""

from collections.abc import Hashable
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy

from pandas_anova.data.columns.grid import take_or_missing
from pandas_anova.data.request import Column, Columns, GroupedBy
from pandas_anova.data.sources import dask_frame
from pandas_anova.errors import AnovaError


def ungroup(data: Any, by: Columns) -> tuple[Any, Columns]:
    """For a grouped frame, the frame and `by` keys that make the same strata. Else, as given."""
    in_dask = type(data).__name__ == "GroupBy" and dask_frame.accepts(vars(data).get("obj"))
    if not in_dask and not isinstance(data, DataFrameGroupBy):
        return data, by
    if by is not None:
        raise AnovaError("Use groupby or by=, not both: list every column in one of them.")
    return dask_frame.frame_and_keys(data) if in_dask else _frame_and_keys(data)


def _frame_and_keys(grouped: Any) -> tuple[pd.DataFrame, GroupedBy]:
    frame = _in_callers_order(grouped)
    keys = grouped.keys if isinstance(grouped.keys, list) else [grouped.keys]
    if grouped.level is None and all(_is_column(key, frame) for key in keys):
        return frame, GroupedBy(keys, grouped.dropna)

    # Functions, Groupers, levels, arrays: let pandas say which group each row is in. It leaves the
    # rows in their order if the keys come as a list.
    keys = [_copy_of_grouper(key) if isinstance(key, pd.Grouper) else key for key in keys]
    by = None if grouped.keys is None else keys
    again = frame.groupby(by, level=grouped.level, observed=True, dropna=grouped.dropna)
    numbered, labels = again.ngroup(), again.size().index
    places = numbered.fillna(-1).to_numpy(dtype=np.intp)
    columns: list[Column] = []
    for number, name in enumerate(labels.names):
        values = take_or_missing(labels.get_level_values(number), places)
        columns.append(pd.Series(values, index=frame.index, name=name))
    return frame, GroupedBy(columns, grouped.dropna)


def _copy_of_grouper(grouper: Any) -> Any:
    """A copy for pandas to write to. In a list, a sorting one would mismatch labels and rows."""
    return (
        pd.Grouper(key=grouper.key, level=grouper.level) if grouper.freq is None else copy(grouper)
    )


def _in_callers_order(grouped: Any) -> pd.DataFrame:
    """The frame that was grouped. For a lone Grouper, pandas holds only a sorted copy of it.

    Arrays are matched to rows by position, so the sort must be undone. pandas has no public record
    of it: a Grouper with a frequency leaves it on the bins, and any other on itself.
    """
    frame: pd.DataFrame = grouped.obj
    if not isinstance(grouped.keys, pd.Grouper):
        return frame
    order = _sort_order(grouped)
    return frame if order is None or len(order) != len(frame) else frame.take(np.argsort(order))


def _sort_order(grouped: Any) -> Any:
    if grouped.keys.freq is not None:
        return grouped._grouper.indexer
    return grouped.keys._indexer_deprecated if grouped.keys.sort else None


def _is_column(key: object, frame: pd.DataFrame) -> bool:
    return isinstance(key, Hashable) and not callable(key) and key in frame.columns
