"""The moment estimates of the variance components and the mean, with their intervals."""

import numpy as np

from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.anova.table import AnovaTable
from pandas_anova.stats.intraclass.correlation import Design, from_f
from pandas_anova.stats.intraclass.model import BetweenFit, Model
from pandas_anova.stats.numerics.arrays import Array, Estimate
from pandas_anova.stats.numerics.distributions import f_limits, t_critical, variance_limits


def moment_estimates(
    model: Model, design: Design, level: float
) -> tuple[Estimate, Estimate, Estimate]:
    """The mean, var_between (kept when negative) and var_within."""
    # Weighed by their precision, unequal groups give a nearly chi-squared sum of squares. Too low
    # an ICC in those weights costs coverage, and too high a one costs little, so it is taken one
    # standard error up. For equal groups the weights cancel: the intervals are the textbook ones.
    table = model.table
    fit = model.between_fit(from_f(np.fmax(table.F, 1) * (1 + np.sqrt(2 / table.df_m)), design.g))
    return _mean(model, fit, level), _between(model, design, fit, level), _within(table, level)


def _within(table: AnovaTable, level: float) -> Estimate:
    low, high = variance_limits(level, table.df_r)
    ms = table.ms_within
    return Estimate(ms, ms * np.sqrt(2 / table.df_r), ms * low, ms * high)


def _mean(model: Model, fit: BetweenFit, level: float) -> Estimate:
    se = model.unit * np.sqrt(fit.ss / model.table.df_m * fit.of_mean)
    mean = np.where(np.isnan(se), np.nan, model.moments.centred[0])
    margin = t_critical(1 - level, model.table.df_m) * se
    return Estimate(mean, se, mean - margin, mean + margin)


def _between(model: Model, design: Design, fit: BetweenFit, level: float) -> Estimate:
    table, ms_within = model.table, model.table.ms_within / model.unit / model.unit
    a, b = fit.ss / fit.of_between, ms_within * fit.of_within / fit.of_between
    low, high = modified_large_sample(a, table.df_m, b, table.df_r, level)

    # Var(MSB - MSW) under normality (Searle 1956), at the estimates.
    excess = table.ms_between - table.ms_within
    square = model.unit**2
    e, w = excess / square, ms_within
    unevenness = design.imbalance * (design.N / design.g) ** 2 / table.df_m
    variance = 2 * (w**2 + 2 * w * e + unevenness * e**2) / table.df_m + 2 * w**2 / table.df_r
    se = np.sqrt(variance) / design.g * square
    return Estimate(excess / design.g, se, low * square, high * square)


def modified_large_sample(
    a: Array, df_a: Array, b: Array, df_b: Array, level: float
) -> tuple[Array, Array]:
    """Bounds for E[a] - E[b], for independent mean squares (Ting et al. 1990)."""
    (low_a, high_a), (low_b, high_b) = variance_limits(level, df_a), variance_limits(level, df_b)
    g_a, h_a, g_b, h_b = 1 - low_a, high_a - 1, 1 - low_b, high_b - 1
    upper, lower = f_limits(level, df_a, df_b)
    g_ab = ((upper - 1) ** 2 - (g_a * upper) ** 2 - h_b**2) / upper
    h_ab = ((1 - lower) ** 2 - (h_a * lower) ** 2 - g_b**2) / lower
    below = np.sqrt(np.maximum((g_a * a) ** 2 + (h_b * b) ** 2 + g_ab * a * b, 0))
    above = np.sqrt(np.maximum((h_a * a) ** 2 + (g_b * b) ** 2 + h_ab * a * b, 0))
    return a - b - below, a - b + above


def terms(
    mean: Estimate, between: Estimate, within: Estimate, icc: Estimate
) -> dict[str, Estimate]:
    """The six terms that every method of estimation reports."""
    return {
        "mean": mean,
        "sd_between": between.root(),
        "sd_within": within.root(),
        "var_between": between,
        "var_within": within,
        "icc": icc,
    }


def shrunken_means(moments: Moments, theta: Array, var_within: Array) -> tuple[Array, Array]:
    """Each group's best linear unbiased prediction, and its error, counting that of the mean."""
    per_analysis, (centre, deviation) = moments.analyses, moments.centred
    # A mean moves towards the overall mean by the share of its variance that is error.
    shrinkage = 1 / (1 + moments.w * per_analysis.spread(theta))
    u = moments.w * shrinkage
    total = per_analysis.spread(per_analysis.sum(u))
    estimate = deviation - shrinkage * (
        deviation - per_analysis.spread(per_analysis.sum(u * deviation)) / total
    )
    se = np.sqrt(per_analysis.spread(var_within)) * np.sqrt(
        per_analysis.spread(theta) * shrinkage + shrinkage**2 / total
    )
    return per_analysis.spread(centre) + estimate, se
