"""Pairwise comparisons of means, with adjusted p-values and simultaneous intervals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.anova.table import Anova
from pandas_anova.stats.fixed import studentized
from pandas_anova.stats.numerics.arrays import Array, Segments
from pandas_anova.stats.numerics.distributions import f_critical, f_tail, t_critical, t_tails

METHODS = ("bonferroni", "scheffe", "sidak", "holm", "tukey", "games-howell", "dunnett")


@dataclass(frozen=True)
class Pairs:
    """Which groups are compared. The pairs of one analysis form a family."""

    group: Array
    versus: Array
    families: Segments

    @classmethod
    def all(cls, groups: Segments) -> "Pairs":
        """Each group against each earlier one."""
        first = groups.starts[groups.index]
        earlier = Segments(np.arange(len(first)) - first)
        group = earlier.index
        versus = first[group] + np.arange(len(group)) - earlier.starts[group]
        return cls(group, versus, Segments(groups.sizes * (groups.sizes - 1) // 2))

    @classmethod
    def against(cls, groups: Segments, control: Array) -> "Pairs":
        """Each group against its analysis's control; none where `control` is -1."""
        versus = control[groups.index]
        group = np.flatnonzero((versus >= 0) & (versus != np.arange(len(versus))))
        return cls(group, versus[group], Segments.of(groups.index[group], len(groups)))


class Comparisons(NamedTuple):
    """One entry per pair. `statistic` is diff / se for every method."""

    diff: Array
    se: Array
    statistic: Array
    df: Array
    p: Array
    ci_low: Array
    ci_high: Array


def compare(method: str, pairs: Pairs, moments: Moments, table: Anova, level: float) -> Comparisons:
    """Compare the pairs by one of `METHODS`."""
    diff, family = moments.difference(pairs.group, pairs.versus), pairs.families.index
    if method == "games-howell":
        se, df = _separate_errors(pairs, moments)
    else:
        precision = 1 / moments.w[pairs.group] + 1 / moments.w[pairs.versus]
        se, df = np.sqrt(table.ms_within[family]) * np.sqrt(precision), table.df_r[family]
    t, alpha, count = diff / se, 1 - level, pairs.families.sizes

    if method == "bonferroni":
        p = np.minimum(count[family] * t_tails(t, df), 1)
        critical = t_critical(alpha / count, table.df_r)[family]
    elif method == "sidak":
        p = -np.expm1(count[family] * np.log1p(-t_tails(t, df)))
        critical = t_critical(-np.expm1(np.log(level) / count), table.df_r)[family]
    elif method == "scheffe":
        p = f_tail(t**2 / table.df_m[family], table.df_m[family], df)
        critical = np.sqrt(table.df_m * f_critical(alpha, table.df_m, table.df_r))[family]
    elif method == "holm":
        p, critical = _holm(t_tails(t, df), pairs.families), np.full_like(t, np.nan)
    else:
        p, critical = np.empty_like(t), np.empty_like(t)
        for members, largest in _distributions(method, pairs, moments):
            p[members] = largest.tail(t[members], df[members])
            critical[members] = largest.critical(alpha, df[members])
    return Comparisons(diff, se, t, df, p, diff - critical * se, diff + critical * se)


def _separate_errors(pairs: Pairs, moments: Moments) -> tuple[Array, Array]:
    """Welch's standard error and Satterthwaite's df; NaN if neither group varies."""
    of_mean, df = moments.variance / moments.w, moments.n - 1
    total = of_mean[pairs.group] + of_mean[pairs.versus]
    share = of_mean[pairs.group] / total
    se = np.where(total > 0, np.sqrt(total), np.nan)
    return se, 1 / (share**2 / df[pairs.group] + (1 - share) ** 2 / df[pairs.versus])


def _holm(p: Array, families: Segments) -> Array:
    """Step down through each family, from its smallest p-value."""
    adjusted = np.empty_like(p)
    for size in np.unique(families.sizes):
        members = families.starts[families.sizes == size, None] + np.arange(size)
        members = np.take_along_axis(members, p[members].argsort(axis=1), axis=1)
        adjusted[members] = np.maximum.accumulate(p[members] * np.arange(size, 0, -1), axis=1)
    return np.asarray(np.minimum(adjusted, 1))


def _distributions(
    method: str, pairs: Pairs, moments: Moments
) -> list[tuple[Array, studentized.LargestT]]:
    """Each distribution of the largest |t| that is needed, with the pairs that follow it."""
    families = pairs.families
    if method != "dunnett":
        k = moments.analyses.sizes[families.index]
        return [
            (np.flatnonzero(k == each), studentized.all_pairs(int(each))) for each in np.unique(k)
        ]
    ratios = moments.w[pairs.group] / moments.w[pairs.versus]
    designs: dict[tuple[float, ...], list[Array]] = {}
    for span in map(families.span, np.flatnonzero(families.sizes).tolist()):
        design = tuple(np.sort(ratios[span]).tolist())
        designs.setdefault(design, []).append(np.arange(span.start, span.stop))
    return [(np.concatenate(at), studentized.against_control(d)) for d, at in designs.items()]
