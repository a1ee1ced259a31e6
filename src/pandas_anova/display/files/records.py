"""CSV and JSON, at full precision. Their layouts are stored formats: see docs/results.md."""

import csv
import io
import json
import math
import re
from typing import Any

import pandas as pd

from pandas_anova.display.files.contents import (
    LATER_COLUMNS,
    LATER_TABLES,
    ExportContents,
    distinct_names,
    exact,
    exact_rows,
    label_columns,
    labels_first,
)
from pandas_anova.wording import label

FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
OWN_COLUMNS = ("table", "statistic", "value", "text")


def long_csv(contents: ExportContents) -> bytes:
    """A row for each number: its table, the labels of its row, its column, and its value."""
    found = {name: label_columns(frame) for name, frame in contents.tables.items()}
    labels = list(dict.fromkeys(column for columns in found.values() for column in columns))
    keys = labels[: labels.index("response") + 1]
    early = {c for name, columns in found.items() if name not in LATER_TABLES for c in columns}
    first = [c for c in labels if c in keys or (c in early and c not in LATER_COLUMNS)]
    last = [c for c in labels if c not in first]
    names = [*map(_inert, distinct_names(map(label, [*first, *last]), OWN_COLUMNS))]

    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(["table", *names[: len(first)], *OWN_COLUMNS[1:], *names[len(first) :]])

    def write(table: str, about: dict[Any, Any], statistic: str, value: Any) -> None:
        cells = _value_and_text(value)
        writer.writerow([table, *map(about.get, first), statistic, *cells, *map(about.get, last)])

    for table, whole in contents.tables.items():
        frame, split = labels_first(whole)
        columns = frame.columns.tolist()
        for row in exact_rows(frame):
            about = dict(zip(columns[:split], map(_inert, row), strict=False))
            for statistic, value in zip(columns[split:], row[split:], strict=True):
                write(table, about, statistic, value)
    for note in contents.notes:
        write("notes", {}, "note", note)
    for name, value in contents.option_cells.items():
        write("options", {}, name, value)
    return buffer.getvalue().encode("utf-8-sig")  # without the mark, Excel misreads UTF-8


def _value_and_text(value: Any) -> tuple[Any, Any]:
    if isinstance(value, str):
        return None, _inert(value)
    return int(value) if isinstance(value, bool) else value, None


def _inert(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    risky = isinstance(value, str) and FORMULA.match(value) and not NUMBER.fullmatch(value)
    return f"'{value}" if risky else value


def strict_json(contents: ExportContents) -> bytes:
    """Each table as a list of records. JSON has no NaN or inf: they are null, "inf" and "-inf"."""

    def strict(value: Any) -> Any:
        return str(value) if isinstance(value, float) and math.isinf(value) else value

    def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
        names = distinct_names(str(exact(column)) for column in frame.columns)
        return [dict(zip(names, map(strict, row), strict=True)) for row in exact_rows(frame)]

    tables = {name: records(frame) for name, frame in contents.tables.items()}
    document = {
        "format": 1,
        "analysis": contents.view.kind,
        "title": contents.title,
        "level": contents.view.options.level,
        "tables": tables,
        "notes": contents.notes,
        "options": contents.options,
    }
    return (json.dumps(document, allow_nan=False, ensure_ascii=False, indent=1) + "\n").encode()
