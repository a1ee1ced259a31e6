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
    mean: Array  # of their ratings

    @property
    def df(self) -> tuple[Array, Array, Array]:
        """The df of targets, raters and error."""
        return self.n - 1, self.k - 1, (self.n - 1) * (self.k - 1)


@dataclass(frozen=True)
class Panel:
    """The ratings whose rater is known. A rater who appears in two analyses is two raters here."""

    ratings: Observations  # their groups are the targets
    rater: Array  # of each rating
    raters: Segments  # those of each analysis
    label: Array  # each rater's number as it was given

    @classmethod
    def of(cls, moments: Moments, ratings: Observations, rater: Array) -> "Panel":
        """`rater` numbers each rating's rater, or is -1."""
        known, span = rater >= 0, rater.max(initial=0) + 1
        ratings = ratings if known.all() else ratings.select(known)
        codes, rater = distinct(moments.analyses.index[ratings.group] * span + rater[known])
        return cls(ratings, rater, Segments.of(codes // span, len(moments.analyses)), codes % span)

    def seats(self) -> Array:
        """Each rating's rater, counted from 0 within its analysis."""
        return np.asarray(self.rater - self.raters.starts[self.raters.index][self.rater])


def two_way_table(moments: Moments, panel: Panel) -> tuple[TwoWay, Array]:
    """The table of each analysis, and its number of complete targets. No rating may be repeated."""
    per_analysis, ratings, rater, panels = (
        moments.analyses,
        panel.ratings,
        panel.rater,
        panel.raters,
    )
    rated = np.bincount(ratings.group, minlength=len(moments.n))
    complete = (rated == panels.sizes[per_analysis.index]) & (rated > 0)
    kept = complete[ratings.group]
    ratings, rater = ratings.select(kept), rater[kept]

    # Within targets, the sum of squares splits again: between raters, and error.
    targets = ratings.moments(ratings.y, per_analysis)
    used = targets.select(complete)
    by_target = anova(used)
    by_rater = anova(ratings.moments(targets.residuals(ratings.y, ratings.group), panels, rater))
    n, k = by_target.df_m + 1, by_rater.df_m + 1
    parts = [n, k, by_target.mss, by_rater.mss, by_rater.rss, used.centred[0]]
    return TwoWay(*np.where(np.isnan(n * k), np.nan, parts)), by_target.k
