"""A two-valued response: recognise it from the moments, and give its ICC an interval."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.numerics.arrays import Array, Segments
from pandas_anova.stats.numerics.distributions import z_critical
from pandas_anova.stats.numerics.search import root


class TwoValued(NamedTuple):
    """For each analysis, its two values and the share of the higher; NaN if it has other values."""

    low: Array
    high: Array
    prevalence: Array
    shares: Array  # of the higher value, in each group


def two_valued(moments: Moments) -> TwoValued:
    """Recognise the analyses whose rows take two values.

    If every row is a or b, each group's variance is (m - a)(b - m), and its rows at b are a whole
    number. The pairs 0, 1 and 1, 2 are tried, and then the pair that fits the variances best.
    """
    per_analysis, (mean, deviation) = moments.analyses, moments.centred
    spread, variance = per_analysis.spread, moments.ss / moments.w
    # About the grand mean, a group's mean square is (a + b) m - ab, and -ab is the total variance.
    square = variance + deviation**2
    total = per_analysis.sum(moments.share * square)
    sd = np.sqrt(total)
    weighted = moments.share * deviation / spread(sd)
    middle = per_analysis.sum(weighted * square) / per_analysis.sum(weighted * deviation) / 2
    half = np.hypot(middle, sd)
    counted = per_analysis.max(np.abs(moments.w - moments.n)) == 0  # no analytic weights

    found = np.full((2, len(mean)), np.nan)
    for a, width, usual in (
        (middle - half, 2 * half, False),
        (1 - mean, 1.0, True),
        (-mean, 1.0, True),
    ):
        width = np.broadcast_to(width, mean.shape)
        shares = (deviation - spread(a)) / spread(width)
        fits = np.abs(variance / spread(width**2) - shares * (1 - shares)) < 1e-10
        rows = shares * moments.n
        whole = np.abs(rows - np.rint(rows)) < 1e-7 + 1e-11 * moments.n
        holds = (per_analysis.min(fits) == 1) & np.where(
            counted, per_analysis.min(whole) == 1, usual
        )
        found = np.where(holds & (total > 0), [a, width], found)

    a, width = found
    shares = np.clip((deviation - spread(a)) / spread(width), 0, 1)
    low = np.round((mean + a) / width, 9) * width + 0.0
    return TwoValued(low, low + width, -a / width, shares)


def groups_with_pairs(moments: Moments, values: TwoValued) -> Array:
    """How many groups hold two or more rows of the rarer value. Only they show its clustering."""
    rarer = np.where(
        moments.analyses.spread(values.prevalence) > 0.5, 1 - values.shares, values.shares
    )
    return moments.analyses.sum(rarer * moments.w > 1.5)


def kappa_variance(n: Array, per_analysis: Segments, prevalence: Array) -> Callable[[Array], Array]:
    """The variance of κ at ρ, for groups of n rows with a common correlation: a cubic in ρ."""
    rows, k = per_analysis.sum(n), per_analysis.sizes
    i, d = 1 / (prevalence * (1 - prevalence)), rows - k
    s = per_analysis.sum(n**2) / rows**2
    a = (i - 6) * per_analysis.sum(1 / n) / d**2 + (2 * rows + 4 * k - k * i) * k / (rows * d**2)
    b = s * i - (3 * rows - 2 * k) * (rows - 2 * k) * s / d**2 - (2 * rows - k) / d**2
    c = (4 - i) * (s - 1 / rows)
    return lambda rho: (1 - rho) * (a + (b + c * rho) * rho)


def binary_bounds(moments: Moments, values: TwoValued, level: float) -> Array:
    """Zou and Donner's (2004) interval: the ρ in [0, 1] with (κ - ρ)² ≤ z² · variance(ρ).

    κ is Fleiss and Cuzick's estimate. Both bounds are 0 if κ is so negative that no ρ qualifies.
    """
    per_analysis, n, k = moments.analyses, moments.n, moments.analyses.sizes
    ms_within = per_analysis.sum(n * values.shares * (1 - values.shares)) / (
        per_analysis.sum(n) - k
    )
    kappa = 1 - ms_within / (values.prevalence * (1 - values.prevalence))
    variance = kappa_variance(n, per_analysis, values.prevalence)

    def excess(rho: Array) -> Array:
        return np.asarray((kappa - rho) ** 2 - z_critical(level) ** 2 * variance(rho))

    # The cubic's outermost roots are bracketed on a grid, which κ joins lest it miss a short
    # interval.
    grid = np.linspace(0, 1, 101)[:, None] + np.zeros(len(k))
    inside = np.vstack(
        [np.where(excess(grid) <= 0, grid, np.nan), np.where(kappa >= 0, kappa, np.nan)]
    )
    first, last = np.fmin.reduce(inside), np.fmax.reduce(inside)
    low = root(lambda rho: -excess(rho), np.maximum(first - 0.01, 0), first)
    # At ρ = 1 the variance is 0, so κ = 1 is itself a root. The search stops just short of it.
    low = np.where(first == 1, root(lambda rho: -excess(rho), first - 0.01, first - 1e-12), low)
    high = root(excess, last, np.minimum(last + 0.01, 1))
    return np.where(np.isnan(first) & (kappa < 0), 0.0, np.where(k > 1, [low, high], np.nan))


def wilson_bounds(shares: Array, n: Array, level: float) -> tuple[Array, Array]:
    """Wilson's (1927) interval of each group's proportion. It stays between 0 and 1."""
    z2 = z_critical(level) ** 2
    middle, margin = n * shares + z2 / 2, np.sqrt(z2 * (n * shares * (1 - shares) + z2 / 4))
    return np.maximum(middle - margin, 0) / (n + z2), np.minimum((middle + margin) / (n + z2), 1)
