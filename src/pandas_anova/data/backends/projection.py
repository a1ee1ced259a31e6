"""Choose the columns to read from data that is not in one frame."""

from collections.abc import Hashable, Sequence
from typing import Any

from pandas_anova.data.columns.lookup import no_such_column, several_columns
from pandas_anova.data.request import Request
from pandas_anova.errors import AnovaError


def needed_names(request: Request) -> list[Any]:
    """The names that the request uses. A Series cannot be aligned with rows that come in parts."""
    for column in request.columns:
        if not isinstance(column, Hashable) or hasattr(column, "to_frame"):  # also a Dask Series
            raise AnovaError(
                f"A {type(column).__name__} cannot be matched to rows that are read in parts. "
                "Add it to the data as a column, and pass that column's name."
            )
    return list(dict.fromkeys(request.columns))


def project(request: Request, columns: Sequence[Any], levels: Sequence[Any] = ()) -> list[Any]:
    """The `columns` to read. The others that are needed must be index `levels`."""
    names = needed_names(request)
    for name in names:
        if name not in columns and name not in levels:
            raise no_such_column(name, columns)
        if columns.count(name) > 1:
            raise several_columns(name, [name] * columns.count(name))
    return [name for name in names if name in columns]
