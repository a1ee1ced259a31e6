"""Cronbach's alpha and its item analysis (Stata manual, [MV] alpha).

Answers are held as (row, item), with NaN for a missing one.
"""

from dataclasses import dataclass

import numpy as np

from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.stats.numerics.distributions import f_limits, t_tails

IMPOSSIBLE = 1 + 1e-12  # only pairwise covariances can give an alpha above this


@dataclass(frozen=True)
class Scale:
    """A scale, and one entry per item."""

    alpha: float
    interitem: float
    bounds: tuple[float, float]
    matrix: Array
    scores: Array
    items: dict[str, Array]
    unpaired: int  # pairs of items without a covariance


def varying(answers: Array) -> Array:
    """Which items have two different answers."""
    most, least = np.fmax.reduce(answers, initial=-np.inf), np.fmin.reduce(answers, initial=np.inf)
    return np.asarray(most > least)


def centre(answers: Array) -> Array:
    """Subtract each item's mean, in two steps so that a large offset costs no digits."""
    shifted = answers - np.nanmax(answers, axis=0)
    return np.asarray(shifted - np.nanmean(shifted, axis=0))


def pairwise(answers: Array, standardized: bool) -> tuple[Array, Array]:
    """The covariances or correlations from pairwise complete rows, and the counts of those rows."""
    given = ~np.isnan(answers)
    x, present = np.where(given, centre(answers), 0), given.astype(float)
    counts, sums = present.T @ present, x.T @ present
    products = x.T @ x - sums * (sums.T / counts)
    if not standardized:
        return np.where(counts > 1, products / (counts - 1), np.nan), counts
    squares = (x * x).T @ present
    about_mean = squares - sums * (sums / counts)
    norms = np.sqrt(np.where(about_mean > 1e-13 * squares, about_mean, np.nan))
    return np.clip(products / norms / norms.T, -1, 1), counts


def factor_signs(answers: Array) -> tuple[Array, bool]:
    """The signs of the loadings on the first principal factor, and whether complete rows gave them.

    Where those rows are too few, pairwise correlations stand in.
    """
    complete = answers[~np.isnan(answers).any(axis=1)]
    enough = len(complete) == len(answers) or (
        len(complete) > answers.shape[1] and bool(np.ptp(complete, axis=0).all())
    )
    reduced = np.nan_to_num(pairwise(complete if enough else answers, standardized=True)[0])
    if np.linalg.eigvalsh(reduced)[0] > 1e-10:  # else no squared multiple correlations exist
        np.fill_diagonal(reduced, 1 - 1 / np.diag(np.linalg.inv(reduced)))
    loadings = np.linalg.eigh(reduced)[1][:, -1].round(10)
    # A factor has no direction of its own: take that of the loadings' sum, else of the first.
    direction = np.sign(loadings.sum().round(8)) or np.sign(loadings[loadings != 0][0])
    return np.where(direction * loadings < 0, -1, 1), enough


def scale(
    answers: Array, signs: Array, ends: tuple[float, float] | None, standardized: bool, level: float
) -> Scale:
    """Alpha, Feldt's (1965) interval, the scores and the item analysis.

    A reversed answer x is low + high - x, where `ends` gives the scale's low and high. Without
    them it is -x in the scores, as in Stata; elsewhere the item's own extremes stand in for them.
    """
    items, k = answers * signs, len(signs)
    mirror = sum(ends) if ends else np.nanmin(answers, axis=0) + np.nanmax(answers, axis=0)
    reflection = np.where((signs < 0) & (not standardized), mirror, 0)
    if standardized:
        items = centre(items)
        items /= np.nanstd(items, axis=0, ddof=1)
    matrix, counts = pairwise(items, standardized)
    n, variances = np.diag(counts), np.diag(matrix)
    apart = ~np.eye(k, dtype=bool)
    weights = np.where(apart & np.isfinite(matrix), counts, 0)
    weighted = weights * np.nan_to_num(matrix)

    # The mean covariance c and the mean variance v, with all items and without each in turn.
    c, v = weighted.sum() / weights.sum(), n @ variances / n.sum()
    c_without = (weighted.sum() - 2 * weighted.sum(axis=0)) / (
        weights.sum() - 2 * weights.sum(axis=0)
    )
    v_without = (n @ variances - n * variances) / (n.sum() - n)
    alpha = float(_alpha(k, c, v))

    df = counts[apart].mean() - 1
    upper, lower = f_limits(level, df, df * (k - 1))
    answered = (~np.isnan(items)).sum(axis=1)
    scores = np.nansum(items + reflection if ends else items, axis=1) / answered
    # Without gaps, the items' means leave the correlations alone, but cost digits.
    items = centre(items) if (answered == k).all() else items + reflection
    total = np.nansum(items, axis=1)
    analysis = {
        "item_test": np.array([_correlation(x, total / answered) for x in items.T]),
        "item_rest": np.array([_correlation(x, (total - x) / (answered - 1)) for x in items.T]),
        "interitem": c_without,
        "alpha_if_dropped": _alpha(k - 1, c_without, v_without),
    }
    bounds = float(1 - (1 - alpha) * upper), float(1 - (1 - alpha) * lower)
    if alpha > IMPOSSIBLE:
        bounds = np.nan, np.nan
    unpaired = int(np.isnan(matrix[apart]).sum()) // 2
    return Scale(alpha, float(c), bounds, matrix, scores, analysis, unpaired)


def _alpha(k: int, covariance: Array, variance: Array) -> Array:
    """Cronbach's (1951) kc / (v + (k - 1) c); NaN where the denominator is not positive."""
    of_scale = variance + (k - 1) * covariance
    return np.where(of_scale > 1e-13 * variance, k * covariance / of_scale, np.nan)


def _correlation(x: Array, y: Array) -> float:
    both = np.isfinite(x) & np.isfinite(y)
    if both.sum() < 2:
        return np.nan
    return float(pairwise(np.column_stack([x[both], y[both]]), standardized=True)[0][0, 1])


def weakly_reversed(signs: Array, item_rest: Array, n: Array) -> Array:
    """Which reversed items, as (analysis, item), might as well have kept their sign.

    Choosing the signs inflates the item-rest correlations. So where most items of a scale have no
    clear one, a reversed item needs much stronger evidence.
    """
    r = np.clip(item_rest, 0, 1)
    p = np.nan_to_num(t_tails(r * np.sqrt((n - 2) / (1 - r * r)), n - 2), nan=1.0)
    mostly_weak = 2 * ((p > 0.05) & (signs != 0)).sum(axis=1) > (signs != 0).sum(axis=1)
    return np.asarray((signs < 0) & (p > np.where(mostly_weak, 0.001, 0.05)[:, None]))
