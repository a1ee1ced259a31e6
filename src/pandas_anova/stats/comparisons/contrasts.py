"""Planned contrasts of the group means, and the polynomials of a trend."""

import numpy as np

from pandas_anova.stats.comparisons import alternative
from pandas_anova.stats.fixed.sample import Sample
from pandas_anova.stats.numerics.arrays import Array, Segments


def contrast(
    weights: Array, sample: Sample, direction: alternative.Alternative, level: float
) -> dict[str, Array]:
    """The t test of Σ c · mean, whose variance is MSW · Σ c² / w. The c of an analysis sum to 0."""
    moments, table = sample.moments, sample.table
    estimate = moments.analyses.sum(weights * moments.centred[1])
    estimate = np.where(np.isnan(table.df_r), np.nan, estimate)
    se = np.sqrt(table.ms_within) * np.sqrt(moments.analyses.sum(weights**2 / moments.w))
    margin = se * alternative.critical(1 - level, table.df_r, direction)
    low, high = alternative.bounds(estimate, margin, direction)
    return {
        "estimate": estimate,
        "se": se,
        "statistic": estimate / se,
        "df": table.df_r,
        "p": alternative.p_value(estimate / se, table.df_r, direction),
        "ci_low": low,
        "ci_high": high,
    }


def polynomials(scores: Array, analyses: Segments, degrees: int) -> list[Array]:
    """The orthonormal polynomials in the groups' scores, as R's ``contr.poly`` gives them.

    A group whose score is NaN gets the weight 0. A degree that an analysis has too few groups for
    is NaN. Each polynomial is the score times the one before, made orthogonal to all before it.
    """

    def total(values: Array) -> Array:
        return analyses.spread(analyses.sum(values))

    scored = ~np.isnan(scores)
    count, x = total(scored), np.nan_to_num(scores)
    x = (x - total(x) / count) * scored
    basis = [scored / np.sqrt(count)]
    for degree in range(1, degrees + 1):
        polynomial = x * basis[-1]
        for earlier in basis * 2:  # the second round removes the rounding of the first
            polynomial = polynomial - total(polynomial * earlier) * earlier
        basis.append(np.where(count > degree, polynomial / np.sqrt(total(polynomial**2)), np.nan))
    return basis[1:]
