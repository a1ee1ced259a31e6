"""Whether the residuals look normal: Shapiro and Wilk's test, and the points of a Q-Q plot."""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy import special

from pandas_anova.stats.fixed.sample import Sample
from pandas_anova.stats.numerics.arrays import Array, Segments, TestResult

ACCURATE_P = 5000  # rows; Royston's (1995) approximation of p is not known to hold beyond
MOST_ROWS = 20_000_000  # once frequency weights are written out
MOST_POINTS = 2000


def standardized_residuals(sample: Sample, weights: Array | None = None) -> Iterator[Array]:
    """For each analysis, the rows less their group's mean, over the SD within groups.

    It is empty where no group varies. `weights` are the rows' analytic weights, if they have any.
    """
    rows, table = sample.rows, sample.table
    analysis = sample.moments.analyses.index[rows.group]
    residuals = sample.moments.residuals(rows.y, rows.group) / np.sqrt(table.ms_within)[analysis]
    residuals *= 1 if weights is None else np.sqrt(weights)
    order, runs = analysis.argsort(kind="stable"), Segments.of(analysis, len(table.N))
    for i in range(len(runs)):
        own = order[runs.span(i)] if table.rss[i] > 0 and table.N[i] <= MOST_ROWS else order[:0]
        yield residuals[own].repeat(rows.count[own].astype(np.int64))


def shapiro(sample: Sample) -> TestResult:
    """Shapiro and Wilk's (1965) W, of the residuals of all groups together."""
    from scipy import stats  # slow to import

    w, p, no_df = np.full((3, len(sample.table.N)), np.nan)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*N > 5000")  # the result's notes say so
        for i, residuals in enumerate(standardized_residuals(sample)):
            if len(residuals):
                w[i], p[i] = stats.shapiro(residuals)
    return TestResult(w, no_df, no_df, p)


def quantile_points(residuals: Array) -> tuple[Array, Array]:
    """Normal scores, at Blom's positions (i - 3/8) / (n + 1/4), and the sorted residuals.

    Of very many residuals, those nearest to evenly spaced scores are kept, and so all extreme ones.
    """
    n = len(residuals)
    scores = special.ndtri((np.arange(1, n + 1) - 3 / 8) / (n + 1 / 4))
    kept = np.arange(n)
    if n > MOST_POINTS:
        kept = np.unique(scores.searchsorted(np.linspace(scores[0], scores[-1], MOST_POINTS)))
    return scores[kept], np.sort(residuals)[kept]
