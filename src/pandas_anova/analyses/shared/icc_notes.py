"""The notes that go with a one-way ICC, whichever analysis reports it."""

from collections.abc import Iterable

import numpy as np

from pandas_anova.data.notes import Notes
from pandas_anova.stats.anova import AnovaTable, Moments
from pandas_anova.stats.arrays import Array, Estimate
from pandas_anova.wording import why_outside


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
