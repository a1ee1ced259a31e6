"""An interval for the ICC that does not assume normal data.

It is Wald's exact interval, widened by as much as a jackknife over groups (Arvesen and Schmitz
1970) finds that normal theory understates the spread of log F. The combination is our own; its
steps are numbered as in docs/methods.md.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from pandas_anova.stats.intraclass import wald
from pandas_anova.stats.intraclass.model import Model
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.stats.numerics.distributions import f_critical, f_limits, t_critical, z_critical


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
    e -= per_analysis.spread(per_analysis.sum(e) / k)
    second, fourth = per_analysis.sum(e * e), per_analysis.sum((e * e) ** 2)

    normal = special.polygamma(1, table.df_m / 2) + special.polygamma(1, table.df_r / 2)
    df = np.fmin(table.df_m, 2 / np.maximum(fourth / second**2 - 1 / k, 0))
    degenerate = enough & ~(np.isfinite(second) & (table.F > 1e-12) & (table.F < 1e24))
    return Jackknife(
        np.where(enough & ~degenerate, (k - 1) / k * second / normal, np.nan), df, degenerate
    )


def robust_bounds(model: Model, spread: Jackknife, f0: Array, level: float) -> Array:
    """Step 5: the bounds of θ. Where the jackknife is degenerate they are 0 and infinity."""
    df = model.table.df_m, model.table.df_r
    stretch = np.maximum(
        np.sqrt(spread.ratio) * t_critical(1 - level, spread.df) / z_critical(level), 1
    )
    median = f_critical(0.5, *df)
    targets = np.clip(median * (np.stack(f_limits(level, *df)) / median) ** stretch, 1e-150, 1e150)
    return np.where(spread.degenerate, np.array([[0], [np.inf]]), wald.solve(model, f0 * targets))


def looks_non_normal(spread: Jackknife, k: Array) -> Array:
    """Whether log F varies more than normal data would let it, in all but 1 to 5% of samples."""
    return np.asarray((k >= 10) & (spread.ratio > np.maximum(1.25, 1 + 7 / np.sqrt(k))))
