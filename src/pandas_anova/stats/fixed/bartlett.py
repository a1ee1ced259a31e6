"""Bartlett's test of equal variances."""

import numpy as np

from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.numerics.arrays import Test
from pandas_anova.stats.numerics.distributions import chi2_test


def bartlett(moments: Moments) -> Test:
    """Test the groups that have a variance: those of one row, or constant, are left out."""
    used = moments.select(moments.ss > 0)
    each, df = used.analyses, used.n - 1
    df_test = np.where(each.sizes > 1, each.sizes - 1, np.nan)
    df_pooled = each.sum(df)
    ratio = used.variance / each.spread(each.sum(used.ss) / df_pooled)
    # Σ df (ratio - 1) is 0, so this is -Σ df log(ratio), in terms that are never negative.
    statistic = each.sum(df * np.maximum(ratio - 1 - np.log(ratio), 0))
    correction = 1 + (each.sum(1 / df) - 1 / df_pooled) / (3 * df_test)
    return chi2_test(statistic / correction, df_test)
