"""The notes that go with a one-way ICC, whichever analysis reports it."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pandas_anova.core.state import ResultState
from pandas_anova.data.notes import Note, Notes
from pandas_anova.stats.anova import AnovaTable, Moments, anova
from pandas_anova.stats.arrays import Array, Estimate
from pandas_anova.stats.icc_intervals import (
    FEWEST_PAIRS,
    TwoValued,
    groups_with_pairs,
    is_common,
    jackknife,
    looks_non_normal,
    two_valued,
)
from pandas_anova.stats.intraclass import group_sizes
from pandas_anova.stats.random_effects import GroupsOnly
from pandas_anova.wording import quoted, why_outside


def note_heavy_weights(table: AnovaTable, notes: Notes, remedy: str) -> None:
    """Analytic weights count measurements, so their scale matters to the ICC."""
    notes.where(
        (table.mean_weight > 1.5) | (table.mean_weight < 1 / 1.5),
        lambda i: (
            f"The mean weight is {table.mean_weight[i]:,.6g}. A weight counts the measurements "
            "that a row averages, so the ICC and the within SD are those of one measurement. "
            f"If the weights are only relative, {remedy}."
        ),
    )


def note_undefined_center(f0: Array, notes: Notes) -> None:
    """F has no mean on fewer than 3 df."""
    notes.where(np.isnan(f0), "center='mean' needs more than 2 df within groups: the ICC is NaN.")


def note_least_bound(applies: Array, notes: Notes, interval: str = "exact") -> None:
    """With unequal groups, Wald's equation need not have a negative root."""
    notes.where(
        applies, f"The {interval} interval stops at the least ICC that the largest group allows."
    )


def note_outside(
    estimates: list[Estimate],
    moments: Moments,
    notes: Notes,
    interval: str = "exact",
    advise_reml: bool = True,
) -> None:
    """Say why a moment estimate lies outside its interval."""
    outside = np.logical_or.reduce([estimate.is_outside() for estimate in estimates])
    if not outside.any():
        return
    unequal = moments.analyses.max(moments.w) > moments.analyses.min(moments.w)
    advice = " With groups this unequal, prefer REML, in components." if advise_reml else ""
    notes.where(
        outside,
        lambda i: (
            f"A moment estimate lies outside its interval: {why_outside(interval, unequal[i])}."
            f"{advice if unequal[i] and interval != 'binary' else ''}"
        ),
        caution=True,
    )


def note_unbounded(estimates: Iterable[Estimate], notes: Notes) -> None:
    """Past its pole, the Spearman-Brown formula would turn a negative ICC into one above 1."""
    notes.where(
        np.logical_or.reduce([np.isneginf(e.estimate) | np.isneginf(e.ci_low) for e in estimates]),
        "A value is -inf: an ICC that far below 0 leaves a mean no positive variance.",
    )


# The notes on a normal-theory interval that the data do not suit.
#
# They take a pass over all groups, so they are written when the notes are first read.

ENOUGH_PAIRS = 15  # with so many, the robust interval covered 91% or more on 192 designs


def normality_notes(state: ResultState[Any]) -> tuple[Note, ...]:
    """Name the better interval, where the response has two values or looks non-normal."""
    options, moments, notes = state.options, state.moments, Notes(state.index)
    if getattr(options, "interval", "exact") not in ("asymptotic", "exact"):
        return ()
    notes.computable = ~np.isnan(state.stats["F"])

    values = two_valued(moments)
    binary = ~np.isnan(values.prevalence)
    if binary.any():
        _note_two_values(state, values, notes)
    non_normal = state.extras.get("non_normal")
    if non_normal is None and any(getattr(options, name, None) for name in ("adjust", "within")):
        return notes.close()  # the one-way check would take their effects for non-normality
    if non_normal is None:
        table = anova(moments)
        spread = jackknife(GroupsOnly(moments, table), group_sizes(moments).g)
        non_normal = looks_non_normal(spread, table.k)
    notes.where(
        non_normal & ~binary,
        "The data look non-normal, or dominated by a few groups, so the ICC's interval may be too "
        f"short. {_advice(state, 'robust')}",
        caution=True,
    )
    return notes.close()


def _note_two_values(state: ResultState[Any], values: TwoValued, notes: Notes) -> None:
    """The robust interval is much the shorter, where the data are enough for it to cover."""
    options, binary = state.options, ~np.isnan(values.prevalence)
    pairs = groups_with_pairs(state.moments, values)
    suits_robust = ((pairs >= ENOUGH_PAIRS) | is_common(values)) & (state.stats["df_m"] >= 2)
    refuses_binary = getattr(options, "adjust", ()) or getattr(options, "center", 1) != 1
    refuses_binary = refuses_binary or getattr(options, "aweights", None) is not None
    otherwise = _advice(state, "binary")
    if refuses_binary:
        suits_robust |= (pairs >= FEWEST_PAIRS) & (state.stats["df_m"] >= 2)
        otherwise = "With so few events, no interval for this model is known to cover."
    opening = "The response has two values, and an interval that assumes normal data is too short."
    notes.where(binary & suits_robust, f"{opening} {_advice(state, 'robust')}", caution=True)
    notes.where(binary & ~suits_robust, f"{opening} {otherwise}", caution=True)


def _advice(state: ResultState[Any], interval: str) -> str:
    """How to get such an interval for the very model that was fitted."""
    options = state.options
    if options.ANALYSIS == "loneway":
        instead = ", in place of the exact one" if options.interval == "exact" else ""
        return f"Use interval={interval!r}{instead}."
    if getattr(options, "within", ()) or "raters" in state.stats:
        units = "targets" if "raters" in state.stats else f"levels of {quoted(options.within[0])}"
        return f"For an interval that allows for that, bootstrap this call over the {units}."
    adjust = getattr(options, "adjust", ())
    kept = f"adjust={list(adjust)!r} and " if adjust else ""
    return f"For the same model, use loneway with {kept}interval={interval!r}."
