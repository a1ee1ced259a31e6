"""Pool the groups that have one size or weight, to make searches over θ cheap.

With θ = var_between / var_within, a group mean has the variance var_within / u, where
u = w / (1 + wθ). Groups of one weight thus differ only in their means, and pool into a class.
A million groups have a few dozen sizes, which makes a search over θ cheap.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.anova.table import AnovaTable
from pandas_anova.stats.numerics.arrays import Array, Segments, distinct

FEW_GROUPS = 64  # per analysis: pooling would cost more than it saves
MANY_CLASSES = 5000  # per analysis: from here on, `interpolated` replaces them
PANEL, NODES = 0.25, 10  # the width of a panel in log w, and its nodes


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


def interpolated(classes: WeightClasses) -> WeightClasses:
    """Stand-ins for very many classes, as fractional weights give, for sums at any θ ≥ 0.

    Such a sum adds a smooth function of log w, times 1, the mean or its square. On a short panel of
    log w that function equals the polynomial through a few nodes, to about 1e-14. So the classes of
    a panel hand their sums to its nodes, in the shares that Lagrange's formula gives. A stand-in's
    count can be fractional or negative, and it has no members.
    """
    if len(classes.w) < MANY_CLASSES * len(classes.analyses):
        return classes
    position = np.log(classes.w) / PANEL
    lowest = np.floor(position.min())
    panel = np.floor(position) - lowest
    span, x = int(panel.max()) + 1, 2 * (position - lowest - panel) - 1
    keys, panel = distinct(classes.analyses.index * span + panel.astype(np.int64))

    # Each panel's sums of 1, the mean and its square, times each Chebyshev polynomial in x.
    nodes, panels = chebyshev.chebpts1(NODES), Segments(np.bincount(panel))
    order = panel.astype(np.min_scalar_type(len(keys))).argsort(kind="stable")
    x, count, mean = x[order], classes.count[order], classes.mean[order]
    powers = np.array([count, count * mean, count * mean**2 + classes.scatter[order]])
    spans = map(panels.span, range(len(keys)))
    sums = np.array([powers[:, s] @ chebyshev.chebvander(x[s], NODES - 1) for s in spans])
    shares = sums @ np.linalg.inv(chebyshev.chebvander(nodes, NODES - 1))
    count, first, second = shares.transpose(1, 0, 2).reshape(3, -1)

    w = np.exp(((keys % span + lowest)[:, None] + (nodes + 1) / 2) * PANEL).ravel()
    runs = Segments(NODES * Segments.of(keys // span, len(classes.analyses)).sizes)
    mean = np.where(count != 0, first / count, 0)
    return replace(
        classes,
        count=count,
        w=w,
        mean=mean,
        scatter=second - first * mean,
        analyses=runs,
        member=order[:0],
    )
