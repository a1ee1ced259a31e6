"""The alternative hypothesis of a t test: which p-value and which interval it has."""

from typing import Literal

import numpy as np
from scipy import special

from pandas_anova.stats.arrays import Array
from pandas_anova.stats.distributions import Value, t_critical

Alternative = Literal["two-sided", "greater", "less"]


def sides(alternative: Alternative) -> int:
    """The number of tails that count."""
    return 2 if alternative == "two-sided" else 1


def evidence(t: Array, alternative: Alternative) -> Array:
    """The statistic, turned so that a large value speaks for the alternative."""
    return np.abs(t) if alternative == "two-sided" else t if alternative == "greater" else -t


def upper_tail(t: Array, df: Value) -> Array:
    """P(T > t). With infinite df, T is normal."""
    return np.where(np.isinf(df), special.ndtr(-t), special.stdtr(df, -t))


def t_p_value(t: Array, df: Value, alternative: Alternative) -> Array:
    """The unadjusted p-value."""
    return sides(alternative) * upper_tail(evidence(t, alternative), df)


def critical_t(alpha: Value, df: Value, alternative: Alternative) -> Array:
    """The evidence at which the p-value is `alpha`."""
    return t_critical(alpha * 2 / sides(alternative), df)


def t_bounds(estimate: Array, margin: Array, alternative: Alternative) -> tuple[Array, Array]:
    """The interval. A one-sided one is open towards the alternative."""
    endless = np.where(np.isnan(margin), np.nan, np.inf)
    below = endless if alternative == "less" else margin
    above = endless if alternative == "greater" else margin
    return estimate - below, estimate + above
