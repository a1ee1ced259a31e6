"""The adjusting columns of each analysis: their sums, and their names."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pandas_anova.data.cells.summing import CellSums
from pandas_anova.data.columns.grid import LabelColumn
from pandas_anova.data.request import Request, adjust_names
from pandas_anova.data.study import Study
from pandas_anova.stats.anova import Moments
from pandas_anova.stats.arrays import Array, Segments, distinct
from pandas_anova.stats.cross_products import CrossSums
from pandas_anova.stats.regression import CovariateCells
from pandas_anova.stats.sums import SlotSums, pool


def merge_factor_cells(cells: Study) -> tuple[Study, Array]:
    """Pool the cells that differ only in an adjusting factor. Also gives each cell's group."""
    moments, analysis = cells.moments, cells.moments.analyses.index
    first = np.ones(len(analysis), bool)
    first[1:] = np.logical_or.reduce(
        [np.diff(x) != 0 for x in (analysis, *(g.places for g in cells.groups))]
    )
    group = first.cumsum() - 1
    if first.all():
        return cells, group
    parts = SlotSums(
        moments.n, moments.w, moments.origin, moments.offset, moments.ss, moments.log_w, moments.n
    )
    pooled = Moments(
        *pool(parts, group, int(first.sum()))[:6],
        Segments.of(analysis[first], len(moments.analyses)),
    )
    return Study(pooled, [key.take(first) for key in cells.groups], cells.group_names), group


@dataclass(frozen=True)
class AdjustingColumns:
    """The cells of all analyses: the rows of one group that share every factor's label."""

    names: Sequence[Hashable]
    is_factor: Sequence[bool]
    cells: Moments  # of the response
    group: Array  # each cell's place among the study's groups
    factors: Sequence[LabelColumn]
    cross: CrossSums  # of the covariates and the response

    @classmethod
    def of(
        cls,
        sums: CellSums,
        request: Request,
        cells: Moments,
        group: Array,
        response: Array,
        cell: Array,
    ) -> "AdjustingColumns":
        """Take the cells that `response` and `cell` point to."""
        if sums.cross is None:
            cross = CrossSums(cells.origin[None], cells.offset[None], cells.ss[None])
        else:
            cross = sums.cross.map(lambda field: field[:, response, cell])
        factors = [key.take(cell) for key in sums.keys[len(request.key_names) :]]
        return cls(adjust_names(request), sums.is_factor, cells, group, factors, cross)

    def only(self, analysis: int) -> tuple[CovariateCells, list[tuple[Hashable, Any]]]:
        """One analysis's cells, and the name and category of each column of its fixed effects."""
        span, factors = self.cells.analyses.span(analysis), iter(self.factors)
        codes: list[Array | None] = []
        terms: list[tuple[Hashable, Any]] = []
        for name, is_factor in zip(self.names, self.is_factor, strict=True):
            if is_factor:
                key = next(factors)
                used, own = distinct(key.places[span])
                codes.append(own)
                terms += [(name, category) for category in key.labels[used[1:]].tolist()]
            else:
                codes.append(None)
                terms.append((name, None))
        group, cross = self.group[span], self.cross.map(lambda field: field[:, span])
        groups = Segments(np.bincount(group - group[0]))
        return CovariateCells(self.cells.n[span], self.cells.w[span], groups, codes, cross), terms
