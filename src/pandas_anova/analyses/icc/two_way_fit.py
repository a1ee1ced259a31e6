"""What each method of the two-way forms delivers, and the tables that both have."""

from typing import NamedTuple

import numpy as np

from pandas_anova.data.aggregate.grid import LabelColumn
from pandas_anova.data.columns.coded_column import CodedColumn
from pandas_anova.results.state import TidyTable
from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.stats.reliability.forms import Forms
from pandas_anova.stats.reliability.precision import bias
from pandas_anova.stats.reliability.two_way import Panel


class TwoWayFit(NamedTuple):
    """The forms, the number of targets that every rater rated, and the method's own tables."""

    forms: Forms
    complete: Array
    tables: dict[str, TidyTable]


def rater_tables(
    moments: Moments, panel: Panel, names: LabelColumn, level: float
) -> dict[str, TidyTable]:
    """Each rater's count and mean; and the bias, if some analysis has just two raters."""
    n = np.bincount(panel.rater, minlength=len(panel.label))
    mean = np.bincount(panel.rater, panel.ratings.y, len(n)) / n
    columns = {"rater": CodedColumn(names.labels.tolist(), panel.label), "n": n, "mean": mean}
    tables = {"raters": TidyTable(panel.raters.index, columns)}
    if (pairs := panel.raters.sizes == 2).any():
        kept = pairs[panel.raters.index][panel.rater]
        found = bias(moments, panel.ratings.select(kept), panel.seats()[kept], level)
        tables["bias"] = TidyTable.stack("term", found)
    return tables
