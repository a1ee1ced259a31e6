"""Wald's (1940) exact inference on θ = var_between / var_within, for any design."""

import numpy as np

from pandas_anova.stats.anova.table import AnovaTable
from pandas_anova.stats.intraclass.weight_classes import WeightClasses
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.stats.numerics.distributions import f_limits
from pandas_anova.stats.numerics.search import root


def pivot(classes: WeightClasses, table: AnovaTable, theta: Array) -> Array:
    """F(θ). It falls with θ, and is exactly F-distributed at the true θ."""
    return np.asarray(classes.at(theta).ss / (table.df_m * classes.ms_within))


def least_theta(classes: WeightClasses) -> Array:
    """The θ below which the mean of the largest group would have a negative variance."""
    return np.asarray(-1 / classes.analyses.max(classes.w))


def exact_bounds(classes: WeightClasses, table: AnovaTable, f0: Array, level: float) -> Array:
    """The lower and upper bounds of θ, where F(θ) is F0 times a quantile of F.

    Where there is no such θ, a bound stops at `least_theta`.
    """
    target = f0 * np.stack(f_limits(level, table.df_m, table.df_r))
    scale = -least_theta(classes)
    least = np.broadcast_to(-scale * (1 - 1e-13), target.shape)
    # u < 1/θ for every group, which puts F(θ) under the target from here on.
    most = classes.unweighted_ss / (table.df_m * classes.ms_within * target)
    # 1 / F(θ) is a straight line for equal groups, and nearly so for others.
    theta = root(lambda theta: target / pivot(classes, table, theta) - 1, least, most, scale)
    theta = np.where(theta == least, -scale, theta)
    return np.where(np.isinf(most), np.inf, theta)
