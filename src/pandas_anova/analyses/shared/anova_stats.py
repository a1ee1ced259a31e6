"""What the results of the grouped analyses all record."""

from collections.abc import Mapping
from typing import Any

from pandas_anova.data.request import Request, name_of
from pandas_anova.data.studies.study import Study
from pandas_anova.stats.anova.table import Anova
from pandas_anova.stats.numerics.arrays import Array, whole
from pandas_anova.wording import label


def anova_stats(table: Anova) -> Mapping[str, Array]:
    """The entries of ``r`` that come from the ANOVA table."""
    return {
        "N": whole(table.N),
        "k": table.k,
        "F": table.F,
        "p": table.p,
        "df_m": whole(table.df_m),
        "df_r": whole(table.df_r),
        "mss": table.mss,
        "rss": table.rss,
        "r2": table.r2,
    }


def describe_call(study: Study, request: Request, level: float) -> dict[str, Any]:
    """The settings that every report mentions."""
    kind = "frequency" if request.frequency else "analytic"
    return {
        "group": study.group_name,
        "weights": None if request.weights is None else kind,
        "weights_name": label(name_of(request.weights, "weights")),
        "level": level,
    }
