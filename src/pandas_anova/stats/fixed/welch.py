"""Tests of equal means that do not assume equal variances.

With analytic weights, a row of group i has the variance σᵢ² / weight, and w takes the place of n
wherever n measures precision.
"""

import numpy as np

from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.anova.table import Anova
from pandas_anova.stats.numerics.arrays import Test
from pandas_anova.stats.numerics.distributions import f_test


def welch(moments: Moments, table: Anova) -> Test:
    """Welch's (1951) test. It is NaN if a group has no variance."""
    each, deviation, k = moments.analyses, moments.centred[1], table.k
    se = np.sqrt(np.where(moments.ss > 0, moments.variance, np.nan)) / np.sqrt(moments.w)
    precision = (each.spread(each.min(se)) / se) ** 2  # relative, so that it cannot overflow
    share = precision / each.spread(each.sum(precision))
    z = (deviation - each.spread(each.sum(share * deviation))) / se
    doubt = each.sum((1 - share) ** 2 / (moments.n - 1)) / (k**2 - 1)
    statistic = each.sum(z**2) / table.df_m / (1 + 2 * (k - 2) * doubt)
    return f_test(statistic, table.df_m, 1 / (3 * doubt))


def brown_forsythe(moments: Moments, table: Anova) -> Test:
    """Brown and Forsythe's (1974) F*, on k - 1 and Satterthwaite's df."""
    each = moments.analyses
    parts = (1 - moments.share) * moments.variance
    expected = each.sum(parts)
    df = 1 / each.sum((parts / each.spread(expected)) ** 2 / (moments.n - 1))
    return f_test(table.mss * table.mean_weight / expected, table.df_m, df)
