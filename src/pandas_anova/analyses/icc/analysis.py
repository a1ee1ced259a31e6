"""``icc``: the six intraclass correlations of ratings."""

from typing import Any

import numpy as np

from pandas_anova import arguments
from pandas_anova.analyses.shared import icc_notes
from pandas_anova.analyses.shared.anova_checks import checked_anova
from pandas_anova.analyses.shared.anova_stats import anova_stats
from pandas_anova.data.backends.dispatch import in_memory
from pandas_anova.data.backends.groupby import ungroup
from pandas_anova.data.columns.coded_column import CodedColumn
from pandas_anova.data.request import (
    Column,
    Columns,
    Request,
    as_list,
    name_of,
    names_of,
    strata_of,
)
from pandas_anova.data.studies import ratings as reading
from pandas_anova.data.studies.notes import Notes
from pandas_anova.errors import AnovaError
from pandas_anova.hints import explain_arguments
from pandas_anova.options.base import Center, reference_point
from pandas_anova.options.reliability import IccOptions
from pandas_anova.results.icc import IccResult
from pandas_anova.results.state import ResultState, TidyTable
from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.anova.table import AnovaTable
from pandas_anova.stats.intraclass import correlation, wald
from pandas_anova.stats.intraclass.model import GroupsOnly
from pandas_anova.stats.numerics.arrays import Array, as_counts, ignore_float_errors
from pandas_anova.stats.numerics.distributions import f_tail
from pandas_anova.stats.reliability import forms as icc_forms
from pandas_anova.stats.reliability.two_way import TwoWay, two_way_table
from pandas_anova.wording import counted

FORMS = ("ICC(1)", "ICC(k)", "ICC(A,1)", "ICC(A,k)", "ICC(C,1)", "ICC(C,k)")


@explain_arguments
@ignore_float_errors
def icc(
    data: Any,
    rating: Columns,
    target: Columns = None,
    rater: Column = None,
    *,
    by: Columns = None,
    null: float = 0,
    center: Center = 1,
    level: float = 0.95,
) -> IccResult:
    """The intraclass correlations of Shrout and Fleiss, with McGraw and Wong's tests and intervals.

    The one-way forms use every rating. The two-way forms use the targets that every rater rated.
    Negative estimates are kept.

    Parameters
    ----------
    data : DataFrame
        The rows. ``df.anova.icc`` supplies it.
    rating : column, or list of columns
        With `target`, the ratings (long data). Without, a column for each rater (wide data).
    target : column, optional
        What was rated.
    rater : column, optional
        Who rated. Long data without it gives the two one-way forms only.
    by, level
        As in `oneway`.
    null : float
        The F tests are of ICC = `null`, against a larger one.
    center : {1, "mean", "median"}
        The reference point of F in the one-way forms, as in `loneway`.

    Returns
    -------
    IccResult
        A row for each form.

    See Also
    --------
    loneway : The one-way ICC, with weights and on data of any size.
    alpha : The same as ICC(C,k), with an item analysis.

    Notes
    -----
    The targets are taken for a random sample, and ratings for normal. The agreement forms take the
    raters for a random sample too. An ICC depends on how much the targets differ, so it does not
    carry over to a more uniform population.

    References
    ----------
    - Shrout, P. E. and Fleiss, J. L. (1979). Intraclass correlations: uses in assessing rater
      reliability. *Psychological Bulletin* 86, 420-428.
    - McGraw, K. O. and Wong, S. P. (1996). Forming inferences about some intraclass correlation
      coefficients. *Psychological Methods* 1, 30-46.

    Examples
    --------
    >>> from pandas_anova import datasets
    >>> datasets.judges().anova.icc("rating", "target", "judge")["estimate"].round(2).tolist()
    [0.17, 0.44, 0.29, 0.62, 0.71, 0.91]
    """
    if not (arguments.is_number(null) and 0 <= null < 1):
        raise AnovaError(f"null must be at least 0 and under 1, not {null!r}.")
    data, by = ungroup(data, by)
    options = IccOptions(
        rating=names_of(as_list(rating), "rating"),
        target=names_of(as_list(target), "group"),
        rater=None if rater is None else name_of(rater, "rater"),
        by=names_of(strata_of(by)[0], "by"),
        level=arguments.confidence(level),
        null=null,
        center=reference_point(center),
    )
    if target is not None:
        ratings = reading.read_long(in_memory(data, "icc"), Request.of(rating, target, by), rater)
    elif rater is None:
        ratings = reading.read_wide(in_memory(data, "icc"), rating, by)
    else:
        raise AnovaError("A rater column needs a target column: icc(rating, target, rater).")
    study, notes, *_ = ratings.arranged
    table = checked_anova(study, notes, unit="target")

    forms, g = _one_way(study.moments, table, options, notes)
    stats = {**anova_stats(table), "g": g}
    tables = {}
    if ratings.raters is not None:
        crossed, complete, panel = two_way_table(
            study.moments, ratings.observations, ratings.raters.places
        )
        _note_two_way(
            crossed, complete, table, (ratings.raters.places < 0).sum(), options.center, notes
        )
        forms |= icc_forms.two_way(crossed, options.null, options.level)
        agreement = forms["icc2"][0]
        notes.where(
            np.isnan(agreement.ci_low) & ~np.isnan(agreement.estimate),
            "The agreement forms have no interval: with a negative estimate and so few ratings, "
            "McGraw and Wong's approximation fails.",
        )
        stats |= {"complete": complete, "raters": panel}
        tables["twoway"] = _two_way_table(crossed)

    icc_notes.note_unbounded((estimate for estimate, _ in forms.values()), notes)
    stats |= {term: estimate.estimate for term, (estimate, _) in forms.items()}
    tables = {"estimates": _forms_table(forms), "stats": TidyTable.of(stats), **tables}
    return IccResult._of(ResultState.of(options, notes, tables, study=study))


