"""A study: the moments of every analysis, with the labels of their groups."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_anova.data.aggregate.grid import LabelColumn
from pandas_anova.data.columns.label_values import place_of
from pandas_anova.errors import AnovaError
from pandas_anova.labels import Labels
from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.wording import LISTED, label, listing, quoted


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
