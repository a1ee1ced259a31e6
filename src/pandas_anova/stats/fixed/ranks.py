"""The methods of Levene, Kruskal and Wallis, and Dunn: ANOVAs of scores that need the rows."""

import numpy as np

from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.anova.table import anova
from pandas_anova.stats.comparisons.pairs import Differences, Pairs
from pandas_anova.stats.fixed.sample import Sample
from pandas_anova.stats.numerics.arrays import Array, Segments, TestResult
from pandas_anova.stats.numerics.distributions import chi2_test, f_test


def levene_mean(sample: Sample) -> TestResult:
    """Levene's (1960) test: the F test of each row's distance from its group's mean."""
    rows = sample.rows
    return _test_distances(sample.moments_of(np.abs(sample.moments.residuals(rows.y, rows.group))))


def levene_median(sample: Sample) -> TestResult:
    """The same test about the group's median (Brown and Forsythe 1974)."""
    y, group, count = sample.rows.y, sample.rows.group, sample.rows.count
    order = np.lexsort([y, group])
    reached, sizes = count[order].cumsum(), np.bincount(group, count)
    before = sizes.cumsum() - sizes
    low = y[order[reached.searchsorted(before + (sizes + 1) // 2)]][group]
    high = y[order[reached.searchsorted(before + sizes // 2 + 1)]][group]
    return _test_distances(sample.moments_of(np.abs((y - low) + (y - high)) / 2))


def _test_distances(distances: Moments) -> TestResult:
    """The F test is NaN if the distances vary within no group, as in groups of two."""
    table, size = anova(distances), distances.analyses.sum(distances.w * distances.mean**2)
    return f_test(np.where(table.rss > 1e-24 * size, table.F, np.nan), table.df_m, table.df_r)


def kruskal(sample: Sample) -> TestResult:
    """Kruskal and Wallis's (1952) H, as (N - 1) R² of the ranks, which corrects for ties."""
    table = anova(rank_moments(sample))
    return chi2_test((table.N - 1) * table.r2, table.df_m)


def mean_rank_differences(pairs: Pairs, sample: Sample) -> Differences:
    """Dunn's (1964) z. Taking the variance of all ranks for N(N + 1)/12 corrects for ties."""
    ranks = rank_moments(sample)
    variance = ranks.pooled().variance[pairs.families.index]
    se = np.sqrt(variance * (1 / ranks.n[pairs.group] + 1 / ranks.n[pairs.versus]))
    diff = ranks.difference(pairs.group, pairs.versus)
    return Differences(pairs, sample, diff, se, np.full(len(se), np.inf))


def mean_ranks(sample: Sample) -> Array:
    """Each group's mean rank, where the ranks of an analysis run from 1 to N."""
    ranks = rank_moments(sample)
    return np.asarray(ranks.centred[1] + ranks.analyses.spread((sample.table.N + 1) / 2))


def rank_moments(sample: Sample) -> Moments:
    """The moments of the rows' ranks within their analysis."""
    rows = sample.rows
    return sample.moments_of(
        _midranks(rows.y, sample.moments.analyses.index[rows.group], rows.count)
    )


def _midranks(y: Array, analysis: Array, count: Array) -> Array:
    """Ranks, with ties given their mean, up to a constant for each analysis."""
    order = np.lexsort([y, analysis])
    new = np.append(True, (np.diff(y[order]) != 0) | (np.diff(analysis[order]) != 0))
    ties = Segments(np.diff(np.flatnonzero(new), append=len(y)))
    tied = ties.sum(count[order])
    ranks = np.empty(len(y))
    ranks[order] = (tied.cumsum() - (tied - 1) / 2)[ties.index]
    return ranks
