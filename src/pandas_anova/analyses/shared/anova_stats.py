"""What the results of the grouped analyses all report."""

from collections.abc import Mapping

from pandas_anova.stats.anova import AnovaTable
from pandas_anova.stats.arrays import Array, as_counts


def anova_stats(table: AnovaTable) -> Mapping[str, Array]:
    """The entries of ``r`` that come from the ANOVA table."""
    return {
        "N": as_counts(table.N),
        "k": table.k,
        "F": table.F,
        "p": table.p,
        "df_m": as_counts(table.df_m),
        "df_r": as_counts(table.df_r),
        "mss": table.mss,
        "rss": table.rss,
        "r2": table.r2,
    }
