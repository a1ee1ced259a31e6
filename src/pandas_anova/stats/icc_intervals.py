"""The intervals of the one-way ICC: Wald's exact one, the robust one, and the binary one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from pandas_anova.stats.anova import Moments
from pandas_anova.stats.arrays import Array, Segments
from pandas_anova.stats.distributions import f_critical, f_limits, t_critical, z_critical
from pandas_anova.stats.random_effects import Model
from pandas_anova.stats.search import root


def least_theta(model: Model) -> Array:
    """The θ below which the mean of the largest group would have a negative variance."""
    return np.asarray(-1 / model.moments.analyses.max(model.moments.w))


def exact_bounds(model: Model, f0: Array, level: float) -> Array:
    """The lower and upper bounds of θ, where F(θ) is F0 times a quantile of F."""
    return theta_at(model, f0 * np.stack(f_limits(level, model.table.df_m, model.table.df_r)))


def theta_at(model: Model, target: Array) -> Array:
    """The θ at which F(θ) is `target`. Where there is none, it stops at `least_theta`."""
    scale = -least_theta(model)
    least = np.broadcast_to(-scale * (1 - 1e-13), target.shape)
    most = model.pivot_bound() / target
    # 1 / F(θ) is a straight line for equal groups, and nearly so for others.
    theta = root(lambda theta: target / model.pivot(theta) - 1, least, most, scale)
    theta = np.where(theta == least, -scale, theta)
    return np.where(np.isinf(most), np.inf, theta)


# An interval for the ICC that does not assume normal data.
#
# It is Wald's exact interval, widened by as much as a jackknife over groups (Arvesen and Schmitz
# 1970) finds that normal theory understates the spread of log F. The combination is our own; its
# steps are numbered as in docs/methods.md.


class Jackknife(NamedTuple):
    """What leaving out each group in turn says about the variance of log F."""

    ratio: Array  # v / v₀: that variance, over its value under normal theory
    df: Array  # ν: how well the groups determine it
    degenerate: Array  # whether a mean square is 0, before or after a deletion


def jackknife(model: Model, g: Array) -> Jackknife:
    """Steps 1 to 4. It is NaN with fewer than 2 df between groups."""
    table, per_analysis = model.table, model.moments.analyses
    k, enough = table.k, table.df_m >= 2
    without = model.deletions(np.maximum((table.F - 1) / g, 0))
    e = np.log(without.between / without.df_between / (without.within / without.df_within))
    e -= per_analysis.broadcast(per_analysis.sum(e) / k)
    second, fourth = per_analysis.sum(e * e), per_analysis.sum((e * e) ** 2)

    normal = special.polygamma(1, table.df_m / 2) + special.polygamma(1, table.df_r / 2)
    df = np.fmin(table.df_m, 2 / np.maximum(fourth / second**2 - 1 / k, 0))
    degenerate = enough & ~(np.isfinite(second) & (table.F > 1e-12) & (table.F < 1e24))
    return Jackknife(
        np.where(enough & ~degenerate, (k - 1) / k * second / normal, np.nan), df, degenerate
    )


def robust_bounds(model: Model, jackknifed: Jackknife, f0: Array, level: float) -> Array:
    """Step 5: the bounds of θ. Where the jackknife is degenerate they are 0 and infinity."""
    df = model.table.df_m, model.table.df_r
    stretch = np.maximum(
        np.sqrt(jackknifed.ratio) * t_critical(1 - level, jackknifed.df) / z_critical(level), 1
    )
    median = f_critical(0.5, *df)
    targets = np.clip(median * (np.stack(f_limits(level, *df)) / median) ** stretch, 1e-150, 1e150)
    return np.where(jackknifed.degenerate, np.array([[0], [np.inf]]), theta_at(model, f0 * targets))


def looks_non_normal(jackknifed: Jackknife, k: Array) -> Array:
    """Whether log F varies more than normal data would let it, in all but 1 to 5% of samples."""
    return np.asarray((k >= 10) & (jackknifed.ratio > np.maximum(1.25, 1 + 7 / np.sqrt(k))))


FEWEST_PAIRS = 5  # groups with two or more of the rarer value; with fewer the robust interval fails


class TwoValued(NamedTuple):
    """For each analysis, its two values and the share of the higher; NaN if it has other values."""

    low: Array
    high: Array
    prevalence: Array
    shares: Array  # of the higher value, in each group


def two_valued(moments: Moments) -> TwoValued:
    """The proportions in the analyses whose rows were found to take two values."""
    per_analysis = moments.analyses
    known = moments.two_values
    low, high = np.full((2, len(per_analysis)), np.nan) if known is None else known
    above = moments.origin - per_analysis.broadcast(low) + moments.offset
    shares = np.clip(above / per_analysis.broadcast(high - low), 0, 1)
    prevalence = np.where(np.isnan(low), np.nan, per_analysis.sum(moments.share * shares))
    return TwoValued(low, high, prevalence, shares)


def groups_with_pairs(moments: Moments, values: TwoValued) -> Array:
    """How many groups hold two or more rows of the rarer value. Only they show its clustering."""
    rarer = np.where(
        moments.analyses.broadcast(values.prevalence) > 0.5, 1 - values.shares, values.shares
    )
    return moments.analyses.sum(rarer * moments.w > 1.5)


def is_common(values: TwoValued) -> Array:
    """Whether the prevalence is 0.2 to 0.8. The robust interval then covers in any design."""
    return np.asarray(np.abs(values.prevalence - 0.5) <= 0.3 + 1e-12)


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
