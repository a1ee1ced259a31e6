"""What each method of the two-way forms delivers, and the tables that both have."""

from typing import NamedTuple

import numpy as np

from pandas_anova.data.columns.grid import LabelColumn
from pandas_anova.data.columns.labels import CodedColumn
from pandas_anova.data.notes import Notes
from pandas_anova.options.reliability import IccOptions
from pandas_anova.results.state import TidyTable
from pandas_anova.stats.anova import Moments, Observations
from pandas_anova.stats.arrays import Array
from pandas_anova.stats.measurement_error import bias, repeats_look_linked
from pandas_anova.stats.ratings import Forms, Panel


class TwoWayFit(NamedTuple):
    """The forms, the number of targets that every rater rated, and the method's own tables."""

    forms: Forms
    complete: Array
    mean: Array  # of the ratings that the method used
    tables: dict[str, TidyTable]


def rater_tables(
    moments: Moments, panel: Panel, names: LabelColumn, level: float
) -> dict[str, TidyTable]:
    """Each rater's count and mean; and the bias, if some analysis has just two raters."""
    n = np.bincount(panel.rater, minlength=len(panel.label))
    mean = np.bincount(panel.rater, panel.ratings.y, len(n)) / n
    columns = {"rater": CodedColumn(names.labels.tolist(), panel.label), "n": n, "mean": mean}
    tables = {"raters": TidyTable(panel.raters.index, columns)}
    if (panel.raters.sizes == 2).any():
        tables["bias"] = TidyTable.stack("term", bias(moments, *_of_two_raters(panel), level))
    return tables


def _of_two_raters(panel: Panel) -> tuple[Observations, Array]:
    """The ratings in the analyses that have two raters, and which are the second rater's."""
    kept = (panel.raters.sizes == 2)[panel.raters.index][panel.rater]
    return panel.ratings.select(kept), panel.seats()[kept]


def note_repeats(moments: Moments, panel: Panel, options: IccOptions, notes: Notes) -> None:
    """Say what the limits of agreement assume of repeated ratings, and warn if that fails."""
    notes.add(
        "With repeated ratings, the limits of agreement assume that a target's true value does "
        "not change between them."
    )
    targets = ", ".join(map(repr, [*options.target, "occasion"]))
    notes.where(
        repeats_look_linked(moments, *_of_two_raters(panel)),
        "The two raters' repeats rise and fall together, as ratings made in pairs do. If the true "
        "value changes between the pairs, the limits of agreement and the SEM are far too wide. "
        f"Number the pairs in a column, and make each a target: target=[{targets}].",
        warning=True,
    )
