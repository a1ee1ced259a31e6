"""Which groups are compared, and the differences of their means."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pandas_anova.stats.comparisons.alternative import Alternative, critical, p_value
from pandas_anova.stats.fixed.sample import Sample
from pandas_anova.stats.numerics.arrays import Array, Segments
from pandas_anova.stats.numerics.distributions import Value


@dataclass(frozen=True)
class Pairs:
    """Which groups are compared. The pairs of one analysis form a family."""

    group: Array
    versus: Array
    families: Segments

    @classmethod
    def all(cls, groups: Segments) -> "Pairs":
        """Each group against each earlier one."""
        first = groups.starts[groups.index]
        earlier = Segments(np.arange(len(first)) - first)
        group = earlier.index
        versus = first[group] + np.arange(len(group)) - earlier.starts[group]
        return cls(group, versus, Segments(groups.sizes * (groups.sizes - 1) // 2))

    @classmethod
    def against(cls, groups: Segments, control: Array) -> "Pairs":
        """Each group against its analysis's control; none where `control` is -1."""
        versus = control[groups.index]
        group = np.flatnonzero((versus >= 0) & (versus != np.arange(len(versus))))
        return cls(group, versus[group], Segments.of(groups.index[group], len(groups)))


class Differences(NamedTuple):
    """For each pair, the mean of `group` minus that of `versus`, its standard error and its df."""

    pairs: Pairs
    sample: Sample
    diff: Array
    se: Array
    df: Array
    alternative: Alternative = "two-sided"

    @property
    def t(self) -> Array:
        """The test statistic of each pair."""
        return np.asarray(self.diff / self.se)

    @property
    def p_raw(self) -> Array:
        """The p-value of each pair, as if it were the only one."""
        return p_value(self.t, self.df, self.alternative)

    def critical(self, alpha: Value) -> Array:
        """For each pair, the critical t on the df within groups, given each family's `alpha`."""
        return critical(alpha, self.sample.table.df_r, self.alternative)[self.pairs.families.index]


def with_pooled_variance(pairs: Pairs, sample: Sample) -> Differences:
    """The variance of a difference is MSW (1/w + 1/w'), on the df within groups."""
    moments, table, family = sample.moments, sample.table, pairs.families.index
    se = np.sqrt(table.ms_within[family]) * np.sqrt(
        1 / moments.w[pairs.group] + 1 / moments.w[pairs.versus]
    )
    diff = moments.difference(pairs.group, pairs.versus)
    return Differences(pairs, sample, diff, se, table.df_r[family])


def with_own_variances(pairs: Pairs, sample: Sample) -> Differences:
    """Welch's standard error and Satterthwaite's df; NaN if neither group varies."""
    moments = sample.moments
    of_mean, df = moments.variance / moments.w, moments.n - 1
    total = of_mean[pairs.group] + of_mean[pairs.versus]
    share = of_mean[pairs.group] / total
    se = np.where(total > 0, np.sqrt(total), np.nan)
    df = 1 / (share**2 / df[pairs.group] + (1 - share) ** 2 / df[pairs.versus])
    return Differences(pairs, sample, moments.difference(pairs.group, pairs.versus), se, df)
