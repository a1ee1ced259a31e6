"""Reduce one frame to its cells: a cell is one combination of the `by` and group labels."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_anova.data.aggregate.grid import LabelColumn
from pandas_anova.data.columns import values
from pandas_anova.data.columns.checked import CheckedColumns
from pandas_anova.data.columns.counts import ReadCounts
from pandas_anova.data.columns.lookup import find
from pandas_anova.data.doubts.merged_cells import labels_before_blanks
from pandas_anova.data.doubts.missing_codes import Extremes
from pandas_anova.data.request import Request
from pandas_anova.stats.numerics.arrays import Array, blocks
from pandas_anova.stats.summation.sums import SlotSums
from pandas_anova.stats.summation.sweep import SlottedRows, sum_rows

STACKED = 2**17  # short responses are summed together, up to this many values


@dataclass(frozen=True)
class CellSums:
    """The sums of every cell that has a row, as (response, cell). Missing labels have cells too."""

    keys: list[LabelColumn]
    sums: SlotSums
    counts: ReadCounts
    extremes: Extremes

    def __len__(self) -> int:
        return len(self.keys[0].places)


def add_up(checked: CheckedColumns) -> tuple[CellSums, Array]:
    """The cells, and the slot of the grid that each one is."""
    grid, responses = checked.grid, checked.responses
    batches = blocks(len(responses), max(1, STACKED // (len(grid.codes) + grid.size)))
    sums = SlotSums.join([_sum_together(responses[batch], checked) for batch in batches], axis=0)
    slots = (sums.rows[0] + sums.dropped[0]).nonzero()[0]
    unbroken = len(slots) and slots[-1] - slots[0] == len(slots) - 1
    kept = slice(slots[0], slots[-1] + 1) if unbroken else slots
    keys, sums = grid.keys(slots), sums.map(lambda field: field[:, kept])
    return CellSums(keys, sums, checked.counts, checked.extremes), slots


def _sum_together(responses: list[Array], checked: CheckedColumns) -> SlotSums:
    grid, w, count = checked.grid, checked.weights, len(responses)
    if count == 1:
        rows = SlottedRows(responses[0], grid.codes, grid.base, grid.size, w)
    else:
        codes = (grid.slots() + grid.size * np.arange(count)[:, None]).ravel()
        w = None if w is None else np.tile(w, count)
        rows = SlottedRows(np.concatenate(responses, dtype=float), codes, 0, count * grid.size, w)
    return sum_rows(rows).map(lambda field: field.reshape(count, grid.size))


def reduce_checked(
    frame: pd.DataFrame, request: Request, checked: CheckedColumns
) -> tuple[CellSums, Array]:
    """`add_up`, then refuse infinite values: they can only be among the dropped rows."""
    cells, slots = add_up(checked)
    for place, (key, coded) in enumerate(zip(cells.keys, checked.grid.columns, strict=True)):
        if key.places.min(initial=0) < 0:
            cells.counts.labels_before_blanks[place] = labels_before_blanks(coded.labelled())
    for number in cells.sums.dropped.sum(axis=1).nonzero()[0]:
        column = find(frame, request.responses[number], "response")
        values.refuse_infinite(column, checked.responses[number])
    return cells, slots
