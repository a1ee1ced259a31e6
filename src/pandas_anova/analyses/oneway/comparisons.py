"""The ``compare=`` of oneway: choose the pairs, and note what cannot be compared."""

from collections.abc import Hashable
from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd

from pandas_anova.data.aggregate.grid import LabelColumn
from pandas_anova.data.studies.notes import Notes
from pandas_anova.data.studies.study import Study
from pandas_anova.errors import AnovaError
from pandas_anova.options.oneway import COMPARISONS, OnewayOptions
from pandas_anova.results.state import TidyTable
from pandas_anova.stats.fixed.pairs import Pairs
from pandas_anova.stats.fixed.sample import Sample
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.wording import LISTED, counted, label, listing, quoted

MOST_PAIRS = 5_000_000  # for each method, over all analyses


def run(options: OnewayOptions, sample: Sample, study: Study, notes: Notes) -> TidyTable:
    """The comparisons by each method."""
    every_pair = cache(lambda: _all_pairs(study))
    with_control = cache(lambda: _against(options.control, study, notes))
    parts: dict[str, TidyTable] = {}
    for name in options.compare:
        method, pairs = (
            COMPARISONS[name],
            every_pair() if name in options.all_pairs else with_control(),
        )
        differences = method.differences(pairs, sample)
        p, critical = method.adjustment(differences, options.level)
        diff, margin = differences.diff, critical * differences.se
        columns = {
            "group": pairs.group,
            "versus": pairs.versus,
            "diff": diff,
            "se": differences.se,
            "statistic": differences.t,
            "df": differences.df,
            "p": p,
            "ci_low": diff - margin,
            "ci_high": diff + margin,
        }
        parts[name] = TidyTable(pairs.families.index, columns)
        _note_undefined(name, pairs, np.isnan(p), study, notes)
        if not method.has_intervals:
            notes.add(f"{method.label}'s method has no simultaneous intervals: its bounds are NaN.")
    if "games-howell" in options.compare:
        notes.where(
            (study.moments.analyses.min(study.moments.n) < 6) & (sample.table.k > 2),
            "With groups of under 6 rows, Games-Howell finds differences too readily.",
        )
    return TidyTable.interleave("method", parts)


def _all_pairs(study: Study) -> Pairs:
    k = study.moments.analyses.sizes
    count = int((k * (k - 1) // 2).sum())
    if count > MOST_PAIRS:
        raise AnovaError(
            f"The groups of {quoted(study.group_name)} make {count:,} pairs, and the limit is "
            f"{MOST_PAIRS:,}. Compare them with one group, by control=, or use fewer."
        )
    return Pairs.all(study.moments.analyses)


def _against(control: Hashable, study: Study, notes: Notes) -> Pairs:
    per_analysis = study.moments.analyses
    if control is None:
        groups = per_analysis.starts[per_analysis.sizes > 0]
        which = f", {label(study.labels(groups)[0])}" if len(groups) == 1 else ""
        notes.add(f"Dunnett's control is the first group{which}. Choose another with control=.")
    else:
        groups = _find(control, study)
    controls = np.full(len(per_analysis), -1)
    controls[per_analysis.index[groups]] = groups
    notes.where(controls < 0, f"The control {quoted(control)} has no rows: nothing is compared.")
    return Pairs.against(per_analysis, controls)


def _find(control: Hashable, study: Study) -> Array:
    """The groups, at most one in each analysis, that have the label `control`."""
    parts = control if len(study.groups) > 1 and isinstance(control, tuple) else (control,)
    if len(parts) == len(study.groups):
        matches = [_matches(key, part) for key, part in zip(study.groups, parts, strict=True)]
        if (found := np.logical_and.reduce(matches)).any():
            return np.flatnonzero(found)
    first = study.moments.analyses.sizes.argmax()
    known = study.labels(study.moments.analyses.span(int(first)))
    raise AnovaError(
        f"control={quoted(control)} is not a group of {quoted(study.group_name)} with usable rows. "
        f"Choose from: {listing(map(quoted, known), len(known), most=12)}."
    )


def _matches(key: LabelColumn, wanted: Hashable) -> Array:
    if pd.api.types.is_scalar(wanted) and pd.isna(wanted):
        return key.places < 0
    with suppress(KeyError, TypeError, pd.errors.InvalidIndexError):
        place = key.labels.get_loc(wanted)
        if isinstance(place, int | np.integer):
            return np.asarray(key.places == place)
    return np.zeros(len(key.places), bool)


def _note_undefined(
    method: str, pairs: Pairs, undefined: Array, study: Study, notes: Notes
) -> None:
    def sentence(analysis: int) -> str:
        span = pairs.families.span(analysis)
        at = span.start + np.flatnonzero(undefined[span])
        sides = (
            map(label, study.labels(side[at[:LISTED]])) for side in (pairs.group, pairs.versus)
        )
        names = listing(map(" vs ".join, zip(*sides, strict=True)), len(at), separator="; ")
        why = "neither group varies" + (", or one has a single row" * (method == "games-howell"))
        return (
            f"The {method} comparison is NaN for {counted(len(at), 'pair')} where {why}: {names}. "
            "The letters count such pairs as not different."
        )

    notes.where(pairs.families.sum(undefined) > 0, sentence)
