"""Adjust p-values and intervals for the number of comparisons in a family.

Bonferroni, Šidák and Scheffé are as in Stata's manual, [R] oneway.
"""

from typing import NamedTuple

import numpy as np

from pandas_anova.stats.comparisons import studentized
from pandas_anova.stats.comparisons.alternative import evidence, sides
from pandas_anova.stats.comparisons.pairs import Differences
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.stats.numerics.distributions import f_critical, f_tail


class Adjusted(NamedTuple):
    """Each pair's adjusted p, and the multiple of its standard error that its interval spans."""

    p: Array
    critical: Array


def unadjusted(d: Differences, level: float) -> Adjusted:
    """Fisher's least significant difference: each pair is tested as if it were the only one."""
    return Adjusted(d.p_raw, d.critical(1 - level))


def bonferroni(d: Differences, level: float) -> Adjusted:
    """With c comparisons, p becomes c · p."""
    count, family = d.pairs.families.sizes, d.pairs.families.index
    return Adjusted(np.minimum(count[family] * d.p_raw, 1), d.critical((1 - level) / count))


def sidak(d: Differences, level: float) -> Adjusted:
    """With c comparisons, p becomes 1 - (1 - p)^c."""
    count, family = d.pairs.families.sizes, d.pairs.families.index
    p = -np.expm1(count[family] * np.log1p(-d.p_raw))
    return Adjusted(p, d.critical(-np.expm1(np.log(level) / count)))


def scheffe(d: Differences, level: float) -> Adjusted:
    """t² / (k - 1) is referred to F(k - 1, N - k)."""
    table, family = d.sample.table, d.pairs.families.index
    p = f_tail(d.t**2 / table.df_m[family], table.df_m[family], d.df)
    return Adjusted(p, np.sqrt(table.df_m * f_critical(1 - level, table.df_m, table.df_r))[family])


def holm(d: Differences, level: float) -> Adjusted:
    """Holm's (1979) method steps down through each family from its least p. It has no intervals."""
    p, families = d.p_raw, d.pairs.families
    adjusted = np.empty_like(p)
    for size in np.unique(families.sizes):
        members = families.starts[families.sizes == size, None] + np.arange(size)
        members = np.take_along_axis(members, p[members].argsort(axis=1), axis=1)
        adjusted[members] = np.maximum.accumulate(p[members] * np.arange(size, 0, -1), axis=1)
    return Adjusted(np.minimum(adjusted, 1), np.full_like(p, np.nan))


def tukey(d: Differences, level: float) -> Adjusted:
    """√2 · t is referred to the studentized range of k means."""
    k = d.sample.moments.analyses.sizes[d.pairs.families.index]
    ranges = [
        (np.flatnonzero(k == size), studentized.all_pairs(int(size))) for size in np.unique(k)
    ]
    return _by_largest_t(d, ranges, level)


def dunnett(d: Differences, level: float) -> Adjusted:
    """Dunnett's (1955) method. Families with the same ratios of sizes share a distribution."""
    families, w = d.pairs.families, d.sample.moments.w
    ratios = w[d.pairs.group] / w[d.pairs.versus]
    designs: dict[tuple[float, ...], list[Array]] = {}
    for span in map(families.span, np.flatnonzero(families.sizes).tolist()):
        design = tuple(np.sort(ratios[span]).tolist())
        designs.setdefault(design, []).append(np.arange(span.start, span.stop))
    shared = [
        (np.concatenate(members), studentized.against_control(design, sides(d.alternative)))
        for design, members in designs.items()
    ]
    return _by_largest_t(d, shared, level)


def _by_largest_t(
    d: Differences, distributions: list[tuple[Array, studentized.LargestT]], level: float
) -> Adjusted:
    """Refer the pairs to distributions of the largest t, each given with its pairs."""
    t = evidence(d.t, d.alternative)
    p, critical = np.empty_like(t), np.empty_like(t)
    for members, largest in distributions:
        p[members] = largest.tail(t[members], d.df[members])
        critical[members] = largest.critical(1 - level, d.df[members])
    return Adjusted(p, critical)
