"""Tests of equal means that do not assume equal variances.

With analytic weights, a row of group i has the variance σᵢ² / weight, and w takes the place of n
wherever n measures precision.
"""

import numpy as np

from pandas_anova.stats.fixed.sample import Sample
from pandas_anova.stats.numerics.arrays import TestResult
from pandas_anova.stats.numerics.distributions import f_test


def welch(sample: Sample) -> TestResult:
    """Welch's (1951) test. It is NaN if a group has no variance."""
    moments, table = sample.moments, sample.table
    per_analysis, deviation, k = moments.analyses, moments.centred[1], table.k
    se = np.sqrt(np.where(moments.ss > 0, moments.variance, np.nan)) / np.sqrt(moments.w)
    # The precisions are relative to the largest, so that they cannot overflow.
    precision = (per_analysis.spread(per_analysis.min(se)) / se) ** 2
    share = precision / per_analysis.spread(per_analysis.sum(precision))
    z = (deviation - per_analysis.spread(per_analysis.sum(share * deviation))) / se
    # Welch's Λ = Σ (1 - share)² / (n - 1) / (k² - 1) allows for the error in the groups' weights.
    welch_lambda = per_analysis.sum((1 - share) ** 2 / (moments.n - 1)) / (k**2 - 1)
    statistic = per_analysis.sum(z**2) / table.df_m / (1 + 2 * (k - 2) * welch_lambda)
    return f_test(statistic, table.df_m, 1 / (3 * welch_lambda))


def brown_forsythe(sample: Sample) -> TestResult:
    """Brown and Forsythe's (1974) F*, on k - 1 and Satterthwaite's df."""
    moments, table = sample.moments, sample.table
    per_analysis = moments.analyses
    parts = (1 - moments.share) * moments.variance
    expected = per_analysis.sum(parts)
    df = 1 / per_analysis.sum((parts / per_analysis.spread(expected)) ** 2 / (moments.n - 1))
    return f_test(table.mss * table.mean_weight / expected, table.df_m, df)
