"""Set a result's tidy rows as a table for readers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, NamedTuple

import pandas as pd

from pandas_anova.core.options import AnyOptions
from pandas_anova.report.apa import MISSING, Format, Formats, count, p_value
from pandas_anova.report.model import ReportTable, Row, abridged, italic
from pandas_anova.report.view import TableRow, View


class Column(NamedTuple):
    """A heading, and how to write a row's cell."""

    heading: str
    cell: Callable[[TableRow], str]
    words: bool = False


def words(heading: str, cell: Callable[[TableRow], str]) -> Column:
    """A column that says what a row is about. Such columns come first."""
    return Column(heading, cell, words=True)


def figures(heading: str, name: str, write: Callable[[float], str]) -> Column:
    """A column of one of the rows' numbers."""
    return Column(heading, lambda row: write(row[name]))


P_VALUE = figures(italic("p"), "p", p_value)
SIZES = [figures(italic("N"), "N", count), figures("Groups", "k", count)]


@dataclass(frozen=True)
class Layout(Generic[AnyOptions]):
    """A view with its formats. In a report of several analyses, each table holds them all."""

    view: View[AnyOptions]
    max_rows: int = 60
    detail: bool = False  # whether to add the tables that a paper rarely needs

    @cached_property
    def formats(self) -> Formats:
        """The format of each kind of quantity."""
        return Formats.of(self.view)

    @property
    def in_full(self) -> bool:
        """Whether each analysis has all its tables, and not only its line in an overview."""
        return self.view.count == 1 or self.detail

    def rows(self, table: str) -> pd.DataFrame:
        """The rows of all analyses."""
        return self.view.rows(table, None)

    def interval(self, write: Format, low: str = "ci_low", high: str = "ci_high") -> Column:
        """The column of an interval."""
        return Column(f"{self.view.level} CI", lambda row: write.interval(row[low], row[high]))

    def estimate(self, heading: str, write: Format, suffix: str = "") -> list[Column]:
        """The columns of an estimate and its interval. `suffix` is that of `side_by_side`."""
        bounds = f"ci_low{suffix}", f"ci_high{suffix}"
        return [figures(heading, f"estimate{suffix}", write), self.interval(write, *bounds)]

    def interval_clause(self, write: Format, low: float, high: float) -> str:
        """Such as ", 95% CI [.61, .85]"; nothing if there is no interval."""
        bounds = write.interval(low, high)
        return "" if bounds == MISSING else f", {self.view.level} CI {bounds}"

    def table(
        self,
        title: str,
        rows: pd.DataFrame,
        columns: Sequence[Column],
        note: str = "",
        noun: str = "rows",
    ) -> ReportTable:
        """A table, abridged if it is long. A column with no number at all is left out."""
        keys = self._key_columns()
        columns, listed = [*keys, *columns], len(rows) <= self.max_rows
        records = rows.to_dict("records") if listed else []

        def line(place: int) -> Row:
            row = records[place] if listed else rows.iloc[[place]].to_dict("records")[0]
            kind: Any = "total" if row.get("is_total") is True and not keys else "plain"
            return Row([column.cell(row) for column in columns], kind)

        lines = abridged(len(rows), line, self.max_rows, noun)
        _blank_repeats(lines, sum(column.words for column in columns) - 1)
        full = [line.cells for line in lines if line.kind != "gap"]
        kept = [
            place
            for place, column in enumerate(columns)
            if column.words or any(cells[place] not in (MISSING, "") for cells in full)
        ]
        for cells in full:
            cells[:] = [cells[place] for place in kept]
        if not listed:
            note = f"{note} An export to .csv holds all {len(rows):,} {noun}.".strip()
        header = [columns[place].heading for place in kept]
        return ReportTable(title, header, lines, sum(c.words for c in columns), note=note)

    def _key_columns(self) -> list[Column]:
        view = self.view

        def stratum(place: int) -> Callable[[TableRow], str]:
            return lambda row: view.stratum(int(row["analysis"]))[place]

        keys = [
            words(view.labels.variable(by), stratum(j)) for j, by in enumerate(view.analyses.by)
        ]
        if len(view.analyses.responses) > 1:
            keys.append(words("Response", lambda row: view.response(int(row["analysis"]))))
        return keys


def _blank_repeats(lines: list[Row], columns: int) -> None:
    """In the first `columns`, write a label only where it, or one to its left, changes."""
    above: list[str] = []
    for line in lines:
        own = [] if line.kind == "gap" else line.cells[: max(columns, 0)]
        for place, (cell, previous) in enumerate(zip(own, above, strict=False)):
            if cell != previous:
                break
            line.cells[place] = ""
        above = own


def side_by_side(
    rows: pd.DataFrame, terms: Sequence[str], keys: Sequence[str] = ()
) -> pd.DataFrame:
    """One row for the rows of several terms. Their columns end in the term, as ``estimate_sem``."""
    parts = [rows[rows["term"] == term].reset_index(drop=True) for term in terms]
    own = [part.add_suffix(f"_{term}") for part, term in zip(parts, terms, strict=True)]
    return pd.concat([parts[0][["analysis", *(key for key in keys if key in rows)]], *own], axis=1)


def by_analysis(*parts: pd.DataFrame) -> pd.DataFrame:
    """The rows of several tables: for each analysis, those of the first table, then the next."""
    return pd.concat(parts, ignore_index=True).sort_values("analysis", kind="stable")


def defined(*entries: str) -> str:
    """The abbreviations of a table's note."""
    return "; ".join(entries) + "."
