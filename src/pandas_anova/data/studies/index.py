"""What tells the analyses of one call apart: their stratum and their response."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_anova.data.aggregate.grid import LabelColumn
from pandas_anova.data.columns.coded_column import CodedColumn
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.wording import label


@dataclass(frozen=True)
class AnalysisIndex:
    """Analyses run through the responses of the first stratum, then of the next."""

    by: Sequence[Hashable]
    strata: Sequence[LabelColumn]  # for each `by` column, the label of each stratum
    responses: Sequence[Hashable]
    listed: bool

    def __len__(self) -> int:
        return len(self.responses) * (len(self.strata[0].places) if self.strata else 1)

    @property
    def several(self) -> bool:
        """Whether the call asked for several analyses, however many the data then held."""
        return bool(self.by) or self.listed

    def response(self, analysis: int) -> Hashable:
        """The response of one analysis."""
        return self.responses[analysis % len(self.responses)]

    def stratum(self, analysis: int) -> list[Any]:
        """One analysis's value of each `by` column."""
        number = np.array([analysis // len(self.responses)])
        return [key.take(number).values()[0] for key in self.strata]

    def name(self, analysis: int) -> str:
        """One analysis in words, such as "site = Leeds, sbp"."""
        pairs = zip(self.by, self.stratum(analysis), strict=True)
        parts = [f"{label(by)} = {label(value)}" for by, value in pairs]
        return ", ".join(parts + [label(self.response(analysis))] * self.listed)

    def columns(self, analysis: Array, taken: Collection[Hashable]) -> dict[Hashable, Any]:
        """The key columns of rows that belong to `analysis`. A name in `taken` gets a suffix."""
        stratum, response = np.divmod(analysis, len(self.responses))
        columns: dict[Hashable, Any] = {}
        for by, key in zip(self.by, self.strata, strict=True):
            name = by
            if name in taken or name in columns or name == "response":
                name = f"{name}_by"
                while name in self.by or name in columns:
                    name = f"{name}_by"
            columns[name] = key.take(stratum).values()
        columns["response"] = CodedColumn(self.responses, response).values()
        return columns

    def as_pandas(self, analysis: Array | None = None) -> "pd.Index[Any]":
        """The `by` columns, and the response if a list was given, as an index."""
        columns = self.columns(np.arange(len(self)) if analysis is None else analysis, ())
        if not self.listed:
            del columns["response"]
        levels = [
            pd.Index(v, name=name, copy=True, tupleize_cols=False) for name, v in columns.items()
        ]
        return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def number_strata(by: Sequence[LabelColumn], cells: int) -> tuple[Array, list[LabelColumn]]:
    """The stratum of each of the sorted cells, and the keys of the strata."""
    new = np.zeros(cells, bool)
    if not by:
        return new.astype(np.intp), []
    new[:1] = True
    for key in by:
        new[1:] |= key.places[1:] != key.places[:-1]
    return new.cumsum() - 1, [key.take(new) for key in by]


def lacks_label(keys: Sequence[LabelColumn], cells: int) -> Array:
    """Which cells lack one of the labels."""
    lacks = np.zeros(cells, bool)
    for key in keys:
        lacks |= key.places < 0
    return lacks


def missing_last(keys: Sequence[LabelColumn]) -> Array:
    """The order of the cells with each key's missing label after its others."""
    return np.lexsort([np.where(k.places < 0, len(k.labels), k.places) for k in keys[::-1]])
