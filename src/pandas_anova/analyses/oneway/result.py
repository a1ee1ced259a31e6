"""The result of oneway."""

from typing import ClassVar

import pandas as pd

from pandas_anova.analyses.base import Derivations, GroupedResult
from pandas_anova.analyses.oneway.options import OnewayOptions
from pandas_anova.analyses.shared import derived


class OnewayResult(GroupedResult):
    """The ANOVA table, with the tests, effect sizes and comparisons that go with it.

    Notes
    -----
    The frame is `table`. The keys of `r` are N (rows), k (groups), F, p, df_m and df_r (the df
    between and within groups), mss and rss (their sums of squares), r2, and Bartlett's chi2bart,
    df_bart and p_bart.

    Examples
    --------
    >>> from pandas_anova import datasets
    >>> result = datasets.apple().anova.oneway("weight", "treatment", compare="tukey")
    >>> result.letters["letters"].tolist()
    ['b', 'a', 'a', 'a']
    """

    _OPTIONS, _MAIN = OnewayOptions, "table"
    _DERIVED: ClassVar[Derivations] = GroupedResult._DERIVED | {
        "effects": derived.effects_table,
        "letters": derived.letters_table,
    }
    _DERIVED_COLUMNS = GroupedResult._DERIVED_COLUMNS | {"letters"}

    @property
    def tests(self) -> pd.DataFrame:
        """Bartlett's test and those of ``tests=``: test, statistic, df1, df2, p."""
        return self._frame("tests")

    @property
    def effects(self) -> pd.DataFrame:
        """eta2, omega2, epsilon2 and cohen_f, with two-sided intervals from the noncentral F."""
        return self._frame("effects")

    @property
    def comparisons(self) -> pd.DataFrame:
        """A row for each method and pair.

        The columns are method, group, versus, diff (group minus versus), se, statistic (t, or
        Dunn's z), df, the adjusted p, the simultaneous ci_low and ci_high, p_raw and cohen_d.
        """
        return self._frame("comparisons", needs="compare=, such as compare='tukey'")

    @property
    def letters(self) -> pd.DataFrame:
        """Each group's letters: two groups share one exactly when p is at least 1 - level.

        Past 52 letters they are numbered and set apart by spaces, as in "Z a1".
        """
        return self._frame(
            "letters", needs="compare= with all pairs, so no control and not Dunnett"
        )

    @property
    def contrasts(self) -> pd.DataFrame:
        """Each contrast's estimate, se, statistic (t), df, p and interval, all unadjusted."""
        return self._frame("contrasts", needs="contrasts=, such as contrasts='trend'")

    @property
    def ranks(self) -> pd.DataFrame:
        """Each group's n and mean_rank."""
        return self._frame("ranks", needs="tests='kruskal' or compare='dunn'")

    def _available(self) -> list[str]:
        names = super()._available()
        return [name for name in names if name != "letters" or self._state.options.all_pairs]
