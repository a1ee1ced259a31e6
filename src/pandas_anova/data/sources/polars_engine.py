"""A Polars DataFrame or LazyFrame as an `Engine`. See that protocol for the members."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from pandas_anova.data.columns.lookup import project
from pandas_anova.data.request import Request
from pandas_anova.data.sources import arrow
from pandas_anova.data.sources.queries import Aggregate, Kind

OLDEST = (1, 33)  # with an older Polars, the rows are read in batches


def accepts(data: object) -> bool:
    """Whether `data` is a Polars frame, lazy or not."""
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(data, polars.DataFrame | polars.LazyFrame)


class Polars:
    """The operations, by Polars' streaming engine, which also takes files larger than memory."""

    def __init__(self, frame: Any) -> None:
        self.pl = sys.modules["polars"]
        self.source = frame.lazy()
        self.streams = tuple(map(int, self.pl.__version__.split(".")[:2])) >= OLDEST
        schema = self.source.collect_schema()
        self.names: Sequence[str] = list(schema)
        self.kinds: Mapping[str, Kind] = {name: self._kind(x) for name, x in schema.items()}

    def _kind(self, dtype: Any) -> Kind:
        pl = self.pl
        if not self.streams or str(dtype) in ("Int128", "UInt128"):
            return "opaque"
        if dtype.is_numeric():
            return "integer" if dtype.is_integer() else "fraction"
        if dtype in (pl.String, pl.Categorical, pl.Enum) or dtype.is_temporal():
            return "label"
        return "boolean" if dtype == pl.Boolean else "opaque"

    def can_read_again(self) -> bool:
        # A source that Python feeds may be a stream, which the first query would use up.
        return "python" not in self.source.explain(optimized=False).lower()

    def frames(self, query: Any, request: Request) -> Iterator[pd.DataFrame]:
        needed = query.select(map(self._of_source, project(request, self.names)))
        in_batches = hasattr(needed, "collect_batches") and not any(
            dtype == self.pl.Object for dtype in needed.collect_schema().values()
        )
        batches = (
            needed.collect_batches(chunk_size=arrow.BATCH) if in_batches else [needed.collect()]
        )
        done = 0
        for batch in batches:
            for frame in arrow.frames(batch, request):
                yield frame.set_axis(pd.RangeIndex(done, done + len(frame)))
                done += len(frame)

    def fetch(self, query: Any) -> pd.DataFrame:
        return arrow.whole_frame(query.collect(engine="streaming"))

    def _of_source(self, name: str) -> Any:
        """By its place: `pl.col` would read a name such as "^y$" or "*" as a pattern."""
        return self.pl.nth(self.names.index(name))

    def column(self, name: str) -> Any:
        return self.pl.col(name)

    def label(self, name: str) -> Any:
        return self._of_source(name)

    def number(self, name: str, nan_as_null: bool = True) -> Any:
        values = self._of_source(name).cast(self.pl.Float64)
        return values.fill_nan(None) if nan_as_null else values

    def positive(self, x: Any) -> Any:
        return self.pl.when(x > 0).then(x)

    def or_zero(self, x: Any) -> Any:
        return x.fill_null(0)

    def clip(self, x: Any, low: Any, high: Any) -> Any:
        return self.pl.min_horizontal(self.pl.max_horizontal(x, low), high)

    def apply(self, function: str, x: Any) -> Any:
        return getattr(x, "log" if function == "ln" else function)()

    def reduce(self, function: Aggregate, x: Any) -> Any:
        if function == "sum":
            # Polars does not always compensate a sum. Its terms' first 24 bits add up all but
            # exactly, and the rest is too small for its rounding to matter.
            leading = x.cast(self.pl.Float32).cast(self.pl.Float64)
            return leading.sum() + (x - leading).sum()
        if function == "var_pop":
            return x.var(ddof=0)
        return getattr(x, function.removeprefix("plain_"))()

    def rows(self) -> Any:
        return self.pl.len()

    def head(self, query: Any, count: int) -> Any:
        return query.head(count)

    def select(self, query: Any, columns: Mapping[str, Any]) -> Any:
        return query.select(**columns)

    def group(self, query: Any, keys: Sequence[str], sums: Mapping[str, Any]) -> Any:
        return query.group_by(keys).agg(**sums) if keys else query.select(**sums)

    def join(self, rows: Any, cells: Any, keys: Sequence[str]) -> Any:
        return rows.join(cells, on=keys, how="left", nulls_equal=True)
