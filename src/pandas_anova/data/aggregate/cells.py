"""Reduce one frame to its cells: a cell is one combination of the `by` and group labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_anova.data.aggregate.grid import Grid, Key
from pandas_anova.data.columns import values
from pandas_anova.data.columns.coding import code
from pandas_anova.data.columns.counts import ReadCounts
from pandas_anova.data.columns.lookup import find
from pandas_anova.data.doubts.merged_cells import labels_before_blanks
from pandas_anova.data.doubts.missing_codes import Extremes, find_extremes
from pandas_anova.data.request import Request
from pandas_anova.errors import AnovaError
from pandas_anova.stats.numerics.arrays import Array, blocks, quietly
from pandas_anova.stats.summation.sums import Sums
from pandas_anova.stats.summation.sweep import Rows, sum_rows
from pandas_anova.wording import quoted

STACKED = 2**17  # short responses are summed together, up to this many values


@dataclass(frozen=True)
class Checked:
    """The columns of a request, as arrays."""

    responses: list[Array]
    grid: Grid
    weights: Array | None
    counts: ReadCounts
    extremes: Extremes


@dataclass(frozen=True)
class Cells:
    """The sums of every cell that has a row, as (response, cell). Missing labels have cells too."""

    keys: list[Key]
    sums: Sums
    counts: ReadCounts
    extremes: Extremes

    def __len__(self) -> int:
        return len(self.keys[0].places)


def check(frame: pd.DataFrame, request: Request) -> Checked:
    """Find, check and code the columns."""
    counts = ReadCounts()
    columns = [find(frame, response, "response") for response in request.responses]
    keys = [find(frame, column, "by") for column in request.by]
    keys += [find(frame, column, "group") for column in request.groups]
    responses = values.read_each(columns, lambda column: _response(column, keys[-1], counts))
    weights = None
    if request.weights is not None:
        weights = values.weights(find(frame, request.weights, "weights"), request.frequency, counts)
    grid = Grid.of([code(key) for key in keys])

    def analysed() -> Array:
        split = len(request.by)
        needed = [] if request.keep_missing_strata else list(grid.columns[:split])
        needed += [] if request.keep_missing_groups else grid.columns[split:]
        weighed = np.ones(len(frame), bool) if weights is None else weights > 0
        return np.asarray(np.logical_and.reduce([weighed, *(key.labelled() for key in needed)]))

    return Checked(responses, grid, weights, counts, find_extremes(responses, analysed))


def _response(column: "pd.Series[Any]", group: "pd.Series[Any]", counts: ReadCounts) -> Array:
    try:
        return values.numbers(column, counts)
    except values.NotNumbersError as error:
        swap = (
            f" Or are the response and the group swapped? The response comes first: "
            f"({quoted(group.name)}, {quoted(column.name)})."
        )
        raise AnovaError(f"{error}{swap if group.dtype.kind in 'iuf' else ''}") from None


def add_up(checked: Checked) -> tuple[Cells, Array]:
    """The cells, and the slot of the grid that each one is."""
    grid, responses = checked.grid, checked.responses
    batches = blocks(len(responses), max(1, STACKED // (len(grid.codes) + grid.size)))
    sums = Sums.join([_sum_together(responses[batch], checked) for batch in batches], axis=0)
    slots = (sums.rows[0] + sums.dropped[0]).nonzero()[0]
    unbroken = len(slots) and slots[-1] - slots[0] == len(slots) - 1
    kept = slice(slots[0], slots[-1] + 1) if unbroken else slots
    keys, sums = grid.keys(slots), sums.map(lambda field: field[:, kept])
    return Cells(keys, sums, checked.counts, checked.extremes), slots


def _sum_together(responses: list[Array], checked: Checked) -> Sums:
    grid, w, count = checked.grid, checked.weights, len(responses)
    if count == 1:
        rows = Rows(responses[0], grid.codes, grid.base, grid.size, w)
    else:
        codes = (grid.slots() + grid.size * np.arange(count)[:, None]).ravel()
        w = None if w is None else np.tile(w, count)
        rows = Rows(np.concatenate(responses, dtype=float), codes, 0, count * grid.size, w)
    return sum_rows(rows).map(lambda field: field.reshape(count, grid.size))


def reduce_checked(frame: pd.DataFrame, request: Request, checked: Checked) -> tuple[Cells, Array]:
    """`add_up`, then refuse infinite values: they can only be among the dropped rows."""
    cells, slots = add_up(checked)
    for place, (key, coded) in enumerate(zip(cells.keys, checked.grid.columns, strict=True)):
        if key.places.min(initial=0) < 0:
            cells.counts.labels_before_blanks[place] = labels_before_blanks(coded.labelled())
    for number in cells.sums.dropped.sum(axis=1).nonzero()[0]:
        column = find(frame, request.responses[number], "response")
        values.refuse_infinite(column, checked.responses[number])
    return cells, slots


@quietly
def reduce_frame(frame: pd.DataFrame, request: Request) -> Cells:
    """The cells of a frame, or of one chunk of a larger whole."""
    return reduce_checked(frame, request, check(frame, request))[0]
