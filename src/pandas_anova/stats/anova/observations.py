"""The rows behind the moments, for the few statistics that moments cannot give."""

from dataclasses import dataclass, replace

import numpy as np

from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.numerics.arrays import Array, Segments
from pandas_anova.stats.summation.sweep import SlottedRows, sum_rows


@dataclass(frozen=True)
class Observations:
    """The usable values of all responses."""

    y: Array
    group: Array  # the place of the value's group in the moments
    count: Array  # its frequency weight
    row: Array  # its place in the frame

    def select(self, keep: Array) -> "Observations":
        """Some of the values."""
        return replace(self, **{name: values[keep] for name, values in vars(self).items()})

    def moments(self, scores: Array, analyses: Segments, group: Array | None = None) -> Moments:
        """The moments of a score for each value, in its own group or in the given `group`."""
        codes = self.group if group is None else group
        w = None if (self.count == 1).all() else self.count
        sums = sum_rows(SlottedRows(scores, codes, 0, int(analyses.sizes.sum()), w))
        log_w = np.zeros(len(sums.w))
        return Moments(sums.w, sums.w, sums.origin, sums.offset, sums.ss, log_w, analyses)
