"""The one-way random-effects model, as the intervals of the moment estimates need it.

`GroupsOnly` is the model without covariates. `adjusted.Adjusted` is that with them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.anova.table import AnovaTable
from pandas_anova.stats.intraclass.weight_classes import WeightClasses, pool_by_weight
from pandas_anova.stats.numerics.arrays import Array


class BetweenFit(NamedTuple):
    """A weighted sum of squares of the group means, in the model's unit.

    Its expectation is ``of_between * var_between + of_within * var_within``.
    """

    ss: Array
    of_between: Array
    of_within: Array
    of_mean: Array  # the variance of the overall mean, over ss / df


class Deletions(NamedTuple):
    """For each group: the two sums of squares and their df without that group."""

    between: Array
    df_between: Array
    within: Array
    df_within: Array


class Model(Protocol):
    """Each array has an entry for each analysis. θ is var_between / var_within."""

    @property
    def moments(self) -> Moments:
        """The moments of the response."""

    @property
    def table(self) -> AnovaTable:
        """The ANOVA table."""

    @property
    def unit(self) -> Array:
        """A unit of the response in which no square of a mean square overflows."""

    def pivot(self, theta: Array) -> Array:
        """Wald's F(θ). It falls with θ, and is exactly F-distributed at the true θ."""

    def pivot_bound(self) -> Array:
        """A number that θ · F(θ) never exceeds."""

    def between_fit(self, rho: Array) -> BetweenFit:
        """The group means, weighted by the precision that they have at the ICC `rho`."""

    def deletions(self, theta: Array) -> Deletions:
        """Each group left out in turn, at one θ. The sums are relative to their full values."""


def remaining_share(total: Array, part: Array) -> Array:
    """The share of a sum of squares that remains without `part`. Under 1e-12, it is rounding."""
    share = 1 - part / total
    return np.where(share > 1e-12, share, 0.0)


@dataclass(frozen=True)
class GroupsOnly:
    """The model whose only fixed effect is the mean. See `Model` for the members."""

    moments: Moments
    table: AnovaTable

    @cached_property
    def classes(self) -> WeightClasses:
        """The groups, pooled by weight."""
        return pool_by_weight(self.moments, self.table)

    @property
    def unit(self) -> Array:
        """The unit of the classes."""
        return self.classes.unit

    def pivot(self, theta: Array) -> Array:
        """F(θ) = Σ u (m - m_u)² / ((k - 1) MSW), with u = w / (1 + wθ) (Wald 1940)."""
        return np.asarray(self.classes.at(theta).ss / (self.table.df_m * self.classes.ms_within))

    def pivot_bound(self) -> Array:
        """It follows from u < 1/θ."""
        return np.asarray(self.classes.unweighted_ss / (self.table.df_m * self.classes.ms_within))

    def between_fit(self, rho: Array) -> BetweenFit:
        """A squared residual's expectation is its group mean's variance times 1 - leverage."""
        classes, spread = self.classes, self.classes.analyses.spread
        weighted = classes.weigh(1 / (spread(rho) + (1 - spread(rho)) / classes.w))
        kept = weighted.u * (1 - weighted.u / spread(weighted.total))
        of_mean = classes.sum((classes.w / spread(self.moments.weight)) ** 2 / weighted.u)
        return BetweenFit(weighted.ss, classes.sum(kept), classes.sum(kept / classes.w), of_mean)

    def deletions(self, theta: Array) -> Deletions:
        """Without a group, Q = Σ u d² falls by u d² U / (U - u), where U = Σu."""
        moments, table, per_analysis = self.moments, self.table, self.moments.analyses
        spread = per_analysis.spread
        u = moments.w / (1 + moments.w * spread(theta))
        total, mean = spread(per_analysis.sum(u)), moments.centred[1] / spread(self.unit)
        squares = u * (mean - spread(per_analysis.sum(u * mean)) / total) ** 2
        return Deletions(
            remaining_share(spread(per_analysis.sum(squares)), squares * total / (total - u)),
            spread(table.df_m) - 1,
            remaining_share(spread(per_analysis.sum(moments.ss)), moments.ss),
            spread(table.df_r) - moments.n + 1,
        )
