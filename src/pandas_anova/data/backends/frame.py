"""Reduce a pandas frame: the whole data, or one chunk of it."""

import pandas as pd

from pandas_anova.data.aggregate.cells import CellSums, reduce_checked
from pandas_anova.data.columns.checked import check
from pandas_anova.data.request import Request
from pandas_anova.stats.numerics.arrays import ignore_float_errors


def accepts(data: object) -> bool:
    """Whether `data` is a pandas frame."""
    return isinstance(data, pd.DataFrame)


@ignore_float_errors  # a Dask worker calls this directly
def aggregate(data: pd.DataFrame, request: Request) -> CellSums:
    """The sums of the frame's cells."""
    return reduce_checked(data, request, check(data, request))[0]
