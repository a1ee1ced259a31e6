"""Effect sizes, with intervals from the noncentral F (Steiger 2004)."""

import numpy as np
from scipy import special

from pandas_anova.stats.anova import AnovaTable
from pandas_anova.stats.arrays import Array
from pandas_anova.stats.distributions import Value, f_tail
from pandas_anova.stats.search import root

LARGE = 1e6  # from this noncentrality on the series is slow, and Patnaik's F is all but exact


def effect_sizes(table: AnovaTable, level: float) -> dict[str, dict[str, Array]]:
    """η², ω², ε² and Cohen's f. The first three estimate one quantity, so share one interval."""
    f_squared = _noncentrality_bounds(table, level) / table.N
    share, total = 1 / (1 + 1 / f_squared), table.mss + table.rss
    ms_within = table.rss / table.df_r
    excess = table.mss - table.df_m * ms_within
    estimates = {
        "eta2": (table.r2, share),
        "omega2": (excess / (total + ms_within), share),
        "epsilon2": (excess / total, share),
        "cohen_f": (np.sqrt(table.mss / table.rss), np.sqrt(f_squared)),
    }
    return {
        term: {"estimate": value, "ci_low": bounds[0], "ci_high": bounds[1]}
        for term, (value, bounds) in estimates.items()
    }


def noncentral_tail(f: Value, df1: Value, df2: Value, noncentrality: Array) -> Array:
    """P(F > f) for the noncentral F."""
    from scipy.stats import ncf  # slow to import; older scipy.special has a coarser version

    mean = df1 + noncentrality
    patnaik = f_tail(f * df1 / mean, mean * (mean / (mean + noncentrality)), df2)
    series = (noncentrality > 0) & (noncentrality < LARGE)  # at 0, Patnaik's F is the central one
    return np.where(series, ncf.sf(f, df1, df2, np.where(series, noncentrality, np.nan)), patnaik)


def _noncentrality_bounds(table: AnovaTable, level: float) -> Array:
    """The noncentralities at which the observed F is the upper and the lower quantile."""
    tails = np.array([[1 - level], [1 + level]]) / 2
    f = np.where(np.isinf(table.F), np.nan, table.F)
    # The root of the noncentrality is within a few normal deviates of that of the numerator.
    greatest_variance_ratio = special.chdtri(table.df_r, (1 - level) / 8) / table.df_r
    most = np.sqrt(f * table.df_m * greatest_variance_ratio) - special.ndtri((1 - level) / 8)
    roots = root(
        lambda x: noncentral_tail(f, table.df_m, table.df_r, x**2) - tails,
        np.zeros((2, len(f))),
        np.stack([most, most]),
        scale=1e3,
    )
    return np.where(np.isinf(table.F), np.inf, roots**2)
