"""Standard errors and profile-likelihood intervals of ML and REML.

Take the region of parameters where the deviance exceeds its least by no more than the quantile of
χ²(1). A term's interval is its range over that region. At each θ the region's extent in var_within
and in the mean has a closed form, so each bound is one search over θ.
"""

import numpy as np

from pandas_anova.stats.intraclass.correlation import from_theta
from pandas_anova.stats.intraclass.variances import terms
from pandas_anova.stats.mixed.one_way import Likelihood
from pandas_anova.stats.numerics.arrays import Array, Estimate
from pandas_anova.stats.numerics.distributions import t_critical, z_critical
from pandas_anova.stats.numerics.search import minimum, root

SIDES = np.array([[-1.0], [1.0]])  # lower bounds, upper bounds


def likelihood_terms(fit: Likelihood, centre: Array, level: float) -> dict[str, Estimate]:
    """Every term at the maximum, in the response's units."""
    theta, unit = fit.theta, fit.classes.unit
    weighted = fit.classes.at(theta)
    within = (fit.ss_within + weighted.ss) / fit.df

    # Observed information. On the boundary it says nothing about θ.
    inside = theta > 0
    var_theta = np.where(inside, 2 / fit.curvature(weighted), np.nan)
    log_within_slope = fit.log_residual_slope(weighted)
    se_within = within * np.sqrt(2 / fit.df + np.where(inside, log_within_slope**2 * var_theta, 0))
    se_between = (
        theta * within * np.sqrt(2 / fit.df + (1 / theta + log_within_slope) ** 2 * var_theta)
    )
    se_icc = np.sqrt(var_theta) / (1 + theta) ** 2
    se_mean = np.sqrt(within / weighted.total)

    cutoff = fit.deviance(weighted) + z_critical(level) ** 2
    theta_low, theta_high = _theta_bounds(fit, cutoff)
    mean, between_bounds, within_bounds = _profile_bounds(fit, cutoff, theta_low, theta_high)
    if fit.restricted:  # the restricted likelihood does not hold the mean
        mean = weighted.mean + SIDES * t_critical(1 - level, fit.table.df_m) * se_mean
    return terms(
        Estimate(weighted.mean, se_mean, *mean).scaled(unit, centre),
        Estimate(theta * within, se_between, *between_bounds).scaled(unit**2),
        Estimate(within, se_within, *within_bounds).scaled(unit**2),
        Estimate(from_theta(theta), se_icc, from_theta(theta_low), from_theta(theta_high)),
    )


def _theta_bounds(fit: Likelihood, cutoff: Array) -> tuple[Array, Array]:
    """The least and the greatest θ of the region, which can be in several pieces."""
    inside = fit.deviance_at(fit.peaks) <= cutoff
    first = np.where(inside, fit.peaks, fit.theta).min(axis=0)
    last = np.where(inside, fit.peaks, fit.theta).max(axis=0)
    beyond = fit.upper_limit
    while (short := fit.deviance_at(beyond) < cutoff).any():
        beyond = np.where(short, 16 * beyond, beyond)
    low = root(
        lambda theta: cutoff - fit.deviance_at(theta), np.zeros_like(first), first, fit.scale
    )
    high = root(lambda theta: fit.deviance_at(theta) - cutoff, last, beyond, fit.scale)
    return low, high


def _profile_bounds(fit: Likelihood, cutoff: Array, low: Array, high: Array) -> Array:
    """The two bounds of the mean, of var_between and of var_within."""
    start, stop = np.log1p(low / fit.scale), np.log1p(high / fit.scale)

    def extent(angle: Array) -> Array:
        # Near the ends of θ's interval the extent changes as a square root. Searching over an
        # angle, whose cosine gives θ, makes it smooth there.
        theta = fit.scale * np.expm1(start + (stop - start) * (1 - np.cos(angle)) / 2)
        weighted = fit.classes.at(theta)
        slack = (cutoff - fit.deviance(weighted)) / fit.df
        room, residual = np.maximum(slack, 0), fit.ss_within + weighted.ss
        mean = weighted.mean + SIDES * np.sqrt(np.expm1(room) * residual / weighted.total)
        within = residual / fit.df * _variance_ratio(room)
        bounds = np.stack([mean[0], theta[1] * within[1], within[2]])
        return np.where(slack < -1e-9, np.inf, -SIDES * bounds)  # inf: a gap between pieces

    zero = np.zeros((3, 2, len(cutoff)))
    return np.asarray(-SIDES * minimum(extent, zero, zero + np.pi))


def _variance_ratio(slack: Array) -> Array:
    """The two r with log r + 1/r - 1 = `slack`, by Newton's method in log r."""
    x = np.where(SIDES < 0, -np.log1p(np.sqrt(2 * slack) + slack), np.sqrt(2 * slack) + slack / 2)
    for _ in range(5):
        gap = np.expm1(-x)
        x = np.where(slack > 0, x + (x + gap - slack) / gap, 0.0)
    return np.asarray(np.exp(x))
