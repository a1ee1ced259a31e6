"""Variable and value labels, as Stata and SPSS files have them."""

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
    def of(cls, data: object, columns: Iterable[Hashable]) -> "Labels":
        """A copy of the labels that a frame has for these columns."""
        if not isinstance(data, pd.DataFrame) or not data.attrs:
            return cls()
        names, variables, values = list(columns), *map(data.attrs.get, (VARIABLES, VALUES))
        codes = _among(values, names).items()
        return cls(_distinct(_among(variables, names)), {name: _distinct(x) for name, x in codes})

    def variable(self, column: Hashable) -> str:
        """A column's label, or else its name."""
        return self.variables.get(column) or label(column)

    def value(self, column: Hashable, code: Any) -> str:
        """The label of one of a column's values, or else that value."""
        return self.values.get(column, {}).get(code) or label(code)


def _among(labels: Any, columns: list[Hashable]) -> dict[Hashable, Any]:
    known = labels if isinstance(labels, Mapping) else {}
    return {name: known[name] for name in columns if name in known}


def _distinct(labels: Any) -> dict[Hashable, str]:
    """The labels that are not blank. Where two are the same, each is followed by its key."""
    pairs = labels.items() if isinstance(labels, Mapping) else ()
    texts = {key: label(x).strip() for key, x in pairs if isinstance(x, str) and x.strip()}
    uses = Counter(texts.values())
    return {key: x if uses[x] == 1 else f"{x} ({label(key)})" for key, x in texts.items()}
