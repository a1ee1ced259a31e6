"""Measurement error in the instrument's own units, and the bias between two raters."""

import numpy as np

from pandas_anova.stats.anova import Moments, Observations
from pandas_anova.stats.arrays import Array, Segments
from pandas_anova.stats.distributions import (
    f_tail,
    t_critical,
    t_tails,
    variance_limits,
    z_critical,
)

Bounded = dict[str, Array]  # estimate, ci_low and ci_high
COLUMNS = ("estimate", "ci_low", "ci_high")


def sum_of_mean_squares(parts: list[tuple[Array, Array]], level: float) -> Array:
    """A sum of multiples of mean squares, each given with its df, and its two bounds.

    The interval is Graybill and Wang's (1980). For one mean square it is the chi-squared one.
    """
    total = np.sum([part for part, _ in parts], axis=0)
    distances = [np.abs(np.array(variance_limits(level, df)) - 1) * part for part, df in parts]
    below, above = np.hypot.reduce(distances)
    return np.array([total, total - below, total + above])


def precision(variance: Array, mean: Array, level: float) -> dict[str, Bounded]:
    """From an error variance and its bounds: the SEM, the MDC and the CV (Weir 2005).

    The minimal detectable change is z √2 · SEM. The CV's bounds take the mean as known.
    """
    sem = np.sqrt(variance)
    terms = {
        "sem": sem,
        "mdc": z_critical(level) * np.sqrt(2) * sem,
        "cv": sem / np.where(mean > 0, mean, np.nan),
    }
    return {term: dict(zip(COLUMNS, values, strict=True)) for term, values in terms.items()}


def _paired_means(
    moments: Moments, ratings: Observations, second: Array
) -> tuple[Array, Array, Array]:
    """As (rater, target): the count, the mean less the target's, and the sum of squares."""
    cell, shape = ratings.group + second * len(moments.n), (2, len(moments.n))
    residual = moments.residuals(ratings.y, ratings.group)
    n = np.bincount(cell, minlength=2 * shape[1])
    mean = np.bincount(cell, residual, len(n)) / n
    squares = np.bincount(cell, (residual - mean[cell]) ** 2, len(n))
    return n.reshape(shape), mean.reshape(shape), squares.reshape(shape)


def paired_ratings(
    moments: Moments, ratings: Observations, second: Array
) -> tuple[Array, Array, Array]:
    """The targets that two raters rated, the mean of their two ratings, and the difference.

    Where a rater rated a target more than once, the mean of those ratings counts.
    """
    n, mean, _ = _paired_means(moments, ratings, second)
    both = np.flatnonzero((n > 0).all(axis=0))
    return both, (moments.mean + mean.mean(axis=0))[both], (mean[1] - mean[0])[both]


def bias(
    moments: Moments, ratings: Observations, second: Array, level: float
) -> dict[str, Bounded]:
    """The mean of the second rater's rating less the first's, and the limits of agreement.

    `second` marks the second rater's ratings. Targets that lack either rater are left out. The
    intervals, and the correction that makes limits from repeated ratings hold for single ones, are
    Bland and Altman's (1999).
    """
    n, mean, squares = _paired_means(moments, ratings, second)
    both = (n > 0).all(axis=0)
    per_analysis = Segments.of(moments.analyses.index[both], len(moments.analyses))
    n, difference, count = n[:, both], (mean[1] - mean[0])[both], per_analysis.sizes
    centre = per_analysis.sum(difference) / count
    df = np.where(count > 1, count - 1, np.nan)
    of_means = per_analysis.sum((difference - per_analysis.broadcast(centre)) ** 2) / df
    repeat_df = per_analysis.sum(n - 1)
    averaged_away = np.nan_to_num(
        per_analysis.sum(squares[:, both]) / repeat_df * per_analysis.sum(1 - 1 / n) / count
    )
    sd, z = np.sqrt(of_means + averaged_away.sum(axis=0)), z_critical(level)

    var_of_variance = 2 * (
        of_means**2 / df + np.nan_to_num(averaged_away**2 / repeat_df).sum(axis=0)
    )
    se_limit = np.sqrt(of_means / count + np.nan_to_num(z**2 * var_of_variance / (4 * sd**2)))
    terms = {
        "bias": (centre, np.sqrt(of_means / count)),
        "loa_low": (centre - z * sd, se_limit),
        "loa_high": (centre + z * sd, se_limit),
    }
    t = t_critical(1 - level, df)
    return {
        term: dict(zip(COLUMNS, (x, x - t * se, x + t * se), strict=True))
        for term, (x, se) in terms.items()
    }


def repeats_look_linked(moments: Moments, ratings: Observations, second: Array) -> Array:
    """Whether two raters' repeated ratings share a change in the true value.

    Either sign will do, at p < .001. In the order of the rows, the two raters' repeats correlate by
    over .5. Or, in any order, the raters' means of a target agree far better than errors as large
    as the scatter of the repeats would let them.
    """
    n, mean, squares = _paired_means(moments, ratings, second)
    per_analysis, paired = moments.analyses, (n[0] == n[1]) & (n[0] > 1)
    count, df = per_analysis.sum(paired), per_analysis.sum(paired * (n[0] - 1))
    within = per_analysis.sum(paired * squares)

    residual = moments.residuals(ratings.y, ratings.group) - mean[second, ratings.group]
    order = np.lexsort([ratings.row, ratings.group, second])
    first, later = order[paired[ratings.group[order]]].reshape(2, -1)
    products = np.bincount(ratings.group[first], residual[first] * residual[later], len(paired))
    r = np.clip(per_analysis.sum(products) / np.sqrt(within.prod(axis=0)), -1, 1)
    correlated = (r > 0.5) & (t_tails(r * np.sqrt((df - 1) / (1 - r * r)), df - 1) < 0.002)

    difference = np.where(paired, mean[1] - mean[0], 0)
    centre = per_analysis.sum(n[0] * difference) / per_analysis.sum(n[0] * paired)
    between = per_analysis.sum(paired * n[0] * (difference - per_analysis.broadcast(centre)) ** 2)
    ratio = within.sum(axis=0) / df / (between / (count - 1))
    return np.asarray(correlated | ((ratio > 2) & (f_tail(ratio, 2 * df, count - 1) < 0.001)))
