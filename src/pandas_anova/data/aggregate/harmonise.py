"""Bring the cells of chunks into agreement, where each chunk read a column in its own way."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_anova.data.aggregate.cells import CellSums
from pandas_anova.data.aggregate.grid import LabelColumn
from pandas_anova.data.columns.two_valued import TwoValues, combine, shift
from pandas_anova.data.doubts.missing_codes import Extremes
from pandas_anova.data.request import Request, adjust_names, name_of
from pandas_anova.errors import AnovaError
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.wording import quoted


def with_same_codings(tables: Sequence[CellSums], request: Request) -> Sequence[CellSums]:
    """A chunk that held only "yes" read it as 0. Beside a chunk with "no", it becomes 1."""
    for number in sorted({number for table in tables for number in table.codings}):
        name = name_of(request.responses[number], "response")
        own = [table.codings.get(number, TwoValues(())) for table in tables]
        if any(number not in table.codings and table.sums.rows[number].any() for table in tables):
            raise AnovaError(
                f"Column {quoted(name)} holds numbers in one chunk and only text in another. "
                "Replace the text with numbers; if it means missing, read the file with na_values=."
            )
        shared = combine(own, name)
        tables = [
            _recoded(t, number, shift(c, shared), shared) for t, c in zip(tables, own, strict=True)
        ]
    return tables


def _recoded(table: CellSums, response: int, step: int, coding: TwoValues) -> CellSums:
    sums, cross, pairs = table.sums, table.cross, table.pairs
    if step:
        if pairs is not None:
            pairs = pairs.copy()
            pairs[:, response] += step
        sums = sums._replace(origin=sums.origin.copy())
        sums.origin[response] += step
        if cross is not None:
            cross = cross._replace(origin=cross.origin.copy())
            cross.origin[-1, response] += step
    codings = table.codings | {response: coding}
    return replace(table, sums=sums, cross=cross, pairs=pairs, codings=codings)


def with_same_roles(tables: Sequence[CellSums], request: Request) -> Sequence[CellSums]:
    """An adjusting column must be a factor in all chunks, or a slope in all.

    A column that is blank throughout a chunk has no telling dtype. That chunk has no usable row,
    and keeps only its counts.
    """
    if len({table.is_factor for table in tables}) == 1:
        return tables
    telling = [table for table in tables if _usable_rows(table, request).any()] or tables[:1]
    for name, *roles in zip(adjust_names(request), *(t.is_factor for t in telling), strict=True):
        if len(set(roles)) > 1:
            raise AnovaError(
                f"Column {quoted(name)} holds numbers in one chunk and text in another, so it is "
                "neither a slope nor a factor. Read every chunk with one dtype."
            )
    model = telling[0]
    return [t if t.is_factor == model.is_factor else _void(t, model, request) for t in tables]


def _usable_rows(table: CellSums, request: Request) -> Array:
    factors = [key.places >= 0 for key in table.keys[len(request.key_names) :]]
    return np.asarray(np.logical_and.reduce([table.sums.rows.any(axis=0), *factors]))


def _void(table: CellSums, model: CellSums, request: Request) -> CellSums:
    """`table` in the form of `model`, with all its rows counted as lacking an adjusting column."""
    split, cells, sums = len(request.key_names), len(table), table.sums
    blank = LabelColumn(np.full(cells, -1), pd.Index([]), declared=False)
    counts = replace(table.counts, missing_slopes=table.counts.missing_slopes.copy())
    counts.missing_slopes.update(dict(enumerate(sums.rows.sum(axis=1).astype(int).tolist())))
    unknown = np.full(len(model.extremes.low), np.nan)
    return replace(
        table,
        keys=[*table.keys[:split], *[blank] * sum(model.is_factor)],
        sums=sums.map(np.zeros_like)._replace(dropped=sums.dropped + sums.rows),
        counts=counts,
        extremes=Extremes(unknown, unknown, Counter(), table.extremes.rows),
        is_factor=model.is_factor,
        pairs=np.full((2, *sums.rows.shape), np.nan),
        cross=model.cross and model.cross.map(lambda x: np.zeros((*x.shape[:2], cells))),
    )
