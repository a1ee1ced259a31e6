"""Find, check and code all the columns that a request names."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_anova.data.aggregate.grid import CellGrid
from pandas_anova.data.columns import values
from pandas_anova.data.columns.coding import code
from pandas_anova.data.columns.counts import ReadCounts
from pandas_anova.data.columns.lookup import find
from pandas_anova.data.doubts.missing_codes import Extremes, find_extremes
from pandas_anova.data.request import Request
from pandas_anova.errors import AnovaError
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.wording import quoted


@dataclass(frozen=True)
class CheckedColumns:
    """The columns of a request, as arrays."""

    responses: list[Array]
    grid: CellGrid
    weights: Array | None
    counts: ReadCounts
    extremes: Extremes


def check(frame: pd.DataFrame, request: Request) -> CheckedColumns:
    """Find, check and code the columns."""
    counts = ReadCounts()
    columns = [find(frame, response, "response") for response in request.responses]
    keys = [find(frame, column, "by") for column in request.by]
    keys += [find(frame, column, "group") for column in request.groups]
    responses = values.read_each(columns, lambda column: _response(column, keys[-1], counts))
    weights = None
    if request.weights is not None:
        weights = values.weights(find(frame, request.weights, "weights"), request.frequency, counts)
    grid = CellGrid.of([code(key) for key in keys])

    def analysed() -> Array:
        split = len(request.by)
        needed = [] if request.keep_missing_strata else list(grid.columns[:split])
        needed += [] if request.keep_missing_groups else grid.columns[split:]
        weighed = np.ones(len(frame), bool) if weights is None else weights > 0
        return np.asarray(np.logical_and.reduce([weighed, *(key.labelled() for key in needed)]))

    return CheckedColumns(responses, grid, weights, counts, find_extremes(responses, analysed))


def _response(column: "pd.Series[Any]", group: "pd.Series[Any]", counts: ReadCounts) -> Array:
    try:
        return values.numbers(column, counts)
    except values.NotNumbersError as error:
        swap = (
            f" Or are the response and the group swapped? The response comes first: "
            f"({quoted(group.name)}, {quoted(column.name)})."
        )
        raise AnovaError(f"{error}{swap if group.dtype.kind in 'iuf' else ''}") from None
