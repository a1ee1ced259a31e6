"""The two-way forms from the ANOVA of the targets that every rater rated."""

import numpy as np

from pandas_anova.analyses.icc.two_way_fit import TwoWayFit
from pandas_anova.data.notes import Notes
from pandas_anova.options.reliability import IccOptions
from pandas_anova.results.state import TidyTable
from pandas_anova.stats.anova import Moments
from pandas_anova.stats.arrays import Array, as_counts
from pandas_anova.stats.distributions import f_tail
from pandas_anova.stats.ratings import Panel, TwoWay, two_way_forms, two_way_table
from pandas_anova.wording import counted

MANY_RATERS = 30


def fit(moments: Moments, panel: Panel, options: IccOptions, notes: Notes) -> TwoWayFit:
    """The four forms, with McGraw and Wong's tests and intervals."""
    crossed, complete = two_way_table(moments, panel)
    forms = two_way_forms(crossed, options.null, options.level)
    _note_lost_targets(moments, panel, complete, notes)
    notes.where(
        np.isnan(crossed.n),
        "The two-way forms are NaN: they need two raters and two complete targets.",
    )
    notes.where(
        crossed.targets + crossed.error == 0,
        "The consistency forms are NaN: each rater gave all complete targets the same rating.",
    )
    agreement = forms["icc2"][0]
    notes.where(
        np.isnan(agreement.ci_low) & ~np.isnan(agreement.estimate),
        "The agreement forms have no interval: with a negative estimate and so few ratings, "
        "McGraw and Wong's approximation fails.",
    )
    _note_rater_variance(crossed, notes)
    return TwoWayFit(forms, complete, crossed.mean, {"twoway": anova_table(crossed)})


def _note_rater_variance(crossed: TwoWay, notes: Notes) -> None:
    """McGraw and Wong's approximation fails where a few raters' variance counts for much."""
    raters, error = crossed.raters / crossed.df[1], crossed.error / crossed.df[2]
    rater_variance, total = (raters - error) / crossed.n, crossed.targets + crossed.raters
    notes.where(
        (rater_variance > error / 2) & (crossed.error > 1e-10 * total) & (crossed.k < MANY_RATERS),
        "The raters' variance is over half the error's. For a population of raters, the intervals "
        'of the agreement forms are then too short; those of method="reml" allow for it.',
        caution=True,
    )


def _note_lost_targets(moments: Moments, panel: Panel, complete: Array, notes: Notes) -> None:
    targets = moments.analyses.sizes
    lost = targets - complete
    if not lost.any():
        return
    overlap = panel.raters.max(np.bincount(panel.rater, minlength=len(panel.label))) > 1

    def left_out(i: int) -> str:
        return (
            f"The two-way forms leave out {counted(lost[i], 'incomplete target')} of "
            f"{targets[i]:,}, which not every rater rated."
        )

    # Where no rater has two targets, the design is one-way, and REML could do no better.
    many = (10 * lost > targets) & overlap
    notes.where((lost > 0) & ~many, left_out)
    notes.where(
        many, lambda i: f'{left_out(i)} Pass method="reml" to use every rating.', warning=True
    )


def anova_table(crossed: TwoWay) -> TidyTable:
    """A row each for targets, raters and error."""
    rows, df_error = {}, crossed.df[2]
    sums = {"targets": crossed.targets, "raters": crossed.raters, "error": crossed.error}
    for (source, ss), df in zip(sums.items(), crossed.df, strict=True):
        f = ss / df / (np.nan if source == "error" else crossed.error / df_error)
        rows[source] = {
            "ss": ss,
            "df": as_counts(df),
            "ms": ss / df,
            "F": f,
            "p": f_tail(f, df, df_error),
        }
    return TidyTable.stack("source", rows)
