"""The result of components."""

import pandas as pd

from pandas_anova.analyses.base import GroupedResult
from pandas_anova.analyses.components.options import ComponentsOptions
from pandas_anova.analyses.shared.icc_notes import normality_notes


class ComponentsResult(GroupedResult):
    """The variance components by each method.

    Notes
    -----
    The frame has the columns method, term, estimate, se, ci_low and ci_high, and with ``within=``
    also factor. Besides the ANOVA's entries, `r` has each estimate as ``term_method``, such as
    ``icc_reml``; these are of the innermost group.

    Examples
    --------
    >>> from pandas_anova import datasets
    >>> round(datasets.batches1().anova.components("y", "batch").fit["loglik"].item(), 3)
    -651.592
    """

    _OPTIONS, _MAIN = ComponentsOptions, "estimates"
    _LATE_NOTES = (normality_notes,)

    @property
    def fit(self) -> pd.DataFrame:
        """For ML and REML: loglik, boundary (a variance is 0), and the test of none: lr and p."""
        return self._frame("fit")

    @property
    def group_effects(self) -> pd.DataFrame:
        """Each group's shrunken mean as estimate, with an se that counts the overall mean's too."""
        return self._frame("group_effects")

    @property
    def coefficients(self) -> pd.DataFrame:
        """The intercept, slopes, and categories against the first, with Satterthwaite's df.

        The columns are method, term (the column's name), category, estimate, se, df, ci_low,
        ci_high and p.
        """
        return self._frame("coefficients", needs="adjust= or within=")

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each posterior draw: chain, draw, and a column for each term."""
        return self._frame("draws", needs="method='bayes'")

    @property
    def diagnostics(self) -> pd.DataFrame:
        """Each term's rank-normalised split R-hat, rhat, and bulk effective sample size, ess."""
        return self._frame("diagnostics", needs="method='bayes'")
