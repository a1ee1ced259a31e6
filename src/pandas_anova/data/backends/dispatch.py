"""Make a study from whatever kind of data was given."""

from collections.abc import Iterable, Mapping
from os import PathLike

import pandas as pd

from pandas_anova.data.aggregate.cells import Cells, check, reduce_checked, reduce_frame
from pandas_anova.data.backends.arrow import is_arrow
from pandas_anova.data.backends.dask_frame import is_dask, reduce_partitions
from pandas_anova.data.backends.stream import reduce_stream
from pandas_anova.data.backends.summary import Summaries
from pandas_anova.data.request import Request
from pandas_anova.data.studies.observations import Observations
from pandas_anova.data.studies.study import Arranged, arrange
from pandas_anova.errors import AnovaError


def read(data: object, request: Request, progress: bool | None) -> Arranged:
    """Reduce the data to moments, in one pass."""
    return arrange(_cells(data, request, progress), request)


def read_with_rows(frame: pd.DataFrame, request: Request) -> tuple[Arranged, Observations]:
    """Reduce a frame to moments, and keep its usable rows at hand."""
    checked = check(frame, request)
    cells, slots = reduce_checked(frame, request, checked)
    arranged = arrange(cells, request)
    return arranged, Observations.of(checked, slots, arranged)


def in_memory(data: object, purpose: str) -> pd.DataFrame:
    """`data`, if it is a pandas frame. Nothing is read from anything else."""
    if isinstance(data, pd.DataFrame):
        return data
    raise AnovaError(
        f"{purpose} needs the rows themselves, in one pandas DataFrame: other data gives only the "
        "sums of its groups. Load the needed columns into pandas first."
    )


def _cells(data: object, request: Request, progress: bool | None) -> Cells:
    if isinstance(data, pd.DataFrame):
        return reduce_frame(data, request)
    if isinstance(data, Summaries):
        return data.cells(request)
    if is_dask(data):
        return reduce_partitions(data, request, progress)
    if not isinstance(data, str | bytes | PathLike | Mapping | pd.Series):
        if is_arrow(data):
            return reduce_stream([data], request, progress)
        if isinstance(data, Iterable):
            return reduce_stream(data, request, progress)
    raise AnovaError(
        f"A {type(data).__name__} cannot be analysed. Pass a pandas or Dask DataFrame, an iterable "
        "of frames, or Polars, DuckDB or Arrow data. Read a file with pandas first, and "
        ".collect() a Polars LazyFrame."
    )
