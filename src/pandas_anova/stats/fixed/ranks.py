"""Levene's and the Kruskal-Wallis test: each is an ANOVA of scores that only the rows can give."""

import numpy as np

from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.anova.table import anova
from pandas_anova.stats.numerics.arrays import Array, Segments, Test
from pandas_anova.stats.numerics.distributions import chi2_test, f_test


def from_median(y: Array, group: Array, count: Array) -> Array:
    """Each row's distance from its group's median. A row stands for `count` rows."""
    order = np.lexsort([y, group])
    reached, sizes = count[order].cumsum(), np.bincount(group, count)
    before = sizes.cumsum() - sizes
    low = y[order[reached.searchsorted(before + (sizes + 1) // 2)]][group]
    high = y[order[reached.searchsorted(before + sizes // 2 + 1)]][group]
    return np.asarray(np.abs((y - low) + (y - high)) / 2)


def from_mean(y: Array, group: Array, moments: Moments) -> Array:
    """Each row's distance from its group's mean."""
    return np.asarray(np.abs(moments.residuals(y, group)))


def midranks(y: Array, analysis: Array, count: Array) -> Array:
    """Ranks, with ties given their mean, up to a constant for each analysis."""
    order = np.lexsort([y, analysis])
    new = np.append(True, (np.diff(y[order]) != 0) | (np.diff(analysis[order]) != 0))
    ties = Segments(np.diff(np.flatnonzero(new), append=len(y)))
    tied = ties.sum(count[order])
    ranks = np.empty(len(y))
    ranks[order] = (tied.cumsum() - (tied - 1) / 2)[ties.index]
    return ranks


def levene(distances: Moments) -> Test:
    """The F test of the distances. It is NaN if they vary within no group, as in groups of two."""
    table = anova(distances)
    statistic = np.where(table.rss > 1e-24 * _sum_of_squares(distances), table.F, np.nan)
    return f_test(statistic, table.df_m, table.df_r)


def _sum_of_squares(moments: Moments) -> Array:
    return moments.analyses.sum(moments.w * moments.mean**2)


def kruskal(ranks: Moments) -> Test:
    """H = (N - 1) R² of the ranks, which includes the correction for ties."""
    table = anova(ranks)
    return chi2_test((table.N - 1) * table.r2, table.df_m)
