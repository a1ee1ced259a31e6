"""Read ratings, long or wide, and lay the complete targets out by rater."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pandas_anova.data.aggregate.cells import Checked, add_up
from pandas_anova.data.aggregate.grid import Grid, Key
from pandas_anova.data.backends.dispatch import read_with_rows
from pandas_anova.data.columns.coding import Coded, code
from pandas_anova.data.columns.counts import ReadCounts
from pandas_anova.data.columns.lookup import find
from pandas_anova.data.columns.values import finite_numbers, read_each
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
from pandas_anova.data.studies.observations import Observations
from pandas_anova.data.studies.study import Arranged, arrange
from pandas_anova.errors import AnovaError
from pandas_anova.stats.anova.table import anova
from pandas_anova.stats.numerics.arrays import Array, Segments
from pandas_anova.stats.reliability.raters import TwoWay
from pandas_anova.wording import counted, quoted


@dataclass(frozen=True)
class Ratings:
    """A study whose groups are the targets, and who gave each rating, if that is known."""

    arranged: Arranged
    observations: Observations
    raters: Key | None


def read_long(frame: pd.DataFrame, request: Request, rater: Column) -> Ratings:
    """Ratings with a row each."""
    if rater is None:
        return Ratings(*read_with_rows(frame, request), None)
    refuse_repeats(rating=request.responses, target=request.groups, by=request.by, rater=[rater])
    coded = code(find(frame, rater, "rater"))
    arranged, observations = read_with_rows(frame, request)
    raters = Key(coded.slots()[observations.row] - 1, coded.labels, coded.declared)
    name, notes = name_of(rater, "rater"), arranged.notes
    warn_of_labels([raters], [name], None, notes)
    if (raters.places < 0).any():
        column = replace(raters, places=coded.slots() - 1)
        warn_of_merged_cells(column, name, None, labels_before_blanks(coded.labelled()), notes)
    _refuse_second_ratings(arranged, observations, raters)
    _look_for_summary_targets(arranged, observations, raters)
    return Ratings(arranged, observations, raters)


def _look_for_summary_targets(arranged: Arranged, observations: Observations, raters: Key) -> None:
    """A sheet that was melted keeps its summary rows, as the targets that come last."""
    shape = len(arranged.cell), len(raters.labels) + 1  # the last column is for no rater
    if len(arranged.notes.keys) == 1 and shape[0] <= 1000 and shape[1] <= 100:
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
    ratings = read_each(
        [find(frame, name, "rating") for name in names], lambda x: finite_numbers(x, counts)
    )

    keys = [code(find(frame, column, "by")) for column in request.by]
    keys.append(Coded(np.arange(len(frame)), -1, pd.RangeIndex(len(frame))))
    grid = Grid.of([replace(key, codes=np.tile(key.codes, len(names))) for key in keys])
    checked = Checked(
        [np.concatenate(ratings, dtype=float)], grid, None, counts, find_extremes(ratings)
    )
    cells, slots = add_up(checked)
    headings = [name_of(name, "rating") for name in names]
    arranged = arrange(cells, request, wide=headings)
    sheet = checked.responses[0].reshape(len(names), len(frame)).T
    sheets.warn_of_strays(sheet, frame.index, headings, arranged.notes)
    observations = Observations.of(checked, slots, arranged)

    targets = replace(arranged.study.groups[0], labels=frame.index.to_flat_index())
    arranged = arranged._replace(study=replace(arranged.study, groups=[targets]))
    raters = Key(observations.row // len(frame), pd.RangeIndex(len(names)), declared=False)
    return Ratings(arranged, observations, raters)


def _refuse_second_ratings(arranged: Arranged, observations: Observations, raters: Key) -> None:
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


def cross(ratings: Ratings, raters: Key) -> tuple[TwoWay, Array, Array]:
    """The two-way table of the targets that every rater rated; their number; that of the raters."""
    moments = ratings.arranged.study.moments
    each, known = moments.analyses, raters.places >= 0
    observations = ratings.observations.select(known)
    analysis, span = each.index[observations.group], len(raters.labels) + 1
    seat, seats = pd.factorize(analysis * span + raters.places[known], sort=True)
    panels = Segments.of(seats // span, len(each))

    rated = np.bincount(observations.group, minlength=len(moments.n))
    complete = (rated == panels.sizes[each.index]) & (rated > 0)
    kept = complete[observations.group]
    observations, seat = observations.select(kept), seat[kept]

    # Within targets, the sum of squares splits again: between raters, and error.
    targets = observations.moments(observations.y, each)
    within = targets.residuals(observations.y, observations.group)
    by_target = anova(targets.select(complete))
    by_rater = anova(observations.moments(within, panels, seat))
    n, k = by_target.df_m + 1, by_rater.df_m + 1
    possible = 0 * n * k
    sums = by_target.mss, by_rater.mss, by_rater.rss
    return TwoWay(*(part + possible for part in (n, k, *sums))), by_target.k, panels.sizes
