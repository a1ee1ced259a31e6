"""Bartlett's (1937) test of equal variances, as in Stata's manual, [R] oneway."""

import numpy as np

from pandas_anova.stats.fixed.sample import Sample
from pandas_anova.stats.numerics.arrays import TestResult
from pandas_anova.stats.numerics.distributions import chi2_test


def bartlett(sample: Sample) -> TestResult:
    """Test the groups that have a variance: those of one row, or constant, are left out."""
    used = sample.moments.select(sample.moments.ss > 0)
    per_analysis, df = used.analyses, used.n - 1
    df_test = np.where(per_analysis.sizes > 1, per_analysis.sizes - 1, np.nan)
    df_pooled = per_analysis.sum(df)
    ratio = used.variance / per_analysis.spread(per_analysis.sum(used.ss) / df_pooled)
    # Σ df (ratio - 1) is 0, so this is -Σ df log(ratio), in terms that are never negative.
    statistic = per_analysis.sum(df * np.maximum(ratio - 1 - np.log(ratio), 0))
    correction = 1 + (per_analysis.sum(1 / df) - 1 / df_pooled) / (3 * df_test)
    return chi2_test(statistic / correction, df_test)
