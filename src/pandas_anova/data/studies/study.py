"""A study: the moments of every analysis, with the labels of their groups."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pandas_anova.data.aggregate.grid import LabelColumn
from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.wording import LISTED, label, listing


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
