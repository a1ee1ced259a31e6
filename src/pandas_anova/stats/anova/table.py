"""The one-way ANOVA table (Stata manual, [R] oneway)."""

from dataclasses import dataclass

import numpy as np

from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.stats.numerics.distributions import f_tail, t_critical

ROUNDING = 1e-13  # mean squares that differ by a smaller share are equal


@dataclass(frozen=True)
class AnovaTable:
    """The table of each analysis, on weights rescaled to sum to N."""

    N: Array
    k: Array
    df_m: Array
    df_r: Array
    mss: Array
    rss: Array
    F: Array
    mean_weight: Array
    ms_between: Array  # the mean squares are on the weights as given
    ms_within: Array

    @classmethod
    def of(
        cls,
        rows: Array,
        groups: Array,
        df_m: Array,
        df_r: Array,
        between: Array,
        within: Array,
        mean_weight: Array,
    ) -> "AnovaTable":
        """The table from the sums of squares between and within groups, on the weights as given."""
        ms_between, ms_within = between / df_m, within / df_r
        # Equal mean squares are common with a rare outcome: one event in equal groups gives them.
        # Rounding must not then decide whether the variance between groups is positive or negative.
        equal = abs(ms_between - ms_within) < ROUNDING * ms_within
        ms_between = np.where(equal, ms_within, ms_between)
        mss, rss, f = between / mean_weight, within / mean_weight, ms_between / ms_within
        return cls(rows, groups, df_m, df_r, mss, rss, f, mean_weight, ms_between, ms_within)

    @property
    def p(self) -> Array:
        """The p-value of F."""
        return f_tail(self.F, self.df_m, self.df_r)

    @property
    def r2(self) -> Array:
        """The part of the total sum of squares that lies between groups."""
        return np.asarray(self.mss / (self.mss + self.rss))


def anova(moments: Moments) -> AnovaTable:
    """Split the sum of squares. All is NaN without two groups and a group of two rows."""
    per_analysis = moments.analyses
    rows, groups = per_analysis.sum(moments.n), per_analysis.sizes
    possible = np.where((groups > 1) & (rows > groups), 1.0, np.nan)
    df_m, df_r = (groups - 1) * possible, (rows - groups) * possible
    mean_weight = moments.weight / rows * possible
    between, within = (
        per_analysis.sum(moments.w * moments.centred[1] ** 2),
        per_analysis.sum(moments.ss),
    )
    return AnovaTable.of(rows, groups, df_m, df_r, between, within, mean_weight)


def pooled_margin(moments: Moments, table: AnovaTable, level: float) -> Array:
    """Half the width of each group mean's t interval, from the mean square within."""
    margin = t_critical(1 - level, table.df_r) * np.sqrt(table.ms_within)
    return np.asarray(moments.analyses.spread(margin) / np.sqrt(moments.w))
