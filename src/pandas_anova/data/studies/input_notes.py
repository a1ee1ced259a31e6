"""Say how the columns were read, which rows were left out, and what is in doubt."""

from collections.abc import Hashable, Sequence
from functools import reduce

import numpy as np

from pandas_anova.data.aggregate.cells import CellSums
from pandas_anova.data.columns.two_valued import TwoValues, describe
from pandas_anova.data.doubts.coded_covariates import warn_of_coded_covariates
from pandas_anova.data.doubts.labels import warn_of_labels
from pandas_anova.data.doubts.merged_cells import warn_of_merged_cells
from pandas_anova.data.doubts.missing_codes import warn_of_missing_codes
from pandas_anova.data.request import Request, adjust_names, name_of
from pandas_anova.data.studies.notes import Notes
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.wording import either, quoted


def note_input(
    cells: CellSums,
    request: Request,
    unlabelled: tuple[Array, Array, Array],
    wide: Sequence[Hashable],
    notes: Notes,
) -> None:
    """`unlabelled` marks the cells that lack a stratum, a group, and an adjusting factor."""
    columns, names = wide or notes.index.responses, cells.key_names(request)
    notes.labels = cells.counts.labels
    notes.read_from_text(cells.counts.text_columns)
    note_codings(cells.codings, columns, notes)
    _note_dropped(cells, request, unlabelled, notes)
    numeric = [*columns, *cells.slope_names(request)]
    warn_of_missing_codes(cells.extremes, cells.counts, numeric, notes)
    warn_of_coded_covariates(cells.counts, notes)
    warn_of_labels(cells.keys, names, reduce(np.maximum, cells.sums.rows), notes)
    for number, pattern in cells.counts.sparse_labels.items():
        if number < len(names):
            rows = cells.sums.rows[0].sum() / (len(wide) / len(cells.sums.rows) or 1)
            warn_of_merged_cells(pattern, names[number], rows, notes)


def note_codings(codings: dict[int, TwoValues], names: Sequence[Hashable], notes: Notes) -> None:
    """Say which label is 1, for each column of two labels."""
    notes.codings = {
        names[i]: coding.labels for i, coding in sorted(codings.items()) if coding.labels
    }
    if sentences := [describe(TwoValues(labels), name) for name, labels in notes.codings.items()]:
        summary = f"{sentences[0]} {len(sentences) - 1:,} more columns are read as 0 and 1 too."
        notes.add_alike(sentences, summary)


def _note_dropped(
    cells: CellSums, request: Request, unlabelled: tuple[Array, Array, Array], notes: Notes
) -> None:
    """Count each dropped row once, under the first reason that applies to it."""
    weights, responses = quoted(name_of(request.weights, "weights")), notes.index.responses
    missing, zero = cells.counts.missing_weights, cells.counts.zero_weights
    notes.dropped(missing, f"with a missing weight {weights}")
    notes.dropped(zero, f"with a zero weight {weights}")

    no_slope = np.zeros(len(responses))
    for number, count in cells.counts.missing_slopes.items():
        no_slope[number] = count
    lost = cells.sums.dropped.sum(axis=1) - missing - zero - no_slope
    counts = {f"with missing {quoted(responses[i])}": lost[i] for i in lost.nonzero()[0]}
    notes.dropped_by_response(counts, "with a missing value")

    split = len(request.by)
    names = request.key_names[:split], request.key_names[split:], adjust_names(request)
    for marked, columns, others in zip(
        unlabelled, names, (np.zeros(1), np.zeros(1), no_slope), strict=True
    ):
        if not columns or not (np.count_nonzero(marked) or np.count_nonzero(others)):
            continue
        lost, reason = (
            cells.sums.rows[:, marked].sum(axis=1) + others,
            f"with missing {either(columns)}",
        )
        if (lost == lost[0]).all():
            notes.dropped(lost[0], reason)
        else:
            pairs = zip(responses, lost, strict=True)
            notes.dropped_by_response(
                {f"of {quoted(y)} {reason}": n for y, n in pairs if n}, reason
            )
