"""Recognise a spreadsheet's merged cells: a label stands only on the first row of its group."""

import math
from collections.abc import Hashable

import numpy as np

from pandas_anova.data.aggregate.grid import LabelColumn
from pandas_anova.data.studies.notes import Notes
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.wording import counted, quoted


def labels_before_blanks(labelled: Array) -> int:
    """How many rows have a label, while the next row has none."""
    return int(np.count_nonzero(labelled[:-1] > labelled[1:]))


def warn_of_merged_cells(
    key: LabelColumn, name: Hashable, rows: Array | None, before_blanks: int, notes: Notes
) -> None:
    """Warn if each label stands once among blanks, or is followed by a blank too often for chance.

    Each entry of `key` stands for so many `rows`. `before_blanks` is from `labels_before_blanks`.
    """
    sizes = np.bincount(key.places + 1, rows)
    blank, labelled = sizes[0], sizes[1:].sum()
    if labelled < 2 or 2 * blank < labelled:
        return
    chance = blank / (blank + labelled)
    excess = (before_blanks - chance * labelled) / math.sqrt(labelled * chance * (1 - chance))
    if sizes[1:].max() == 1 or (before_blanks >= 0.9 * labelled and excess > 2):
        notes.likely_cause = (
            f"Column {quoted(name)} is blank in {counted(blank, 'row')}, and its labels stand "
            "alone above them, as merged cells in a spreadsheet leave them. If so, fill each label "
            f"down with df[{quoted(name)}].ffill()."
        )
        notes.warn(notes.likely_cause)
