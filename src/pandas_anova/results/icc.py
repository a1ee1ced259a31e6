"""The result of icc."""

import pandas as pd

from pandas_anova.options.reliability import IccOptions
from pandas_anova.results.normality import normality_notes
from pandas_anova.results.result import GroupedResult


class IccResult(GroupedResult):
    """A row for each form of the ICC. `table` is the one-way ANOVA, and `groups` are the targets.

    Examples
    --------
    >>> from pandas_anova import datasets
    >>> round(datasets.judges().anova.icc("rating", "target", "judge").r["icc2"], 4)
    0.2898
    """

    _OPTIONS, _MAIN = IccOptions, "estimates"
    _LATE_NOTES = (normality_notes,)

    @property
    def twoway(self) -> pd.DataFrame:
        """The two-way ANOVA of the complete targets: targets, raters and error."""
        return self._frame("twoway", needs="a rater column, or wide data")
