"""Recognise a spreadsheet's merged cells: a label stands only on the first row of its group."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_anova.data.columns.coding import CodedLabels
from pandas_anova.data.doubts.missing_codes import MOST_ROWS
from pandas_anova.data.studies.notes import Notes
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.wording import counted, quoted


@dataclass(frozen=True)
class SparseLabels:
    """Where a column that has many blanks has a label, and which. Those of chunks add up."""

    rows: int
    places: Array
    labels: Array

    @classmethod
    def of(cls, column: CodedLabels, has_data: Array | slice = slice(None)) -> "SparseLabels":
        """The pattern among the rows that have data. It is not kept for very long data."""
        slots = column.slots()[has_data] if len(column.codes) <= MOST_ROWS else column.codes[:0]
        places = np.flatnonzero(slots)
        if 4 * len(places) > 3 * len(slots):  # too few blanks to be worth keeping
            slots, places = slots[:0], places[:0]
        return cls(len(slots), places, np.asarray(column.labels.take(slots[places] - 1), object))

    def __add__(self, later: "SparseLabels") -> "SparseLabels":
        if self.rows + later.rows > MOST_ROWS:
            return self
        places = np.append(self.places, self.rows + later.places)
        return SparseLabels(self.rows + later.rows, places, np.append(self.labels, later.labels))

    def look_merged(self) -> bool:
        """Whether the labels head runs of rows, in a way that a rarely filled column would not.

        The first row has a label. Neighbouring labels differ, or else none comes back later. Labels
        that fell at random would leave runs of geometric lengths, with many short ones.
        """
        count, runs = len(self.places), np.diff(self.places, append=self.rows)
        if count < 2 or self.places[0] > 0 or runs.mean() < 1.5:
            return False
        codes: Any = pd.factorize(self.labels)[0]
        steps = np.diff(codes)
        if (steps == 0).mean() > 0.1 and (steps.min() < 0 or steps.max() == 0):
            return False
        blank = 1 - count / self.rows
        too_few_singles = ((runs > 1).mean() - blank) / math.sqrt(blank * (1 - blank) / count) > 2
        too_even = runs.std() < 0.6 * runs.mean() * math.sqrt(blank)
        return bool(too_few_singles or too_even or (count < 6 and runs.min() > 1))


def warn_of_merged_cells(pattern: SparseLabels, name: Hashable, rows: float, notes: Notes) -> None:
    """Warn if the pattern is that of merged cells, and holds over most of the column's `rows`."""
    if 2 * pattern.rows > rows and pattern.look_merged():
        blanks = counted(pattern.rows - len(pattern.places), "row")
        notes.likely_cause = (
            f"Column {quoted(name)} is blank in {blanks}, and its labels stand alone above them, "
            "as merged cells in a spreadsheet leave them. "
            f"If so, fill each label down with df[{quoted(name)}].ffill()."
        )
        notes.warn(notes.likely_cause)
