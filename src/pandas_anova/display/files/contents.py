"""What an export holds, in the two forms that the formats need: exact, or set for reading."""

import json
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, is_dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pandas_anova.display import formats
from pandas_anova.display.model import ReportTable, Row
from pandas_anova.display.reports import KINDS, method_line
from pandas_anova.display.view import View
from pandas_anova.wording import label

TITLES = {
    "table": "Analysis of variance",
    "twoway": "Two-way analysis of variance",
    "stats": "Statistics",
    "matrix": "Inter-item matrix",
}
LABELS = {"source", "term", "form", "method", "test", "group", "versus", "item", "other_item"}
LABELS |= {"index", "chain", "draw", "factor", "category", "rater", "contrast"}
# What came after format 1 goes last in a file, so that all else keeps its place.
LATER_TABLES = ("precision", "variances", "raters", "bias", "coefficients", "contrasts")
LATER_COLUMNS = ("factor", "p_raw", "cohen_d")
NOT_FOR_READING = ("draws", "scores")  # a row for each draw or respondent
MOST_ROWS = 1000  # of a table that is set for reading


@dataclass(frozen=True)
class ExportContents:
    """A result's tidy tables."""

    view: View[Any]
    tables: dict[str, pd.DataFrame]

    @property
    def title(self) -> str:
        """The title of the report."""
        return str(KINDS[self.view.kind].title(self.view))

    @property
    def notes(self) -> list[str]:
        """Every note."""
        return [note.text for note in self.view.notes]

    @property
    def options(self) -> dict[str, Any]:
        """The options, in JSON's types."""
        return {name: _plain_option(value) for name, value in self.view.arguments.items()}

    @property
    def option_cells(self) -> dict[str, Any]:
        """The analysis and the options that are set, each in one cell."""
        given = {name: x for name, x in self.options.items() if x is not None and x != []}
        return {"analysis": self.view.kind} | {
            name: json.dumps(x, ensure_ascii=False) if isinstance(x, list | dict | bool) else x
            for name, x in given.items()
        }

    def for_reading(self) -> tuple[list[ReportTable], list[str]]:
        """Every table, with rounded numbers and abridged if it is very long; and the notes."""
        notes, blocks = [method_line(self.view), *self.view.printed_notes], []
        for name, frame in self.tables.items():
            if name in NOT_FOR_READING:
                notes.append(f"The {name} are exported to .csv, .xlsx and .json only.")
                continue
            blocks.append(self._set(name, frame.head(MOST_ROWS)))
            if len(frame) > MOST_ROWS:
                notes.append(
                    f"The table {name!r} shows the first {MOST_ROWS:,} of its {len(frame):,} rows. "
                    "Export to .csv for the whole."
                )
        return blocks, notes

    def _set(self, name: str, frame: pd.DataFrame) -> ReportTable:
        frame, labels = labels_first(frame)
        header = [label(column) for column in frame.columns]
        numbers = frame.iloc[:, labels:]
        spread = numbers["se"].median() if "se" in numbers and numbers["se"].notna().any() else 0.0
        columns = [
            [*map(label, values)] if place < labels else _numbers(header[place], values, spread)
            for place, values in enumerate(column.tolist() for _, column in frame.items())
        ]
        if not self.view.analyses.several:  # the title names the only response
            header, columns, labels = header[1:], columns[1:], labels - 1
        rows = [list(cells) for cells in zip(*columns, strict=True)]
        if name == "stats":  # too wide to read across
            keys, pairs = header[:labels], list(enumerate(header))[labels:]
            rows = [[*row[:labels], text, row[place]] for row in rows for place, text in pairs]
            header, labels = [*keys, "statistic", "value"], labels + 1
        title = TITLES.get(name, name.replace("_", " ").capitalize())
        return ReportTable(title, header, [Row(cells) for cells in rows], labels)


def label_columns(frame: pd.DataFrame) -> list[Any]:
    """The columns that say what a row is about."""
    keys = list(frame.columns).index("response") + 1
    return [name for place, name in enumerate(frame.columns) if place < keys or name in LABELS]


def labels_first(frame: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """The frame with its `label_columns` leading, and their number."""
    labels = label_columns(frame)
    order = sorted(range(frame.shape[1]), key=lambda place: frame.columns[place] not in labels)
    return frame.iloc[:, order], len(labels)


def _numbers(name: str, values: list[Any], spread: float) -> list[str]:
    """A column for reading. Its floats share their decimals, unless their sizes forbid."""
    sizes = [abs(x) for x in values if isinstance(x, float) and 0 < abs(x) < math.inf]
    places = [5 - math.floor(math.log10(max(sizes, default=1))), 0]
    places += [3 - math.floor(math.log10(x)) for x in (min(sizes, default=0), 10 * spread) if x > 0]
    decimals = max(places) if any(size % 1 for size in sizes) else 0

    def text(value: Any) -> str:
        if not isinstance(value, float):
            return label(value)
        if math.isnan(value):
            return ""
        if name in ("p", "p_bart"):
            return formats.p_value(value)
        return formats.fixed(value, decimals) if shared else formats.located(value, spread, 6)

    shared = decimals <= 7 and max(sizes, default=0) < 1e9
    return [*map(text, values)]


def exact(value: object) -> Any:
    """A cell as None, a bool, a number or text, with nothing rounded."""
    if isinstance(value, str):
        return value
    if isinstance(value, tuple):
        return label(value)
    if value is None or value is pd.NA or value != value:
        return None
    if isinstance(value, np.number | np.bool_):
        return value.item()
    if isinstance(value, Decimal):
        return str(value)
    return value if isinstance(value, int | float) else label(value)


def _plain_option(value: Any) -> Any:
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {label(name): _plain_option(part) for name, part in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [*map(_plain_option, value)]
    return str(value) if isinstance(value, float) and math.isinf(value) else exact(value)


def exact_rows(frame: pd.DataFrame) -> list[list[Any]]:
    """The rows of a table, cell by `exact` cell."""
    columns = ([*map(exact, column.tolist())] for _, column in frame.items())
    return [list(row) for row in zip(*columns, strict=True)]


def distinct_names(names: Iterable[str], taken: Collection[str] = ()) -> list[str]:
    """Column names as text. One that is `taken`, or repeats another, gets the suffix "_by"."""
    names, distinct = list(names), list[str]()
    for name in names:
        if name in taken or name in distinct:
            while name in taken or name in names or name in distinct:
                name += "_by"
        distinct.append(name)
    return distinct
