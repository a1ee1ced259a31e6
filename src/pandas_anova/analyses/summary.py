"""``from_summary``: the analyses of a published table of means."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pandas_anova.analyses.components.analysis import components
from pandas_anova.analyses.components.result import ComponentsResult
from pandas_anova.analyses.loneway.analysis import loneway
from pandas_anova.analyses.loneway.result import LonewayResult
from pandas_anova.analyses.oneway.analysis import oneway
from pandas_anova.analyses.oneway.result import OnewayResult
from pandas_anova.data.columns.lookup import find
from pandas_anova.data.request import Columns, as_list
from pandas_anova.data.sources.summary import GroupSummaries
from pandas_anova.hints import explain_arguments


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """A table of group sizes, means and SDs, made by `from_summary`. Its methods take options only.

    Examples
    --------
    >>> paper = pd.DataFrame({"group": list("abc"), "n": 3, "mean": [2, 4, 8], "sd": [1, 2, 1]})
    >>> round(from_summary(paper).loneway().r["rho"], 4)
    0.8125
    """

    _summaries: GroupSummaries
    _response: Hashable
    _group: Columns

    def __repr__(self) -> str:
        return (
            f"<Summary of {len(self._summaries.n):,} groups: .oneway(), .loneway(), .components()>"
        )

    def oneway(self, **options: Any) -> OnewayResult:
        """`pandas_anova.oneway` of the rows behind the table."""
        return oneway(self._summaries, self._response, self._group, **options)

    def loneway(self, **options: Any) -> LonewayResult:
        """`pandas_anova.loneway` of the rows behind the table."""
        return loneway(self._summaries, self._response, self._group, **options)

    def components(self, **options: Any) -> ComponentsResult:
        """`pandas_anova.components` of the rows behind the table."""
        return components(self._summaries, self._response, self._group, **options)


@explain_arguments
def from_summary(
    table: pd.DataFrame,
    *,
    group: Columns = "group",
    n: Hashable = "n",
    mean: Hashable = "mean",
    sd: Hashable = "sd",
) -> Summary:
    """Analyse a table with a row for each group, such as a paper prints.

    Parameters
    ----------
    table : DataFrame
        Other columns may name strata, for the option ``by=``.
    group, n, mean, sd : column
        Where the labels, sizes, means and sample SDs (on n - 1 df, not standard errors) are.

    Returns
    -------
    Summary
        Has the methods ``oneway``, ``loneway`` and ``components``.

    See Also
    --------
    oneway, loneway, components : The options of its methods.

    Notes
    -----
    The results are exactly those of the rows, up to the rounding of the published figures.

    Examples
    --------
    >>> paper = pd.DataFrame({"group": list("abc"), "n": 3, "mean": [2, 4, 8], "sd": [1, 2, 1]})
    >>> round(from_summary(paper).oneway().r["F"], 6)
    14.0
    """
    summaries = GroupSummaries.of(table, n, mean, sd)
    for column in as_list(group):
        find(table, column, "group")
    return Summary(summaries, mean, group)
