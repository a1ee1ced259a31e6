"""Read ratings, long or wide, as a study whose groups are the targets."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pandas_anova.data.aggregate.cells import add_up
from pandas_anova.data.aggregate.grid import CellGrid, LabelColumn
from pandas_anova.data.columns.checked import CheckedColumns
from pandas_anova.data.columns.coding import CodedLabels, code
from pandas_anova.data.columns.counts import ReadCounts
from pandas_anova.data.columns.lookup import find
from pandas_anova.data.columns.two_valued import read_alike
from pandas_anova.data.doubts import sheets
from pandas_anova.data.doubts.labels import warn_of_labels
from pandas_anova.data.doubts.merged_cells import labels_before_blanks, warn_of_merged_cells
from pandas_anova.data.doubts.missing_codes import find_extremes
from pandas_anova.data.request import (
    Column,
    Columns,
    Request,
    as_list,
    name_of,
    refuse_repeats,
    strata_of,
)
from pandas_anova.data.studies.arrangement import ArrangedCells, arrange
from pandas_anova.data.studies.rows import observations_of, read_with_rows
from pandas_anova.errors import AnovaError
from pandas_anova.stats.anova.observations import Observations
from pandas_anova.wording import counted, quoted


@dataclass(frozen=True)
class Ratings:
    """A study whose groups are the targets, and who gave each rating, if that is known."""

    arranged: ArrangedCells
    observations: Observations
    raters: LabelColumn | None


def read_long(frame: pd.DataFrame, request: Request, rater: Column) -> Ratings:
    """Ratings with a row each."""
    if rater is None:
        return Ratings(*read_with_rows(frame, request), None)
    refuse_repeats(rating=request.responses, target=request.groups, by=request.by, rater=[rater])
    coded = code(find(frame, rater, "rater"))
    arranged, observations = read_with_rows(frame, request)
    raters = LabelColumn(coded.slots()[observations.row] - 1, coded.labels, coded.declared)
    name, notes = name_of(rater, "rater"), arranged.notes
    warn_of_labels([raters], [name], None, notes)
    if (raters.places < 0).any():
        column = replace(raters, places=coded.slots() - 1)
        warn_of_merged_cells(column, name, None, labels_before_blanks(coded.labelled()), notes)
    _refuse_second_ratings(arranged, observations, raters)
    _look_for_summary_targets(arranged, observations, raters)
    return Ratings(arranged, observations, raters)


def _look_for_summary_targets(
    arranged: ArrangedCells, observations: Observations, raters: LabelColumn
) -> None:
    """A sheet that was melted keeps its summary rows, as the targets that come last."""
    shape = len(arranged.cell), len(raters.labels) + 1  # the last column is for no rater
    if len(arranged.notes.index) == 1 and shape[0] <= 1000 and shape[1] <= 100:
        sheet = np.full(shape, np.nan)
        sheet[observations.group, raters.places] = observations.y
        if rows := sheets.summary_rows(sheet[:, :-1]):
            sheets.warn_of_rows(arranged.study.labels(np.array(rows)), "targets", arranged.notes)


def read_wide(frame: pd.DataFrame, columns: Columns, by: Columns) -> Ratings:
    """Ratings with a row for each target and a column for each rater."""
    names = as_list(columns)
    if len(names) < 2:
        raise AnovaError(
            "icc needs a target column (long data), or a list of at least two columns of ratings, "
            "one for each rater (wide data)."
        )
    strata, keep_missing = strata_of(by)
    refuse_repeats(rating=names, by=strata)
    request = Request(["rating"], ["target"], strata, keep_missing_strata=keep_missing)
    counts = ReadCounts()
    columns = [find(frame, name, "rating") for name in names]
    ratings, codings = read_alike(columns, counts, one_coding=True)

    keys = [code(find(frame, column, "by")) for column in request.by]
    keys.append(CodedLabels(np.arange(len(frame)), -1, pd.RangeIndex(len(frame))))
    grid = CellGrid.of([replace(key, codes=np.tile(key.codes, len(names))) for key in keys])
    checked = CheckedColumns(
        [np.concatenate(ratings, dtype=float)], grid, None, counts, find_extremes(ratings), codings
    )
    cells, slots = add_up(checked)
    headings = [name_of(name, "rating") for name in names]
    arranged = arrange(cells, request, wide=headings)
    sheet = checked.responses[0].reshape(len(names), len(frame)).T
    sheets.warn_of_strays(sheet, frame.index, headings, arranged.notes)
    observations = observations_of(checked, slots, arranged)

    targets = replace(arranged.study.groups[0], labels=frame.index.to_flat_index())
    arranged = arranged._replace(study=replace(arranged.study, groups=[targets]))
    raters = LabelColumn(observations.row // len(frame), pd.RangeIndex(len(names)), declared=False)
    return Ratings(arranged, observations, raters)


def _refuse_second_ratings(
    arranged: ArrangedCells, observations: Observations, raters: LabelColumn
) -> None:
    pairs = observations.group * len(raters.labels) + raters.places
    known = np.flatnonzero(raters.places >= 0)
    again = known[pd.Index(pairs[known]).duplicated()]
    if len(again):
        target, rater = arranged.study.labels(observations.group[again[:1]]), raters.take(again[:1])
        raise AnovaError(
            f"Target {quoted(target[0])} is rated more than once by rater "
            f"{quoted(rater.values()[0])} ({counted(len(again), 'repeated rating')} in all). Keep "
            "one of each pair, average them yourself, or leave out rater for the one-way forms."
        )
