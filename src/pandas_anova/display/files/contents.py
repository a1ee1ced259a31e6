"""What CSV, JSON and Excel hold: every table, with nothing rounded."""

import json
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, is_dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pandas_anova.display.description import title
from pandas_anova.display.view import View
from pandas_anova.wording import label

LABELS = {"source", "term", "form", "method", "test", "group", "versus", "item", "other_item"}
LABELS |= {"index", "chain", "draw", "factor", "category", "rater", "contrast"}
# What came after format 1 goes last in a file, so that all else keeps its place.
LATER_TABLES = ("precision", "variances", "raters", "bias", "coefficients", "contrasts", "ranks")
LATER_COLUMNS = ("factor", "p_raw", "cohen_d")


@dataclass(frozen=True)
class ExportContents:
    """A result's tidy tables."""

    view: View[Any]
    tables: dict[str, pd.DataFrame]

    @property
    def title(self) -> str:
        """The title of the report."""
        return title(self.view)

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


def label_columns(frame: pd.DataFrame) -> list[Any]:
    """The columns that say what a row is about."""
    keys = list(frame.columns).index("response") + 1
    return [name for place, name in enumerate(frame.columns) if place < keys or name in LABELS]


def labels_first(frame: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """The frame with its `label_columns` leading, and their number."""
    labels = label_columns(frame)
    order = sorted(range(frame.shape[1]), key=lambda place: frame.columns[place] not in labels)
    return frame.iloc[:, order], len(labels)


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
