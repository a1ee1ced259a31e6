"""The tables of the charts that show rows. A result holds none, so they are read again."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_anova.core.state import ResultState, TidyTable
from pandas_anova.data.cells.arranging import read_with_rows
from pandas_anova.data.columns.categories import with_ordinal_scores
from pandas_anova.data.ratings import read_long, read_wide
from pandas_anova.data.request import GroupedBy, Request
from pandas_anova.data.sources.groupby import ungroup
from pandas_anova.errors import AnovaError
from pandas_anova.stats.anova import Moments, Sample, anova
from pandas_anova.stats.arrays import Array, ignore_float_errors
from pandas_anova.stats.group_tests import MOST_ROWS, quantile_points, standardized_residuals
from pandas_anova.stats.measurement_error import bias, paired_ratings
from pandas_anova.stats.ratings import Panel


def _frame_and_strata(state: ResultState[Any], data: object) -> tuple[pd.DataFrame, Any]:
    frame, by = ungroup(data, None)
    if not isinstance(frame, pd.DataFrame):
        raise AnovaError(
            "This chart shows the rows, and a result holds none. Pass the pandas DataFrame that "
            "was analysed as data=."
        )
    keeps_missing = any((key.places < 0).any() for key in state.index.strata)
    return frame, by or GroupedBy(list(state.options.by), dropna=not keeps_missing)


def _refuse_other_rows(state: ResultState[Any], found: Moments, in_any_order: bool = False) -> None:
    """Points from other rows than the result's would mislead."""
    known = state.moments
    if not np.array_equal(found.analyses.sizes, known.analyses.sizes):
        raise _other_rows()
    for x, y in zip((found.n, found.mean, found.ss), (known.n, known.mean, known.ss), strict=True):
        x, y = np.sort([x, y]) if in_any_order else (x, y)
        if not np.allclose(x, y, 1e-9, 1e-9 * y.std()):
            raise _other_rows()


def _other_rows() -> AnovaError:
    return AnovaError(
        "The rows of data= are not those that were analysed: their groups have other sizes, means "
        "or SDs. Pass the same frame, with any Series that the call used as a column of it."
    )


def _oneway_rows(state: ResultState[Any], data: object) -> tuple[Sample, Array | None]:
    """The rows, and their analytic weights if they have any."""
    options, (frame, by) = state.options, _frame_and_strata(state, data)
    columns = list(options.response), list(options.group), by
    request = Request.of(*columns, options.aweights, options.fweights, options.missing)
    if "ordinal" in state.extras:
        request, _ = with_ordinal_scores(frame, request)
    arranged, rows = read_with_rows(frame, request)
    moments, weights = arranged.study.moments, None
    _refuse_other_rows(state, moments)
    if moments.n.sum() > MOST_ROWS:
        raise AnovaError(f"This chart takes up to {MOST_ROWS:,} rows. Analyse a sample of them.")
    if options.aweights is not None:
        rows, weights = replace(rows, count=np.ones(len(rows.y))), rows.count
    return Sample(moments, anova(moments), rows), weights


@ignore_float_errors
def values_table(state: ResultState[Any], data: object) -> TidyTable:
    """Every value, in the order of the groups. `place` is that of its group in ``groups``."""
    sample, _ = _oneway_rows(state, data)
    order = sample.rows.group.argsort(kind="stable")
    order = order.repeat(sample.rows.count[order].astype(np.int64))
    group = sample.rows.group[order]
    columns = {"place": group, "value": sample.rows.y[order]}
    return TidyTable(sample.moments.analyses.index[group], columns)


@ignore_float_errors
def quantiles_table(state: ResultState[Any], data: object) -> TidyTable:
    """The sorted standardized residuals, each with its normal score."""
    points = [*map(quantile_points, standardized_residuals(*_oneway_rows(state, data)))]
    analysis = np.arange(len(points)).repeat([len(scores) for scores, _ in points])
    return TidyTable(analysis, dict(zip(("score", "residual"), np.hstack(points), strict=True)))


@ignore_float_errors
def pairs_table(state: ResultState[Any], data: object) -> TidyTable:
    """For each target of two raters, the mean and the difference of their ratings."""
    options, (frame, by) = state.options.as_arguments(), _frame_and_strata(state, data)
    if options["target"] is None:
        ratings = read_wide(frame, options["rating"], by)
    else:
        request = Request.of(options["rating"], options["target"], by)
        ratings = read_long(frame, request, options["rater"])
    moments = ratings.arranged.study.moments
    # The targets of wide data come in the order of the rows, which may have changed.
    _refuse_other_rows(state, moments, in_any_order=options["target"] is None)
    assert ratings.raters is not None  # the result has a bias, so the call named raters
    panel = Panel.of(moments, ratings.observations, ratings.raters.places)
    # The targets' moments stay the same if two raters' ratings change places.
    found = bias(moments, panel.ratings, panel.seats(), state.options.level)
    limits = np.array([term["estimate"] for term in found.values()]).T.ravel()
    known = state.tables["bias"].columns["estimate"]
    if not np.allclose(limits, known, 1e-9, 1e-9 * np.abs(known).max(), equal_nan=True):
        raise _other_rows()
    target, mean, difference = paired_ratings(moments, panel.ratings, panel.seats())
    return TidyTable(moments.analyses.index[target], {"mean": mean, "difference": difference})


FROM_ROWS: dict[str, Callable[[ResultState[Any], object], TidyTable]] = {
    "values": values_table,
    "quantiles": quantiles_table,
    "pairs": pairs_table,
}
