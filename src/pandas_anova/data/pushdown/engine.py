"""The few operations that the sums need from a query engine.

Narwhals offers such a layer over both engines. It lacks the two things that our digits and our
counts of dropped rows rest on: DuckDB's compensated sum, and a join that matches missing labels.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, Protocol

import pandas as pd

from pandas_anova.data.request import Request

Expression = Any  # it has the operators +, -, * and /, and a null operand gives null
Query = Any  # rows that have not been computed yet
# A "label" is text, a category or a date. The engine is not asked to group an "opaque" column.
Kind = Literal["integer", "fraction", "boolean", "label", "opaque"]
# Each skips nulls. "sum" is compensated for rounding, and "plain_sum" need not be.
Aggregate = Literal["count", "sum", "plain_sum", "min", "max", "var_pop"]


class Engine(Protocol):
    """One source of rows, in its engine."""

    source: Query
    names: Sequence[str]  # of the columns
    kinds: Mapping[str, Kind]

    def can_read_again(self) -> bool:
        """Whether, as far as its plan shows, every reading of the source gives the same rows."""

    def frames(self, query: Query, request: Request) -> Iterator[pd.DataFrame]:
        """The rows of a query in batches, for when the engine cannot do the sums."""

    def fetch(self, query: Query) -> pd.DataFrame | None:
        """Run a query. None if its arithmetic overflowed."""

    def column(self, name: str) -> Expression:
        """A column as it is."""

    def label(self, name: str) -> Expression:
        """A column of the source, to be grouped by its exact values."""

    def number(self, name: str, nan_as_null: bool = True) -> Expression:
        """A column of the source as doubles."""

    def positive(self, x: Expression) -> Expression:
        """`x` where it is above 0, else null."""

    def or_zero(self, x: Expression) -> Expression:
        """`x`, with 0 for null."""

    def clip(self, x: Expression, low: Expression, high: Expression) -> Expression:
        """`x`, kept between two bounds."""

    def apply(self, function: Literal["ln", "floor", "abs"], x: Expression) -> Expression:
        """A function of each value."""

    def reduce(self, function: Aggregate, x: Expression) -> Expression:
        """An aggregate of a cell's values."""

    def rows(self) -> Expression:
        """The number of a cell's rows."""

    def head(self, query: Query, count: int) -> Query:
        """The first rows."""

    def select(self, query: Query, columns: Mapping[str, Expression]) -> Query:
        """New columns, in place of all the old ones."""

    def group(self, query: Query, keys: Sequence[str], sums: Mapping[str, Expression]) -> Query:
        """A row for each combination of the keys; with no keys, one row."""

    def join(self, rows: Query, cells: Query, keys: Sequence[str]) -> Query:
        """Each row with the columns of its cell. A missing key matches a missing key."""
