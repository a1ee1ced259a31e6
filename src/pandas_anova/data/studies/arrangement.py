"""Arrange the cells into analyses."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pandas_anova.data.aggregate.cells import CellSums
from pandas_anova.data.aggregate.value_pairs import two_values_of_analyses
from pandas_anova.data.request import Request, name_of
from pandas_anova.data.studies.covariates import AdjustingColumns, merge_factor_cells
from pandas_anova.data.studies.index import AnalysisIndex, lacks_label, missing_last, number_strata
from pandas_anova.data.studies.input_notes import note_input
from pandas_anova.data.studies.notes import Notes
from pandas_anova.data.studies.study import Study
from pandas_anova.errors import AnovaError
from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.numerics.arrays import Array, Segments
from pandas_anova.wording import either


class ArrangedCells(NamedTuple):
    """A study, its notes so far, and the response and the cell that each of its groups was."""

    study: Study
    notes: Notes
    response: Array
    cell: Array
    adjusting: AdjustingColumns | None = None


def arrange(cells: CellSums, request: Request, wide: Sequence[Hashable] = ()) -> ArrangedCells:
    """One analysis for each stratum and response, of the groups that have usable rows.

    `wide` names the columns of a wide sheet, if the responses were stacked from them.
    """
    if not len(cells):
        raise no_rows()
    split, end, count = len(request.by), len(request.key_names), len(cells)
    by, groups = cells.keys[:split], cells.keys[split:end]
    no_stratum = lacks_label([] if request.keep_missing_strata else by, count)
    no_group = lacks_label([] if request.keep_missing_groups else groups, count) & ~no_stratum
    no_factor = lacks_label(cells.keys[end:], count) & ~no_stratum & ~no_group
    reorder = request.keep_missing_groups or request.keep_missing_strata
    order = missing_last(cells.keys) if reorder else np.arange(count)
    order = order[~no_stratum[order]] if by else order

    stratum, strata = number_strata([key.take(order) for key in by], len(order))
    responses = [name_of(column, "response") for column in request.responses]
    index = AnalysisIndex(request.key_names[:split], strata, responses, request.listed)
    if not len(index):
        raise no_rows(f"every row lacks {either(index.by)}")

    usable = (cells.sums.rows > 0) & ~(no_group | no_factor)
    if len(index) == 1 and not by and not reorder and usable.all():  # nothing need be copied
        response, cell, analyses = stratum, order, Segments(np.array([count]))
        sums = cells.sums.map(np.ravel)
    else:
        response, place = usable[:, order].nonzero()
        analysis = stratum[place] * len(responses) + response
        by_analysis = analysis.argsort(kind="stable")
        response, cell = response[by_analysis], order[place[by_analysis]]
        analyses = Segments.of(analysis[by_analysis], len(index))
        flat = response * count + cell
        sums = cells.sums.map(lambda field: field.take(flat))
        groups = [key.take(cell) for key in groups]

    n, log_w = (sums.w, np.zeros(len(cell))) if request.frequency else (sums.rows, sums.log_w)
    moments = Moments(n, sums.w, sums.origin, sums.offset, sums.ss, log_w, analyses)
    study, adjusting = Study(moments, groups, request.key_names[split:]), None
    if request.adjust:
        study, group = merge_factor_cells(study)
        adjusting = AdjustingColumns.of(cells, request, moments, group, response, cell)

    if cells.pairs is not None:
        found = two_values_of_analyses(cells.pairs[:, response, cell], moments, len(responses))
        study = replace(study, moments=replace(study.moments, two_values=found))

    notes = Notes(index, "cell" if wide else "row")
    note_input(cells, request, (no_stratum, no_group, no_factor), wide, notes)
    return ArrangedCells(study, notes, response, cell, adjusting)


def no_rows(cause: str = "the data is empty") -> AnovaError:
    """The error for nothing to analyse."""
    return AnovaError(f"There are no rows to analyse: {cause}. Check the steps that made the data.")
