"""A study: the moments of every analysis, and the labels of its strata, responses and groups."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_anova.data.columns.grid import LabelColumn
from pandas_anova.data.columns.labels import CodedColumn, place_of
from pandas_anova.data.file_labels import Labels
from pandas_anova.errors import AnovaError
from pandas_anova.stats.anova import Moments
from pandas_anova.stats.arrays import Array
from pandas_anova.wording import LISTED, label, listing, quoted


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
        return ", ".join([*parts, label(self.response(analysis))] if self.listed else parts)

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


@dataclass(frozen=True)
class Study:
    """The moments of every analysis, with the labels of their groups."""

    moments: Moments
    groups: Sequence[LabelColumn]  # for each group column, the label of each group
    group_names: Sequence[Hashable]

    @property
    def group_name(self) -> str:
        """The group columns, in words."""
        return " × ".join(map(label, self.group_names))

    @property
    def ordered(self) -> bool:
        """Whether the order of the groups means something, as that of names does not."""
        key, *others = self.groups
        names = key.declared or key.labels.inferred_type in ("string", "mixed", "mixed-integer")
        return bool(others) or key.ordered or not names or key.labels.inferred_type == "interval"

    def labels(self, groups: Array | slice) -> Any:
        """The labels of `groups`; with several group columns, as tuples."""
        if len(self.groups) == 1:
            return self.groups[0].take(groups).values()
        columns = [key.take(groups).values().tolist() for key in self.groups]
        return np.fromiter(zip(*columns, strict=True), dtype=object, count=len(columns[0]))

    def name_groups(self, marked: Array, analysis: int, last: str = ", ") -> str:
        """The first few of the `marked` groups of one analysis, in words."""
        span = self.moments.analyses.span(analysis)
        groups = span.start + np.flatnonzero(marked[span])
        return listing(map(label, self.labels(groups[:LISTED])), len(groups), last=last)

    def find(self, wanted: Hashable, given_as: str, labels: Labels) -> Array:
        """The groups, at most one in each analysis, that have a code or a value label."""
        parts = wanted if len(self.groups) > 1 and isinstance(wanted, tuple) else (wanted,)
        if len(parts) == len(self.groups):
            matches = [
                own if (own := _matches(key, x)).any() else _matches(key, labels.code(name, x))
                for key, name, x in zip(self.groups, self.group_names, parts, strict=True)
            ]
            if (found := np.logical_and.reduce(matches)).any():
                return np.flatnonzero(found)
        known = self.labels(self.levels()[0])
        texts = labels.values.get(self.group_names[0], {}) if len(self.groups) == 1 else {}
        choices = (f"{quoted(texts[x])} ({label(x)})" if x in texts else quoted(x) for x in known)
        raise AnovaError(
            f"{given_as} is not a group of {quoted(self.group_name)} with usable rows. "
            f"Choose from: {listing(choices, len(known), most=12)}."
        )

    def levels(self) -> tuple[Array, Array]:
        """The distinct labels over all analyses, in order: a group with each, and each group's."""
        places = [np.where(key.places < 0, len(key.labels), key.places) for key in self.groups]
        _, first, level = np.unique(places, axis=1, return_index=True, return_inverse=True)
        return first, level.ravel()


def _matches(key: LabelColumn, wanted: Hashable) -> Array:
    if pd.api.types.is_scalar(wanted) and pd.isna(wanted):
        return key.places < 0
    place = place_of(wanted, key.labels)
    return np.zeros(len(key.places), bool) if place is None else np.asarray(key.places == place)
