"""The few numbers per group from which nearly everything follows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pandas_anova.stats.numerics.arrays import Array, Estimate, Segments
from pandas_anova.stats.numerics.distributions import t_critical


@dataclass(frozen=True)
class Moments:
    """The groups of one or many analyses, in consecutive runs.

    A group's mean is ``origin + offset``. Held in two parts, differences of means keep their
    digits when the means are large and close.
    """

    n: Array  # rows; with frequency weights, their sum
    w: Array  # sum of raw weights
    origin: Array
    offset: Array
    ss: Array  # weighted sum of squares about the group's mean
    log_w: Array  # sum of the logs of analytic weights: a constant of the likelihood
    analyses: Segments
    # The lower and the higher value of each analysis that is known to have two; else NaN.
    two_values: Array | None = None

    @property
    def mean(self) -> Array:
        """The group means."""
        return np.asarray(self.origin + self.offset)

    @cached_property
    def weight(self) -> Array:
        """The total weight of each analysis."""
        return self.analyses.sum(self.w)

    @cached_property
    def share(self) -> Array:
        """Each group's part of the total weight."""
        return np.asarray(self.w / self.analyses.spread(self.weight))

    @cached_property
    def centred(self) -> tuple[Array, Array]:
        """The grand means, and each group mean's deviation from its grand mean."""
        per_analysis = self.analyses
        centre = per_analysis.max(self.origin)
        centre = centre + per_analysis.sum(self.share * (self.origin - per_analysis.spread(centre)))
        deviation = self.origin - per_analysis.spread(centre) + self.offset
        rest = per_analysis.sum(self.share * deviation)
        return centre + rest, deviation - per_analysis.spread(rest)

    @property
    def variance(self) -> Array:
        """Each group's estimate of the variance of a row of weight 1."""
        return np.asarray(self.ss / (self.n - 1))

    def difference(self, group: Array, versus: Array) -> Array:
        """The mean of `group` minus the mean of `versus`."""
        origins = self.origin[group] - self.origin[versus]
        return np.asarray(origins + (self.offset[group] - self.offset[versus]))

    def residuals(self, y: Array, group: Array) -> Array:
        """Each value of `y` minus the mean of its `group`."""
        return np.asarray(y - self.origin[group] - self.offset[group])

    def pooled(self) -> "Moments":
        """Each analysis as a single group."""
        per_analysis, (mean, deviation) = self.analyses, self.centred
        ss = per_analysis.sum(self.ss + self.w * deviation**2)
        singles = Segments(np.ones(len(per_analysis), int))
        zero = np.zeros(len(per_analysis))
        return Moments(
            per_analysis.sum(self.n),
            self.weight,
            mean,
            zero,
            ss,
            per_analysis.sum(self.log_w),
            singles,
        )

    def normalized(self) -> "Moments":
        """With the weights of each analysis rescaled to mean 1."""
        scale = self.analyses.spread(self.weight / self.analyses.sum(self.n))
        log_w = self.log_w - self.n * np.log(scale)
        return replace(self, w=self.w / scale, ss=self.ss / scale, log_w=log_w)

    def select(self, keep: Array) -> "Moments":
        """The same analyses, with only the groups that `keep` marks."""
        return self._take(keep, Segments.of(self.analyses.index[keep], len(self.analyses)))

    def only(self, analysis: int) -> "Moments":
        """One of the analyses."""
        return self._take(self.analyses.span(analysis), Segments(self.analyses.sizes[[analysis]]))

    def _take(self, groups: Array | slice, analyses: Segments) -> "Moments":
        parts = (self.n, self.w, self.origin, self.offset, self.ss, self.log_w)
        n, w, origin, offset, ss, log_w = (part[groups] for part in parts)
        return Moments(n, w, origin, offset, ss, log_w, analyses)


def describe(moments: Moments, level: float) -> tuple[Array, Estimate]:
    """Each group's SD, and its mean with a t interval from that group's rows alone."""
    se = np.sqrt(moments.variance / moments.w)
    margin = t_critical(1 - level, moments.n - 1) * se
    mean = moments.mean
    return se * np.sqrt(moments.n), Estimate(mean, se, mean - margin, mean + margin)
