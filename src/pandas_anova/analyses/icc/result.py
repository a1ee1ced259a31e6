"""The result of icc."""

from typing import ClassVar

import pandas as pd

from pandas_anova.analyses.base import Derivations, GroupedResult
from pandas_anova.analyses.icc.options import IccOptions
from pandas_anova.analyses.shared.icc_notes import normality_notes
from pandas_anova.analyses.shared.precision import anova_precision, anova_variances, cv_notes


class IccResult(GroupedResult):
    """A row for each form of the ICC. `table` is the one-way ANOVA, and `groups` are the targets.

    Notes
    -----
    The frame has the columns term, form, estimate, ci_low, ci_high, F, df1, df2 and p. The terms
    are icc1 (one-way), icc2 (agreement) and icc3 (consistency) for one rating, the same with a k
    for the mean of a target's ratings, and with repeated ratings icc_intra. Besides the one-way
    ANOVA's entries and each term, `r` has raters, and complete: the targets that all of them rated.
    For wide data the response is "rating", or the name of each measure.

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
