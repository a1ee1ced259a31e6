"""Pool the groups that have one size or weight, to make searches over θ cheap.

With θ = var_between / var_within, a group mean has the variance var_within / u, where
u = w / (1 + wθ). Groups of one weight thus differ only in their means, and pool into a class.
A million groups have a few dozen sizes, which makes a search over θ cheap.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.anova.table import AnovaTable
from pandas_anova.stats.numerics.arrays import Array, Segments, distinct

FEW_GROUPS = 64  # per analysis: pooling would cost more than it saves


class WeightedMeans(NamedTuple):
    """The group means under a set of weights u."""

    u: Array
    total: Array  # Σ u
    mean: Array  # the u-weighted mean
    residual: Array  # of each class's mean from it
    squares: Array  # each class's sum of squared residuals
    ss: Array  # Σ u · squares


@dataclass(frozen=True)
class WeightClasses:
    """Groups pooled by weight. The response is centred, and measured in `unit`."""

    count: Array  # of the groups in each class
    w: Array  # the weight that they share
    mean: Array  # of their means
    scatter: Array  # sum of squares of the class's group means about `mean`
    analyses: Segments
    member: Array  # each group's class
    unit: Array  # for each analysis, the response's value of 1 here
    ms_within: Array

    def sum(self, values: Array) -> Array:
        """Sum over the groups of each analysis, from one value per class."""
        return self.analyses.sum(self.count * values)

    def at(self, theta: Array) -> WeightedMeans:
        """Weigh the means by their precision at θ, whose last axis runs over the analyses."""
        return self.weigh(self.w / (1 + self.w * self.analyses.spread(theta)))

    def weigh(self, u: Array) -> WeightedMeans:
        """Weigh the means by `u`."""
        total = self.sum(u)
        mean = self.sum(u * self.mean) / total
        residual = self.mean - self.analyses.spread(mean)
        squares = self.count * residual**2 + self.scatter
        return WeightedMeans(u, total, mean, residual, squares, self.analyses.sum(u * squares))

    @property
    def unweighted_ss(self) -> Array:
        """The sum of squares of the group means, each counted once."""
        return self.weigh(np.ones_like(self.w)).ss


def pool_by_weight(
    moments: Moments, table: AnovaTable, least_variance: float = 0.0
) -> WeightClasses:
    """Pool the groups, on a scale where no square of a mean square can overflow."""
    per_analysis, w = moments.analyses, moments.w
    variance = table.ms_between + table.ms_within + least_variance
    unit = np.where(variance == 0, 1.0, np.sqrt(variance))
    ms_within = table.ms_within / unit / unit
    mean = moments.centred[1] / per_analysis.spread(unit)
    if len(w) <= FEW_GROUPS * len(per_analysis) or w.max() > 2**31 or (w != np.rint(w)).any():
        ones = np.ones(len(w))
        return WeightClasses(
            ones, w, mean, np.zeros(len(w)), per_analysis, np.arange(len(w)), unit, ms_within
        )

    span = int(w.max()) + 1
    keys, member = distinct(
        per_analysis.spread(np.arange(len(per_analysis)) * span) + w.astype(np.int64)
    )
    count = np.bincount(member).astype(float)
    class_mean = np.bincount(member, mean) / count
    scatter = np.bincount(member, (mean - class_mean[member]) ** 2)
    runs, weights = Segments.of(keys // span, len(per_analysis)), (keys % span).astype(float)
    return WeightClasses(count, weights, class_mean, scatter, runs, member, unit, ms_within)
