"""The result of icc."""

from typing import ClassVar

import pandas as pd

from pandas_anova.options.reliability import IccOptions
from pandas_anova.results.normality import normality_notes
from pandas_anova.results.precision import anova_precision, anova_variances, cv_notes
from pandas_anova.results.result import Derivations, GroupedResult


class IccResult(GroupedResult):
    """A row for each form of the ICC. `table` is the one-way ANOVA, and `groups` are the targets.

    Examples
    --------
    >>> from pandas_anova import datasets
    >>> round(datasets.judges().anova.icc("rating", "target", "judge").r["icc2"], 4)
    0.2898
    """

    _OPTIONS, _MAIN = IccOptions, "estimates"
    _LATE_NOTES = (normality_notes, cv_notes)
    _DERIVED: ClassVar[Derivations] = GroupedResult._DERIVED | {
        "variances": anova_variances,
        "precision": anova_precision,
    }

    @property
    def twoway(self) -> pd.DataFrame:
        """The two-way ANOVA of the complete targets: targets, raters and error."""
        return self._frame("twoway", needs="a rater column or wide data, and no repeated ratings")

    @property
    def variances(self) -> pd.DataFrame:
        """The estimate and share of each variance: target, rater, error, and any interaction."""
        return self._frame("variances")

    @property
    def precision(self) -> pd.DataFrame:
        """For each form: sem, mdc (the minimal detectable change) and cv, with intervals."""
        return self._frame("precision")

    @property
    def bias(self) -> pd.DataFrame:
        """For two raters: the second's mean less the first's, and the limits of agreement."""
        return self._frame("bias", needs="exactly two raters")

    @property
    def raters(self) -> pd.DataFrame:
        """Each rater's number of ratings, n, and their mean."""
        return self._frame("raters", needs="a rater column, or wide data")
