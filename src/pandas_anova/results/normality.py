"""The notes on a normal-theory interval that the data do not suit.

They take a pass over all groups, so they are written when the notes are first read.
"""

from typing import Any

import numpy as np

from pandas_anova.data.studies.notes import Note, Notes
from pandas_anova.results.state import ResultState
from pandas_anova.stats.anova.table import anova
from pandas_anova.stats.intraclass import correlation, robust
from pandas_anova.stats.intraclass.binary import two_valued
from pandas_anova.stats.intraclass.model import GroupsOnly


def normality_notes(state: ResultState[Any]) -> tuple[Note, ...]:
    """Name the better interval, where the response has two values or looks non-normal."""
    options, moments, notes = state.options, state.moments, Notes(state.index)
    if getattr(options, "interval", "exact") not in ("asymptotic", "exact"):
        return ()
    notes.computable = ~np.isnan(state.stats["F"])
    call = "" if options.ANALYSIS == "loneway" else "loneway with "

    binary = ~np.isnan(two_valued(moments).prevalence)
    plain = not getattr(options, "adjust", ()) and getattr(options, "aweights", None) is None
    better = "interval='binary'" if plain else "interval='robust'"
    notes.where(
        binary,
        "The response has two values, and an interval that assumes normal data is too short for "
        f"it. Use {call}{better}.",
        caution=True,
    )
    non_normal = state.extras.get("non_normal")
    if non_normal is None and any(getattr(options, name, None) for name in ("adjust", "within")):
        return notes.close()  # the one-way check would take their effects for non-normality
    if non_normal is None:
        table = anova(moments)
        spread = robust.jackknife(GroupsOnly(moments, table), correlation.design(moments).g)
        non_normal = robust.looks_non_normal(spread, table.k)
    notes.where(
        non_normal & ~binary,
        "The data look non-normal, or dominated by a few groups, so the ICC's interval may be too "
        f"short. Use {call}interval='robust'.",
        caution=True,
    )
    return notes.close()
