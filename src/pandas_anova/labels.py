"""Variable and value labels, as Stata and SPSS files have them."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pandas_anova.wording import label

# The keys of ``DataFrame.attrs`` that ``pd.read_spss`` fills.
VARIABLES, VALUES = "column_names_to_labels", "variable_value_labels"


@dataclass(frozen=True)
class Labels:
    """What a reader sees in place of a column's name, and in place of its codes."""

    variables: dict[Hashable, str] = field(default_factory=dict)
    values: dict[Hashable, dict[Hashable, str]] = field(default_factory=dict)

    @classmethod
    def of(cls, frame: pd.DataFrame, columns: Iterable["pd.Series[Any]"]) -> "Labels":
        """A copy of the labels that a frame has for these columns."""
        if not frame.attrs:
            return cls()
        by_name = {column.name: column for column in columns}
        variables, values = (_among(frame.attrs.get(key), by_name) for key in (VARIABLES, VALUES))
        codes = {name: _by_code(_distinct(x), by_name[name]) for name, x in values.items()}
        return cls(_distinct(variables), codes)

    def __add__(self, other: "Labels") -> "Labels":
        return Labels(other.variables | self.variables, other.values | self.values)

    def code(self, column: Hashable, text: object) -> Any:
        """The code that has this value label, or else the text itself."""
        codes = (code for code, own in self.values.get(column, {}).items() if own == text)
        return next(codes, text)

    def variable(self, column: Hashable) -> str:
        """A column's label, or else its name."""
        return self.variables.get(column) or label(column)

    def value(self, column: Hashable, code: Any) -> str:
        """The label of one of a column's values, or else that value."""
        return self.values.get(column, {}).get(code) or label(code)


def _by_code(labels: dict[Hashable, str], column: "pd.Series[Any]") -> dict[Hashable, str]:
    """Parquet keeps ``attrs`` as JSON, with text for keys. Make a numeric column's numbers."""
    values = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else column
    if values.dtype.kind not in "iuf":
        return labels

    def number(key: Hashable) -> Hashable:
        if isinstance(key, str) and re.fullmatch(r"-?\d+(\.\d*)?(e[+-]?\d+)?", key):
            return int(key) if key.lstrip("-").isdigit() else float(key)
        return key

    return {number(key): text for key, text in labels.items()}


def _among(labels: Any, columns: Iterable[Hashable]) -> dict[Hashable, Any]:
    known = labels if isinstance(labels, Mapping) else {}
    return {name: known[name] for name in columns if name in known}


def _distinct(labels: Any) -> dict[Hashable, str]:
    """The labels that are not blank. Where two are the same, each is followed by its key."""
    pairs = labels.items() if isinstance(labels, Mapping) else ()
    texts = {key: label(x).strip() for key, x in pairs if isinstance(x, str) and x.strip()}
    uses = Counter(texts.values())
    return {key: x if uses[x] == 1 else f"{x} ({label(key)})" for key, x in texts.items()}
