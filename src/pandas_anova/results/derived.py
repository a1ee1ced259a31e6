"""The tables that follow from the moments, and are built only when they are first used."""

import numpy as np

from pandas_anova.results.state import Record, Table
from pandas_anova.stats.anova.moments import Moments, describe
from pandas_anova.stats.anova.table import anova
from pandas_anova.stats.fixed.effect_sizes import effect_sizes
from pandas_anova.stats.fixed.letters import letters
from pandas_anova.stats.numerics.arrays import Array, whole


def moments_of(record: Record) -> Moments:
    """The moments of a result that has groups."""
    if record.study is None:
        raise TypeError("This result has no groups.")
    return record.study.moments


def anova_table(record: Record) -> Table:
    """Between, within and total."""
    r = record.stats
    nan = np.full_like(r["F"], np.nan)

    def row(ss: Array, df: Array, f: Array = nan, p: Array = nan) -> dict[str, Array]:
        return {"ss": ss, "df": df, "ms": ss / df, "F": f, "p": p}

    rows = {
        "between": row(r["mss"], r["df_m"], r["F"], r["p"]),
        "within": row(r["rss"], r["df_r"]),
        "total": row(r["mss"] + r["rss"], r["df_m"] + r["df_r"]),
    }
    return Table.stack("source", rows)


def group_table(record: Record) -> Table:
    """A row for each group."""
    moments = moments_of(record)
    columns = {"group": np.arange(len(moments.n)), **_summary(moments, record)}
    return Table(moments.analyses.index, columns)


def overall_table(record: Record) -> Table:
    """The total row of the groups."""
    columns = _summary(moments_of(record).pooled(), record)
    return Table.of({name: columns[name] for name in ("n", "freq", "mean", "sd")})


def _summary(moments: Moments, record: Record) -> dict[str, Array]:
    sd, (mean, se, low, high) = describe(moments, record.settings["level"])
    columns = {"n": whole(moments.n), "freq": moments.w, "mean": mean, "sd": sd}
    return columns | {"se": se, "ci_low": low, "ci_high": high}


def effects_table(record: Record) -> Table:
    """A row for each effect size."""
    return Table.stack("term", effect_sizes(anova(moments_of(record)), record.settings["level"]))


def letters_table(record: Record) -> Table:
    """A row for each group and each method that compares all pairs."""
    moments, alpha = moments_of(record), 1 - record.settings["level"]
    each, deviation, parts = moments.analyses, moments.centred[1], {}
    for method in record.settings["all_pairs"]:
        compared = record.tables["comparisons"].where("method", method)
        texts = np.full(len(moments.n), "", dtype=object)
        for i in np.flatnonzero(np.isfinite(record.stats["df_m"])).tolist():
            pairs, span = compared.only(i).columns, each.span(i)
            differ = np.zeros((each.sizes[i], each.sizes[i]), bool)
            differ[pairs["group"] - span.start, pairs["versus"] - span.start] = pairs["p"] < alpha
            texts[span] = letters(deviation[span], differ | differ.T)
        columns = {"group": np.arange(len(texts)), "mean": moments.mean, "letters": texts}
        parts[method] = Table(each.index, columns)
    return Table.interleave("method", parts)
