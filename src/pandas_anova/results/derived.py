"""The tables that follow from the moments, and are built only when they are first used."""

from typing import Any

import numpy as np

from pandas_anova.results.state import ResultState, TidyTable
from pandas_anova.stats.anova.moments import Moments, describe
from pandas_anova.stats.anova.table import anova, pooled_margin
from pandas_anova.stats.comparisons.letters import letters
from pandas_anova.stats.fixed.effect_sizes import effect_sizes
from pandas_anova.stats.intraclass.binary import two_valued, wilson_bounds
from pandas_anova.stats.numerics.arrays import Array, as_counts


def anova_table(state: ResultState[Any]) -> TidyTable:
    """Between, within and total."""
    r = state.stats
    nan = np.full_like(r["F"], np.nan)

    def row(ss: Array, df: Array, f: Array = nan, p: Array = nan) -> dict[str, Array]:
        return {"ss": ss, "df": df, "ms": ss / df, "F": f, "p": p}

    rows = {
        "between": row(r["mss"], r["df_m"], r["F"], r["p"]),
        "within": row(r["rss"], r["df_r"]),
        "total": row(r["mss"] + r["rss"], r["df_m"] + r["df_r"]),
    }
    return TidyTable.stack("source", rows)


def group_table(state: ResultState[Any]) -> TidyTable:
    """A row for each group."""
    moments = state.moments
    columns = {"group": np.arange(len(moments.n)), **_summary(moments, state)}
    return TidyTable(moments.analyses.index, columns)


def overall_table(state: ResultState[Any]) -> TidyTable:
    """The total row of the groups."""
    columns = _summary(state.moments.pooled(), state)
    return TidyTable.of({name: columns[name] for name in ("n", "freq", "mean", "sd")})


def _summary(moments: Moments, state: ResultState[Any]) -> dict[str, Array]:
    sd, (mean, se, low, high) = describe(moments, state.options.level)
    columns = {"n": as_counts(moments.n), "freq": moments.w, "mean": mean, "sd": sd}
    return columns | {"se": se, "ci_low": low, "ci_high": high}


def effects_table(state: ResultState[Any]) -> TidyTable:
    """A row for each effect size."""
    return TidyTable.stack("term", effect_sizes(anova(state.moments), state.options.level))


def letters_table(state: ResultState[Any]) -> TidyTable:
    """A row for each group and each method that compares all pairs."""
    moments, alpha = state.moments, 1 - state.options.level
    per_analysis, deviation, parts = moments.analyses, moments.centred[1], {}
    for method in state.options.all_pairs:
        compared = state.tables["comparisons"].where("method", method)
        texts = np.full(len(moments.n), "", dtype=object)
        for i in np.flatnonzero(np.isfinite(state.stats["df_m"])).tolist():
            pairs, span = compared.only(i).columns, per_analysis.span(i)
            differ = np.zeros((per_analysis.sizes[i], per_analysis.sizes[i]), bool)
            differ[pairs["group"] - span.start, pairs["versus"] - span.start] = pairs["p"] < alpha
            texts[span] = letters(deviation[span], differ | differ.T)
        columns = {"group": np.arange(len(texts)), "mean": moments.mean, "letters": texts}
        parts[method] = TidyTable(per_analysis.index, columns)
    return TidyTable.interleave("method", parts)


def prevalence_table(state: ResultState[Any]) -> TidyTable:
    """For a two-valued response, its values and the share of the higher. Else NaN."""
    values = two_valued(state.moments)
    return TidyTable.of({"low": values.low, "high": values.high, "prevalence": values.prevalence})


def drawn_means(state: ResultState[Any]) -> TidyTable:
    """The group means with the intervals that a chart draws.

    Those of random groups use the pooled variance: in small groups, a mean's own interval would be
    wide by chance, or absent. Proportions have Wilson's, which stay between the two values.
    """
    moments, level, spread = state.moments, state.options.level, state.moments.analyses.spread
    if state.options.ANALYSIS == "oneway":
        bounds = np.array(describe(moments, level)[1][2:])
    else:
        bounds = moments.mean + pooled_margin(moments, anova(moments), level) * np.array(
            [[-1], [1]]
        )
    values = two_valued(moments)
    wilson = spread(values.low) + spread(values.high - values.low) * np.array(
        wilson_bounds(values.shares, moments.n, level)
    )
    low, high = np.where(np.isnan(wilson), bounds, wilson)
    columns = {"group": np.arange(len(low)), "mean": moments.mean, "ci_low": low, "ci_high": high}
    return TidyTable(moments.analyses.index, columns)
