"""Reduce an iterable of frames, holding one of them at a time."""

from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from typing import Any

import pandas as pd

from pandas_anova.data.aggregate.cells import CellSums
from pandas_anova.data.aggregate.merge import merge_as_they_come
from pandas_anova.data.backends import arrow, frame
from pandas_anova.data.backends.projection import needed_names
from pandas_anova.data.request import Request
from pandas_anova.data.studies.arrangement import no_rows
from pandas_anova.errors import AnovaError
from pandas_anova.progress import bar


def accepts(data: object) -> bool:
    """Whether `data` is Arrow data, or could be an iterable of chunks."""
    no_table = isinstance(data, str | bytes | PathLike | Mapping | pd.Series)
    return not no_table and (arrow.is_arrow(data) or isinstance(data, Iterable))


def aggregate(data: Any, request: Request) -> CellSums:
    """The cells of all chunks. A chunk is a pandas frame, or anything that Arrow can read."""
    chunks = [data] if arrow.is_arrow(data) else data
    needed_names(request)
    with bar(request.progress, "Reading", "rows") as shown:

        def tables() -> Iterator[CellSums]:
            for number, chunk in enumerate(_frames(chunks, request), start=1):
                try:
                    yield frame.aggregate(chunk, request)
                except AnovaError as error:
                    raise AnovaError(f"{error} (Found in chunk {number:,}.)") from None
                shown.update(len(chunk))

        cells = merge_as_they_come(tables(), request)
    if cells is None:
        raise no_rows("the data is empty, or is an iterator that has been used up")
    return cells


def _frames(chunks: Iterable[object], request: Request) -> Iterator[pd.DataFrame]:
    for chunk in chunks:
        if isinstance(chunk, pd.DataFrame):
            if len(chunk):
                yield chunk
        elif arrow.is_arrow(chunk):
            yield from arrow.frames(chunk, request)
        else:
            raise AnovaError(
                f"Each chunk must be a DataFrame, not a {type(chunk).__name__}. If the items are "
                "rows, put them in a frame first: pd.DataFrame(data)."
            )
