"""Wald's (1940) exact interval for θ = var_between / var_within, for any design."""

import numpy as np

from pandas_anova.stats.intraclass.model import Model
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.stats.numerics.distributions import f_limits
from pandas_anova.stats.numerics.search import root


def least_theta(model: Model) -> Array:
    """The θ below which the mean of the largest group would have a negative variance."""
    return np.asarray(-1 / model.moments.analyses.max(model.moments.w))


def exact_bounds(model: Model, f0: Array, level: float) -> Array:
    """The lower and upper bounds of θ, where F(θ) is F0 times a quantile of F."""
    return solve(model, f0 * np.stack(f_limits(level, model.table.df_m, model.table.df_r)))


def solve(model: Model, target: Array) -> Array:
    """The θ at which F(θ) is `target`. Where there is none, it stops at `least_theta`."""
    scale = -least_theta(model)
    least = np.broadcast_to(-scale * (1 - 1e-13), target.shape)
    most = model.pivot_bound() / target
    # 1 / F(θ) is a straight line for equal groups, and nearly so for others.
    theta = root(lambda theta: target / model.pivot(theta) - 1, least, most, scale)
    theta = np.where(theta == least, -scale, theta)
    return np.where(np.isinf(most), np.inf, theta)
