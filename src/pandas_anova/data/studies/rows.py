"""Read a frame, and keep its rows beside the moments for the methods that need them."""

import numpy as np
import pandas as pd

from pandas_anova.data.aggregate.cells import reduce_checked
from pandas_anova.data.columns.checked import CheckedColumns, check
from pandas_anova.data.request import Request
from pandas_anova.data.studies.arrangement import ArrangedCells, arrange
from pandas_anova.stats.anova.observations import Observations
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.stats.summation.sums import usable


def read_with_rows(frame: pd.DataFrame, request: Request) -> tuple[ArrangedCells, Observations]:
    """The moments of a frame, and its usable rows."""
    checked = check(frame, request)
    cells, slots = reduce_checked(frame, request, checked)
    arranged = arrange(cells, request)
    return arranged, observations_of(checked, slots, arranged)


def observations_of(checked: CheckedColumns, slots: Array, arranged: ArrangedCells) -> Observations:
    """Follow each row from its slot, through its cell, to its group. `slots` are the cells'."""
    groups = np.full((len(checked.responses), checked.grid.size), -1)
    groups[arranged.response, slots[arranged.cell]] = np.arange(len(arranged.cell))
    y, group = np.stack(checked.responses, dtype=float), groups[:, checked.grid.slots()]
    count = np.ones(y.shape[1]) if checked.weights is None else checked.weights.astype(float)
    kept = usable(y, count) & (group >= 0)
    row = kept.nonzero()[1]
    return Observations(y[kept], group[kept], count[row], row)
