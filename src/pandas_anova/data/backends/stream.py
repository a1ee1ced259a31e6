"""Reduce an iterable of frames, holding one of them at a time."""

from collections.abc import Iterable, Iterator

import pandas as pd

from pandas_anova.data.aggregate.cells import Cells, reduce_frame
from pandas_anova.data.aggregate.merge import merge_as_they_come
from pandas_anova.data.backends import arrow
from pandas_anova.data.backends.projection import needed_names
from pandas_anova.data.request import Request
from pandas_anova.data.studies.study import no_rows
from pandas_anova.errors import AnovaError
from pandas_anova.progress import bar


def reduce_stream(chunks: Iterable[object], request: Request, progress: bool | None) -> Cells:
    """The cells of all chunks. A chunk is a pandas frame, or anything that Arrow can read."""
    needed_names(request)
    with bar(progress, "Reading", "rows") as shown:

        def tables() -> Iterator[Cells]:
            for number, frame in enumerate(_frames(chunks, request), start=1):
                try:
                    yield reduce_frame(frame, request)
                except AnovaError as error:
                    raise AnovaError(f"{error} (Found in chunk {number:,}.)") from None
                shown.update(len(frame))

        cells = merge_as_they_come(tables(), request.key_names)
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
