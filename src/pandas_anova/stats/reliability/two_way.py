"""The two-way ANOVA of targets by raters, on the targets that every rater rated."""

from dataclasses import dataclass

import numpy as np

from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.anova.observations import Observations
from pandas_anova.stats.anova.table import anova
from pandas_anova.stats.numerics.arrays import Array, Segments, distinct


@dataclass(frozen=True)
class TwoWay:
    """The sums of squares of n targets by k raters. They are NaN without two of each."""

    n: Array
    k: Array
    targets: Array
    raters: Array
    error: Array

    @property
    def df(self) -> tuple[Array, Array, Array]:
        """The df of targets, raters and error."""
        return self.n - 1, self.k - 1, (self.n - 1) * (self.k - 1)


def two_way_table(
    moments: Moments, ratings: Observations, rater: Array
) -> tuple[TwoWay, Array, Array]:
    """The table of each analysis, its number of complete targets, and its number of raters.

    The groups of `moments` are the targets. `rater` numbers each rating's rater, or is -1.
    """
    per_analysis, known = moments.analyses, rater >= 0
    ratings, span = ratings.select(known), rater.max(initial=0) + 1
    # A rater who appears in two analyses is two raters here.
    codes, rater = distinct(per_analysis.index[ratings.group] * span + rater[known])
    panels = Segments.of(codes // span, len(per_analysis))

    rated = np.bincount(ratings.group, minlength=len(moments.n))
    complete = (rated == panels.sizes[per_analysis.index]) & (rated > 0)
    kept = complete[ratings.group]
    ratings, rater = ratings.select(kept), rater[kept]

    # Within targets, the sum of squares splits again: between raters, and error.
    targets = ratings.moments(ratings.y, per_analysis)
    by_target = anova(targets.select(complete))
    by_rater = anova(ratings.moments(targets.residuals(ratings.y, ratings.group), panels, rater))
    n, k = by_target.df_m + 1, by_rater.df_m + 1
    parts = np.where(np.isnan(n * k), np.nan, [n, k, by_target.mss, by_rater.mss, by_rater.rss])
    return TwoWay(*parts), by_target.k, panels.sizes
