"""The result of alpha."""

import pandas as pd

from pandas_anova.analyses.alpha.options import AlphaOptions
from pandas_anova.analyses.base import Result
from pandas_anova.data.columns.labels import index_of
from pandas_anova.errors import warn


class AlphaResult(Result):
    """A row for each item. The scale's own alpha and interval are in `r`.

    Notes
    -----
    The frame has the columns item, n, sign (-1 if reversed, 0 if left out), item_test and item_rest
    (the correlations with the scale, and with the scale of the other items), and interitem and
    alpha_if_dropped (the mean covariance and alpha without the item). The keys of `r` are alpha,
    its bounds lb and ub, k (items), N, and the mean inter-item cov or, with ``std``, rho.

    Examples
    --------
    >>> answers = pd.DataFrame({"a": [1, 2, 3, 4, 5], "b": [2, 2, 4, 4, 5], "c": [5, 4, 2, 3, 1]})
    >>> answers.anova.alpha(["a", "b", "c"])["sign"].tolist()
    [1, 1, -1]
    """

    _OPTIONS, _MAIN = AlphaOptions, "items"

    @property
    def matrix(self) -> pd.DataFrame:
        """The square matrix of the signed items' covariances; with ``std``, their correlations.

        With `by`, the matrices are stacked, and the index has the `by` columns first.
        """
        analyses, table = self._state.index, self._table("items")
        items = index_of(table.columns["item"].labels)
        index = pd.Index(
            table.columns["item"].values(), name="item", copy=True, tupleize_cols=False
        )
        if analyses.by:
            strata = analyses.as_pandas(table.analysis)
            index = pd.MultiIndex.from_arrays(
                [*map(strata.get_level_values, range(strata.nlevels)), index]
            )
        values = self._table("matrix").columns["interitem"].reshape(-1, len(items))
        return pd.DataFrame(values, index=index, columns=items.copy(deep=True), copy=True)

    @property
    def scores(self) -> "pd.Series[float]":
        """Each row's mean of its signed items, on the input's index; NaN if it was left out.

        Without ``scale=``, a reversed answer x counts as -x, as in Stata. If some answers are
        missing too, the rows' scores cannot be compared, and reading them warns.
        """
        if self._scores_mislead():
            warn(
                "These scores count a reversed answer x as -x, as Stata's do, so skipping an item "
                "raises or lowers a score. Give the items' range, such as scale=(1, 5)."
            )
        return pd.Series(self._state.scores, copy=True)

    def _scores_mislead(self) -> bool:
        options, table = self._state.options, self._table("items")
        if options.std or options.scale:
            return False
        rows = self._state.stats["N"][:, None]
        n, sign = (table.columns[name].reshape(len(rows), -1) for name in ("n", "sign"))
        return bool((((n < rows) & (sign != 0)).any(axis=1) & (sign < 0).any(axis=1)).any())

    def _exported(self) -> dict[str, pd.DataFrame]:
        scores = pd.Series(self._state.scores)
        rows = scores.index.to_flat_index().array
        table = pd.DataFrame({"response": "scale", "index": rows, "score": scores.to_numpy()})
        return super()._exported() | {"scores": table}
