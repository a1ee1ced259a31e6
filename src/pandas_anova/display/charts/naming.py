"""What the rows and the axes of a chart are called."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from pandas_anova.errors import AnovaError
from pandas_anova.report.view import View


def row_names(
    view: View[Any], table: pd.DataFrame, own: Callable[[int], str]
) -> Callable[[int], str]:
    """Each row's `own` name, after that of its analysis if there are several."""
    if view.count == 1:
        return own
    return lambda row: f"{view.name(table['analysis'].iloc[row])}: {own(row)}"


def analysis_axis(view: View[Any]) -> tuple[Callable[[int], str], str]:
    """For an axis with a row for each analysis: the rows' names, and the label of the axis."""
    return lambda i: view.name(i) or view.subject, "Analysis" if view.analyses.by else "Response"


def mean_axis(view: View[Any], method: str = "") -> str:
    """The label of an axis of group means, whose intervals are by `method`, or of proportions."""
    if view.proportions:
        return f"Proportion with {view.subject} = {view.event(0)}, with Wilson's {view.level} CI"
    return f"Mean {view.subject}, with {view.level} CI{method}"


def at_most(count: int, view: View[Any], kind: str) -> None:
    """Refuse a chart that has room for only `count` analyses."""
    if view.count > count:
        raise AnovaError(
            f"The chart {kind!r} has room for {count} of these {view.count:,} analyses. "
            "Run the analysis on fewer strata or responses, or draw the default chart."
        )
