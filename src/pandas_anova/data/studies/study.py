"""Arrange the cells into analyses, and account for every row that is left out."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from pandas_anova.data.aggregate.cells import CellSums
from pandas_anova.data.aggregate.grid import LabelColumn
from pandas_anova.data.doubts.labels import warn_of_labels
from pandas_anova.data.doubts.merged_cells import warn_of_merged_cells
from pandas_anova.data.doubts.missing_codes import warn_of_missing_codes
from pandas_anova.data.request import Request, name_of
from pandas_anova.data.studies.index import AnalysisIndex, lacks_label, missing_last, number_strata
from pandas_anova.data.studies.notes import Notes
from pandas_anova.errors import AnovaError
from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.numerics.arrays import Array, Segments
from pandas_anova.wording import LISTED, either, label, listing, quoted


@dataclass(frozen=True)
class Study:
    """The moments of every analysis, with the labels of their groups."""

    moments: Moments
    groups: Sequence[LabelColumn]  # for each group column, the label of each group
    group_names: Sequence[Hashable]

    @property
    def group_name(self) -> str:
        """The group columns, in words."""
        return " × ".join(map(label, self.group_names))

    def labels(self, groups: Array | slice) -> Any:
        """The labels of `groups`; with several group columns, as tuples."""
        if len(self.groups) == 1:
            return self.groups[0].take(groups).values()
        columns = [key.take(groups).values().tolist() for key in self.groups]
        return np.fromiter(zip(*columns, strict=True), dtype=object, count=len(columns[0]))

    def name_groups(self, marked: Array, analysis: int, last: str = ", ") -> str:
        """The first few of the `marked` groups of one analysis, in words."""
        span = self.moments.analyses.span(analysis)
        groups = span.start + np.flatnonzero(marked[span])
        return listing(map(label, self.labels(groups[:LISTED])), len(groups), last=last)


class ArrangedCells(NamedTuple):
    """A study, its notes so far, and the response and the cell that each of its groups was."""

    study: Study
    notes: Notes
    response: Array
    cell: Array


def arrange(cells: CellSums, request: Request, wide: Sequence[Hashable] = ()) -> ArrangedCells:
    """One analysis for each stratum and response, of the groups that have usable rows.

    `wide` names the columns of a wide sheet, if the response was stacked from them.
    """
    if not len(cells):
        raise no_rows()
    split, count = len(request.by), len(cells)
    by, groups = cells.keys[:split], cells.keys[split:]
    no_stratum = lacks_label([] if request.keep_missing_strata else by, count)
    no_group = lacks_label([] if request.keep_missing_groups else groups, count) & ~no_stratum
    reorder = request.keep_missing_groups or request.keep_missing_strata
    order = missing_last(cells.keys) if reorder else np.arange(count)
    order = order[~no_stratum[order]] if by else order

    stratum, strata = number_strata([key.take(order) for key in by], len(order))
    responses = [name_of(column, "response") for column in request.responses]
    index = AnalysisIndex(request.key_names[:split], strata, responses, request.listed)
    if not len(index):
        raise no_rows(f"every row lacks {either(index.by)}")

    usable = (cells.sums.rows > 0) & ~no_group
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
        sums, groups = (
            cells.sums.map(lambda field: field.take(flat)),
            [k.take(cell) for k in groups],
        )

    n, log_w = (sums.w, np.zeros(len(cell))) if request.frequency else (sums.rows, sums.log_w)
    moments = Moments(n, sums.w, sums.origin, sums.offset, sums.ss, log_w, analyses)
    study, notes = (
        Study(moments, groups, request.key_names[split:]),
        Notes(index, "cell" if wide else "row"),
    )
    _note_dropped(notes, cells, request, no_stratum, no_group)
    warn_of_missing_codes(cells.extremes, wide or responses, notes)
    warn_of_labels(cells.keys, request.key_names, reduce(np.maximum, cells.sums.rows), notes)
    for number, key in enumerate(cells.keys):
        if key.places.min() < 0:
            rows = (cells.sums.rows[0] + cells.sums.dropped[0]) / (len(wide) or 1)
            before_blanks = cells.counts.labels_before_blanks[number]
            warn_of_merged_cells(key, request.key_names[number], rows, before_blanks, notes)
    return ArrangedCells(study, notes, response, cell)


def no_rows(cause: str = "the data is empty") -> AnovaError:
    """The error for nothing to analyse."""
    return AnovaError(f"There are no rows to analyse: {cause}. Check the steps that made the data.")


def _note_dropped(
    notes: Notes, cells: CellSums, request: Request, no_stratum: Array, no_group: Array
) -> None:
    """Count each dropped row once, under the first reason: weight, response, stratum, group."""
    notes.read_from_text(cells.counts.text_columns)
    weights = quoted(name_of(request.weights, "weights"))
    missing, zero = cells.counts.missing_weights, cells.counts.zero_weights
    notes.dropped(missing, f"with a missing weight {weights}")
    notes.dropped(zero, f"with a zero weight {weights}")

    index, rows = notes.index, cells.sums.rows
    no_response = cells.sums.dropped.sum(axis=1) - missing - zero
    notes.dropped_by_response(
        {
            f"with missing {quoted(index.responses[number])}": no_response[number]
            for number in no_response.nonzero()[0]
        },
        "with a missing value",
    )
    for lost, names in (no_stratum, index.by), (no_group, request.key_names[len(index.by) :]):
        if not np.count_nonzero(lost):
            continue
        counts = rows[:, lost].sum(axis=1)
        if (counts == counts[0]).all():
            notes.dropped(counts[0], f"with missing {either(names)}")
        else:
            reason = f"with missing {either(names)}"
            pairs = zip(index.responses, counts, strict=True)
            notes.dropped_by_response(
                {f"of {quoted(y)} {reason}": n for y, n in pairs if n}, reason
            )
