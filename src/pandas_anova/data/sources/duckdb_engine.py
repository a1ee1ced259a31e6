"""A DuckDB relation as an `Engine`. See that protocol for the members.

Users' text enters the SQL in one way only: as a column name, through `identifier`. Labels never do.
"""

import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pandas_anova.data.request import Request
from pandas_anova.data.sources import arrow
from pandas_anova.data.sources.arrow import identifier
from pandas_anova.data.sources.queries import Aggregate, Kind

INTEGERS = "tinyint smallint integer bigint utinyint usmallint uinteger ubigint"
KINDS: dict[str, Kind] = {
    **dict.fromkeys(INTEGERS.split(), "integer"),
    **dict.fromkeys(["float", "double", "decimal"], "fraction"),
    **dict.fromkeys(["varchar", "enum"], "label"),
    **dict.fromkeys(["date", "time", "timestamp", "timestamp with time zone", "uuid"], "label"),
    "boolean": "boolean",
}
# Arrow data cannot be told from a stream, which the first query would use up. A sample changes.
READ_ONCE = re.compile(r"ARROW_SCAN|PYTHON|_SAMPLE|Sample Method|random\(")
WIDEST_DRAWING = 200  # characters; DuckDB stops at 240


@dataclass(frozen=True)
class Sql:
    """An expression, with Python's arithmetic operators."""

    text: str

    def __add__(self, other: "Sql | float") -> "Sql":
        return self._with("+", other)

    def __sub__(self, other: "Sql | float") -> "Sql":
        return self._with("-", other)

    def __mul__(self, other: "Sql | float") -> "Sql":
        return self._with("*", other)

    def __truediv__(self, other: "Sql | float") -> "Sql":
        return self._with("/", other)

    def _with(self, operator: str, other: "Sql | float") -> "Sql":
        # Written as a bare number, a double would be read as a decimal, and could change.
        operand = other.text if isinstance(other, Sql) else f"'{float(other)!r}'::DOUBLE"
        return Sql(f"({self.text} {operator} {operand})")


def accepts(data: object) -> bool:
    """Whether `data` is a DuckDB relation."""
    duckdb = sys.modules.get("duckdb")
    return duckdb is not None and isinstance(data, duckdb.DuckDBPyRelation)


class DuckDb:
    """The operations, by DuckDB's relational interface. They leave nothing in the database."""

    def __init__(self, relation: Any) -> None:
        self.source = relation
        self.names: Sequence[str] = relation.columns
        # JSON has the id of text, but cannot be collated as text.
        types = ("json" if str(t) == "JSON" else t.id for t in relation.types)
        self.types = dict(zip(relation.columns, types, strict=True))
        self.kinds: Mapping[str, Kind] = {n: KINDS.get(t, "opaque") for n, t in self.types.items()}

    def can_read_again(self) -> bool:
        if int(sys.modules["duckdb"].__version__.partition(".")[0]) >= 2:
            plan = self.source.explain(format="json")
        else:  # the plan is a drawing, and a wide one is cut off
            plan = self.source.explain()
            if max(map(len, plan.splitlines())) > WIDEST_DRAWING:
                return False
        return not READ_ONCE.search(plan)

    def frames(self, query: Any, request: Request) -> Iterator[pd.DataFrame]:
        return arrow.frames(query, request)

    def fetch(self, query: Any) -> pd.DataFrame | None:
        try:
            return arrow.whole_frame(query)
        except (sys.modules["duckdb"].OutOfRangeException, OSError) as error:
            if "out of range" not in str(error).lower():  # Arrow hands it on as an OSError
                raise
            return None

    def column(self, name: str) -> Sql:
        return Sql(identifier(name))

    def label(self, name: str) -> Sql:
        is_text = self.types[name] == "varchar"
        return Sql(f'{identifier(name)} COLLATE "binary"' if is_text else identifier(name))

    def number(self, name: str, nan_as_null: bool = True) -> Sql:
        value = f"{identifier(name)}::DOUBLE"
        may_be_nan = self.types[name] in ("float", "double")
        return Sql(f"nullif({value}, 'nan'::DOUBLE)" if may_be_nan and nan_as_null else value)

    def positive(self, x: Sql) -> Sql:
        return Sql(f"CASE WHEN {x.text} > 0 THEN {x.text} END")

    def or_zero(self, x: Sql) -> Sql:
        return Sql(f"coalesce({x.text}, 0)")

    def clip(self, x: Sql, low: Sql, high: Sql) -> Sql:
        return Sql(f"least(greatest({x.text}, {low.text}), {high.text})")

    def apply(self, function: str, x: Sql) -> Sql:
        return Sql(f"{function}({x.text})")

    def reduce(self, function: Aggregate, x: Sql) -> Sql:
        return self.apply({"sum": "fsum", "plain_sum": "sum"}.get(function, function), x)

    def rows(self) -> Sql:
        return Sql("count(*)")

    def head(self, query: Any, count: int) -> Any:
        return query.limit(count)

    def select(self, query: Any, columns: Mapping[str, Sql]) -> Any:
        return query.project(", ".join(_named(columns)))

    def group(self, query: Any, keys: Sequence[str], sums: Mapping[str, Sql]) -> Any:
        return query.aggregate(", ".join([*keys, *_named(sums)]), ", ".join(keys))

    def join(self, rows: Any, cells: Any, keys: Sequence[str]) -> Any:
        same = " AND ".join(f"r.{key} IS NOT DISTINCT FROM c.{key}" for key in keys)
        joined = rows.set_alias("r").join(cells.set_alias("c"), same, "left")
        own = [f"r.{name}" for name in rows.columns]
        return joined.project(", ".join(own + [f"c.{x}" for x in cells.columns if x not in keys]))


def _named(columns: Mapping[str, Sql]) -> list[str]:
    return [f"{x.text} AS {identifier(name)}" for name, x in columns.items()]
