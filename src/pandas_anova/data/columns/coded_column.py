"""Columns of a few repeated labels, such as terms, methods and responses."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import pandas as pd

from pandas_anova.stats.numerics.arrays import Array

SHORT = 16


@dataclass(frozen=True)
class CodedColumn:
    """``labels[places]``. The labels are looked up only when a frame is made."""

    labels: Sequence[Hashable]
    places: Array

    def __getitem__(self, rows: Array | slice) -> "CodedColumn":
        return CodedColumn(self.labels, self.places[rows])

    def values(self) -> Any:
        """The labels, as an array for a column. It may be shared: copy it before changing it."""
        if 0 < len(self.places) < SHORT:
            return index_of([self.labels[place] for place in self.places.tolist()]).array
        return index_of(self.labels).array.take(self.places)


def index_of(labels: Sequence[Hashable]) -> "pd.Index[Any]":
    """The labels as a flat index, which may be shared."""
    # Only text is cached: other labels can be equal and yet differ, as one instant in two zones.
    cached = len(labels) < SHORT and all(type(label) is str for label in labels)
    return (_cached_index if cached else _index)(*labels)


def _index(*labels: Hashable) -> "pd.Index[Any]":
    # Beside None, whole numbers would turn into floats.
    numbers_and_none = any(x is None for x in labels) and any(isinstance(x, int) for x in labels)
    return pd.Index(list(labels), dtype=object if numbers_and_none else None, tupleize_cols=False)


# Making the text columns of a small result would otherwise take a fifth of the whole call.
_cached_index = lru_cache(maxsize=256)(_index)
