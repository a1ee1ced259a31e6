"""Recognise a measurement that was given as the group, as in ``icc("day1", "day2")``."""

import numpy as np

from pandas_anova.data.studies.study import Study
from pandas_anova.stats.anova.table import AnovaTable
from pandas_anova.stats.numerics.arrays import Array


def looks_like_second_rating(study: Study, table: AnovaTable) -> Array:
    """For each analysis, whether the groups' labels are numbers that behave like the response.

    They must lie on the response's scale, and either rise with it or be nearly all different.
    Ids may do both by chance, but most of their groups then have one size.
    """
    key, moments, no = study.groups[0], study.moments, np.zeros(len(table.k), bool)
    if len(study.groups) > 1 or key.labels.dtype.kind not in "iuf" or key.declared:
        return no
    # The labels cannot explain a quarter of the variance unless the groups do.
    if len(key.labels) < 3 or ((3 * table.mss < table.rss).all() and moments.n.min(initial=2) > 1):
        return no
    per_analysis, (mean, deviation) = moments.analyses, moments.centred
    sd = np.sqrt((table.mss + table.rss) / table.N)
    sd = np.where(table.k == table.N, np.sqrt(per_analysis.sum(moments.share * deviation**2)), sd)
    first, last = float(key.labels[0]), float(key.labels[-1])
    comparable = (mean > first - 2 * sd) & (mean < last + 2 * sd) & (last - first < 40 * sd)
    if not comparable.any():
        return no

    labels = np.append(key.labels.to_numpy(dtype=float), np.nan)[key.places]
    label_mean = per_analysis.sum(moments.share * labels)
    label_deviation = labels - per_analysis.spread(label_mean)
    label_sd = np.sqrt(per_analysis.sum(moments.share * label_deviation**2))
    shift = np.abs(label_mean - mean) / sd
    same_scale = (label_sd > sd / 2) & (label_sd < 2 * sd) & (shift <= 2) & (table.k > 2)
    r = per_analysis.sum(moments.share * label_deviation * deviation) / (sd * label_sd)
    rises = (r >= 0.5) & (r * r * (table.N - 2) > 9 * (1 - r * r))  # t is over 3
    mostly_single = (2 * per_analysis.sum(moments.n == 1) > table.k) & (shift <= 1)
    largest = per_analysis.spread(per_analysis.max(moments.n))
    one_size = (3 * per_analysis.sum(moments.n == largest) > 2 * table.k) & (table.k < table.N)
    return np.asarray(same_scale & ~one_size & (rises | mostly_single))
