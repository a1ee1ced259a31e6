"""CSV and JSON, at full precision. Their layouts are stored formats: see docs/results.md."""

import csv
import io
import json
import math
import re
from typing import Any

import pandas as pd

from pandas_anova.display.files.contents import (
    ExportContents,
    distinct_names,
    exact,
    exact_rows,
    label_count,
)
from pandas_anova.wording import label

FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
OWN_COLUMNS = ("table", "statistic", "value", "text")


def long_csv(contents: ExportContents) -> bytes:
    """A row for each number: its table, the labels of its row, its column, and its value."""
    frames = contents.tables.values()
    labels = list(dict.fromkeys(c for frame in frames for c in frame.columns[: label_count(frame)]))
    names = distinct_names(map(label, labels), OWN_COLUMNS)
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(["table", *map(_inert, names), *OWN_COLUMNS[1:]])
    for table, frame in contents.tables.items():
        split = label_count(frame)
        for row in exact_rows(frame):
            own = dict(zip(frame.columns[:split], map(_inert, row), strict=False))
            about = [table, *map(own.get, labels)]
            for statistic, value in zip(frame.columns[split:], row[split:], strict=True):
                writer.writerow([*about, statistic, *_value_and_text(value)])
    blank = [None] * len(labels)
    writer.writerows(["notes", *blank, "note", *_value_and_text(note)] for note in contents.notes)
    for name, value in contents.option_cells.items():
        writer.writerow(["options", *blank, name, *_value_and_text(value)])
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
