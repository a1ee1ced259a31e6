"""The tables that follow from the moments, and are built only when they are first used."""

from typing import Any

import numpy as np

from pandas_anova.core.state import ResultState, TidyTable
from pandas_anova.stats.anova import Moments, anova, describe, pooled_margin
from pandas_anova.stats.arrays import Array, as_counts
from pandas_anova.stats.comparisons import letters
from pandas_anova.stats.effect_sizes import effect_sizes
from pandas_anova.stats.icc_intervals import two_valued, wilson_bounds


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
    """A row for each group. A result stored before 0.3.0 keeps its t intervals of proportions."""
    return _groups_with_t(state) if "two_values" in state.unrecorded else described_groups(state)


def _groups_with_t(state: ResultState[Any]) -> TidyTable:
    columns = {"group": np.arange(len(state.moments.n)), **_summary(state.moments, state)}
    return TidyTable(state.moments.analyses.index, columns)


def described_groups(state: ResultState[Any]) -> TidyTable:
    """A row for each group, with Wilson's interval for a proportion."""
    table = _groups_with_t(state)
    bounds = _with_wilson_bounds(state, table.columns["ci_low"], table.columns["ci_high"])
    return TidyTable(table.analysis, table.columns | bounds)


def _with_wilson_bounds(state: ResultState[Any], low: Array, high: Array) -> dict[str, Array]:
    """These bounds of the groups' means, or Wilson's where the response has two values."""
    moments, spread = state.moments, state.moments.analyses.spread
    if moments.two_values is not None:
        values = two_valued(moments)
        of_shares = np.array(wilson_bounds(values.shares, moments.n, state.options.level))
        wilson = spread(values.low) + spread(values.high - values.low) * of_shares
        low, high = np.where(np.isnan(wilson), [low, high], wilson)
    return {"ci_low": low, "ci_high": high}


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
            p = np.full((per_analysis.sizes[i], per_analysis.sizes[i]), np.nan)
            p[pairs["group"] - span.start, pairs["versus"] - span.start] = pairs["p"]
            p = np.fmin(p, p.T)
            tested = np.flatnonzero(~np.isnan(p).all(axis=0))  # the others get no letter
            differ = p[np.ix_(tested, tested)] < alpha
            texts[span.start + tested] = letters(deviation[span][tested], differ)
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
    moments = state.moments
    if state.options.ANALYSIS == "oneway":
        return described_groups(state)
    margin = pooled_margin(moments, anova(moments), state.options.level)
    bounds = _with_wilson_bounds(state, moments.mean - margin, moments.mean + margin)
    columns = {"group": np.arange(len(margin)), "mean": moments.mean, **bounds}
    return TidyTable(moments.analyses.index, columns)