def _one_way(
    moments: Moments, table: AnovaTable, options: IccOptions, notes: Notes
) -> tuple[icc_forms.Forms, Array]:
    g, model = correlation.design(moments).g, GroupsOnly(moments, table)
    f0 = correlation.reference_point(table, options.center)
    icc_notes.note_undefined_center(f0, notes)
    forms = icc_forms.one_way(model, g, f0, options.null, options.level)
    least = correlation.from_theta(wald.least_theta(model))
    icc_notes.note_outside([forms["icc1"][0]], notes)
    icc_notes.note_least_bound(forms["icc1"][0].ci_low <= least, notes)
    notes.where(
        moments.analyses.max(moments.n) > moments.analyses.min(moments.n),
        lambda i: f"Targets differ in their number of ratings; ICC(k) is for a mean of {g[i]:.2f}.",
    )
    return forms, g


def _note_two_way(
    crossed: TwoWay,
    complete: Array,
    table: AnovaTable,
    unsigned: int,
    center: Center,
    notes: Notes,
) -> None:
    if unsigned:
        notes.add(f"The two-way forms leave out {counted(unsigned, 'rating')} with no rater.")
    if center != 1:
        notes.add(f"center={center!r} applies to the one-way forms only.")
    lost = table.k - complete

    def left_out(i: int) -> str:
        return (
            f"The two-way forms leave out {counted(lost[i], 'incomplete target')} of "
            f"{table.k[i]:,}, which not every rater rated."
        )

    notes.where((lost > 0) & (10 * lost <= table.k), left_out)
    notes.where(
        10 * lost > table.k,
        lambda i: f"{left_out(i)} They may be far from what all the ratings say.",
        warning=True,
    )
    notes.where(
        np.isnan(crossed.n),
        "The two-way forms are NaN: they need two raters and two complete targets.",
    )
    notes.where(
        crossed.targets + crossed.error == 0,
        "The consistency forms are NaN: each rater gave all complete targets the same rating.",
    )


def _forms_table(forms: icc_forms.Forms) -> TidyTable:
    rows = {
        term: {
            "estimate": estimate.estimate,
            "ci_low": estimate.ci_low,
            "ci_high": estimate.ci_high,
            "F": test.statistic,
            "df1": test.df1,
            "df2": test.df2,
            "p": test.p,
        }
        for term, (estimate, test) in forms.items()
    }
    table = TidyTable.stack("term", rows)
    term = table.columns["term"]
    return TidyTable(
        table.analysis, {"term": term, "form": CodedColumn(FORMS, term.places), **table.columns}
    )


def _two_way_table(crossed: TwoWay) -> TidyTable:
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
