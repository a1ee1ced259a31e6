"""The options of loneway."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from pandas_anova.core.options import Center, GroupedOptions, Names
from pandas_anova.stats.arrays import Array
from pandas_anova.stats.intraclass import GroupSizes, smith_se, swiger_se

Interval = Literal["asymptotic", "exact", "robust", "binary"]
GroupSize = Literal["ems", "average"]
StandardError = Literal["smith", "swiger"]
STANDARD_ERRORS: dict[StandardError, Callable[[Array, GroupSizes], Array]] = {
    "smith": smith_se,
    "swiger": swiger_se,
}


@dataclass(frozen=True, kw_only=True)
class LonewayOptions(GroupedOptions):
    """The checked arguments of `loneway`."""

    ANALYSIS = "loneway"
    COLUMNS = (*GroupedOptions.COLUMNS, "adjust")

    adjust: Names = ()
    interval: Interval = "asymptotic"
    center: Center = 1
    se: StandardError = "smith"
    group_size: GroupSize = "ems"
    normalize_weights: bool = False
    truncate: bool = True
