"""The rows behind a study, for the few statistics that moments cannot give."""

from dataclasses import dataclass, replace

import numpy as np

from pandas_anova.data.aggregate.cells import Checked
from pandas_anova.data.studies.study import Arranged
from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.numerics.arrays import Array, Segments
from pandas_anova.stats.summation.sums import usable
from pandas_anova.stats.summation.sweep import Rows, sum_rows


@dataclass(frozen=True)
class Observations:
    """The usable values of all responses."""

    y: Array
    group: Array  # the place of the value's group in the study's moments
    count: Array  # its frequency weight
    row: Array  # its place in the frame

    @classmethod
    def of(cls, checked: Checked, slots: Array, arranged: Arranged) -> "Observations":
        """Follow each row from its slot, through its cell, to its group."""
        groups = np.full((len(checked.responses), checked.grid.size), -1)
        groups[arranged.response, slots[arranged.cell]] = np.arange(len(arranged.cell))
        y, group = np.stack(checked.responses, dtype=float), groups[:, checked.grid.slots()]
        count = np.ones(y.shape[1]) if checked.weights is None else checked.weights.astype(float)
        kept = usable(y, count) & (group >= 0)
        row = kept.nonzero()[1]
        return cls(y[kept], group[kept], count[row], row)

    def select(self, keep: Array) -> "Observations":
        """Some of the values."""
        return replace(self, **{name: values[keep] for name, values in vars(self).items()})

    def moments(self, scores: Array, analyses: Segments, group: Array | None = None) -> Moments:
        """The moments of a score for each value, in the study's groups or in others."""
        codes = self.group if group is None else group
        w = None if (self.count == 1).all() else self.count
        sums = sum_rows(Rows(scores, codes, 0, int(analyses.sizes.sum()), w))
        return Moments(sums.w, sums.w, sums.origin, sums.offset, sums.ss, 0 * sums.w, analyses)
