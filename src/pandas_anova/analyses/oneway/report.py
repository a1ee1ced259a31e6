"""The tables of oneway."""

import math

import pandas as pd

from pandas_anova.analyses.oneway.options import COMPARISONS, TESTS, ComparisonName, OnewayOptions
from pandas_anova.display.names import EFFECTS
from pandas_anova.display.paper import shared
from pandas_anova.display.paper.layout import (
    P_VALUE,
    SIZES,
    Column,
    Layout,
    defined,
    figures,
    words,
)
from pandas_anova.report.apa import Format, count, df, p_clause, statistic
from pandas_anova.report.model import Block, Headline, ReportTable, italic
from pandas_anova.report.view import TableRow
from pandas_anova.wording import label

P = italic("p")
SYMBOLS = {"F": italic("F"), "chi2": "χ²", "W": italic("W")}
ADJUSTMENTS = {
    "lsd": f"The {P} values and intervals are not adjusted for the number of comparisons.",
    "holm": f"The {P} values are adjusted by Holm's method.",
    "dunn": f"Differences are of mean ranks. The {P} values are adjusted by Holm's method.",
}
SIDED = {"greater": "above 0", "less": "below 0"}


def rank_test(layout: Layout[OnewayOptions], i: int) -> TableRow | None:
    """The Kruskal-Wallis test, if it was asked for."""
    return next((x for x in layout.view.records("tests", i) if x["test"] == "kruskal"), None)


def headline(layout: Layout[OnewayOptions], i: int) -> list[Block]:
    """F with its p and ω²; for ordered categories, the Kruskal-Wallis test."""
    view, r, line = layout.view, layout.view.r(i), shared.sample(layout, i)
    if i in view.ordinal and (test := rank_test(layout, i)):
        name = f"Kruskal-Wallis {italic('H')}({df(test['df1'])})"
        detail = f", {p_clause(test['p'])}"
        return [Headline(name, statistic(test["statistic"]), detail), line]
    if i in view.ordinal or not view.options.anova:
        return [line]
    omega = layout.formats.share(view.records("effects", i)[1]["estimate"])
    detail = "" if math.isnan(r["F"]) else f", {p_clause(r['p'])}, ω² = {omega}"
    return [Headline(shared.f_name(r["df_m"], r["df_r"]), statistic(r["F"]), detail), line]


def overview(layout: Layout[OnewayOptions]) -> ReportTable:
    """Each analysis's F test and ω²."""
    effects = layout.rows("effects").query("term == 'omega2'").drop(columns="analysis")
    rows = pd.concat([layout.rows("stats"), effects.reset_index(drop=True)], axis=1)
    columns = [
        *SIZES,
        figures(italic("F"), "F", statistic),
        Column(italic("df"), lambda row: shared.df_pair(row["df_m"], row["df_r"])),
        P_VALUE,
        *layout.estimate("ω²", layout.formats.share),
    ]
    note = f"{defined(shared.CI)} The {P} values are not adjusted for the number of analyses."
    title = f"One-way analyses of variance by {layout.view.group_name}"
    return layout.table(title, rows, columns, note, "analyses")


def tables(layout: Layout[OnewayOptions]) -> list[ReportTable]:
    """The groups, the ANOVA and its effect sizes, then whatever else the call asked for."""
    view, options, found = layout.view, layout.view.options, []
    of_means = len(view.ordinal) < view.count
    if of_means and (layout.in_full or options.tabulate):
        found.append(_groups(layout))
    if view.has("ranks") and (layout.in_full or not of_means):
        found.append(_ranks(layout))
    if of_means and layout.in_full and options.anova:
        found += [shared.anova_table(layout), _effects(layout)]
    tests = layout.rows("tests")
    if not (of_means and layout.in_full and options.anova):
        tests = tests[tests["test"].isin(options.tests)]
    found += [_tests(layout, tests)] if len(tests) else []
    found += [_contrasts(layout)] if view.has("contrasts") else []
    return found + [_comparisons(layout, method) for method in options.compare]


def _groups(layout: Layout[OnewayOptions]) -> ReportTable:
    options = layout.view.options
    if not options.all_pairs:
        return shared.group_table(layout)
    method, letters = options.all_pairs[0], layout.rows("letters")
    alpha = f"{1 - options.level:.6g}".removeprefix("0")
    note = (
        f"Groups that share a letter do not differ at {P} < {alpha} ({COMPARISONS[method].label})."
    )
    return shared.group_table(layout, letters["letters"][letters["method"] == method], note)


def _ranks(layout: Layout[OnewayOptions]) -> ReportTable:
    view = layout.view
    columns = [
        words(view.group_name, lambda row: view.group(row["group"])),
        figures(italic("n"), "n", count),
        figures("Mean rank", "mean_rank", layout.formats.ratio),
    ]
    rows = layout.rows("ranks")
    rows = view.in_reading_order(rows.assign(mean=rows["mean_rank"]))
    title = f"Mean ranks of {view.subject} by {view.group_name}"
    return layout.table(title, rows, columns, "Tied values share the mean of their ranks.")


def _effects(layout: Layout[OnewayOptions]) -> ReportTable:
    def write(row: TableRow) -> Format:
        return layout.formats.ratio if row["term"] == "cohen_f" else layout.formats.share

    columns = [
        words("Measure", lambda row: EFFECTS[row["term"]].replace(" f", f" {italic('f')}")),
        Column("Estimate", lambda row: write(row)(row["estimate"])),
        Column(f"{layout.view.level} CI", lambda r: write(r).interval(r["ci_low"], r["ci_high"])),
    ]
    note = (
        f"{shared.CI}, from the noncentral {italic('F')}. η², ω² and ε² estimate the same share of "
        "the variance, so they have one interval."
    )
    return layout.table("Effect sizes", layout.rows("effects"), columns, note)


def _tests(layout: Layout[OnewayOptions], rows: pd.DataFrame) -> ReportTable:
    def name(row: TableRow) -> str:
        test = TESTS[row["test"]]
        return f"{test.label} {italic('H') if test.of_ranks else SYMBOLS[test.symbol]}"

    columns = [
        words("Null hypothesis", lambda row: TESTS[row["test"]].hypothesis),
        words("Test", name),
        figures("Statistic", "statistic", statistic),
        Column(italic("df"), lambda row: shared.df_pair(row["df1"], row["df2"])),
        P_VALUE,
    ]
    return layout.table("Further tests", rows, columns)


def _t_test(
    layout: Layout[OnewayOptions], units: Format, symbol: str = "t", fractional: bool = False
) -> list[Column]:
    write = (lambda df: statistic(df).replace(",", "")) if fractional else df
    dfs = [figures(italic("df"), "df", write)] if symbol == "t" else []
    tested = figures(italic(symbol), "statistic", statistic)
    return [layout.interval(units), figures(italic("SE"), "se", units), tested, *dfs, P_VALUE]


def _contrasts(layout: Layout[OnewayOptions]) -> ReportTable:
    options, units = layout.view.options, layout.formats.units

    def name(row: TableRow) -> str:
        return label(row["contrast"]).capitalize() if is_trend else label(row["contrast"])

    is_trend = options.contrasts == "trend"
    columns = [words("Contrast", name), figures("Estimate", "estimate", units)]
    note = f"{defined(shared.CI, shared.SE)} {ADJUSTMENTS['lsd']}{_sided(options.alternative)}"
    title = "Polynomial trend" if is_trend else "Planned contrasts"
    return layout.table(title, layout.rows("contrasts"), columns + _t_test(layout, units), note)


def _sided(alternative: str) -> str:
    return f" Tests are one-sided, of a value {SIDED[alternative]}." if alternative in SIDED else ""


def _comparisons(layout: Layout[OnewayOptions], name: ComparisonName) -> ReportTable:
    view, method, rows = layout.view, COMPARISONS[name], layout.rows("comparisons")
    rows, units = rows[rows["method"] == name], layout.formats.units
    units = layout.formats.ratio if method.of_ranks else units
    columns = [
        words(
            "Comparison", lambda row: f"{view.group(row['group'])} − {view.group(row['versus'])}"
        ),
        figures("Difference", "diff", units),
        *_t_test(layout, units, "z" if method.of_ranks else "t", bool((rows["df"] % 1 > 0).any())),
    ]
    terms = [shared.CI] * method.has_intervals + [shared.SE]
    if "cohen_d" in rows and not method.of_ranks:  # a result that 0.1.0 stored has none
        columns.append(figures(italic("d"), "cohen_d", layout.formats.ratio))
        terms.append(f"{italic('d')} = Cohen's {italic('d')}, from the pooled {italic('SD')}")
    adjusted = f"The {P} values and intervals are adjusted for the number of comparisons."
    note = f"{defined(*terms)} {ADJUSTMENTS.get(name, adjusted)}"
    note += _sided(view.options.alternative_of(name))
    if len(rows) > layout.max_rows:
        shown = layout.max_rows // 3
        note += (
            f" These are the {shown} of {len(rows):,} comparisons with the least {P}; an "
            "export to .csv holds them all."
        )
        rows = rows.nsmallest(shown, "p").sort_values("analysis", kind="stable")
    return layout.table(f"Comparisons of {view.subject} ({method.label})", rows, columns, note)
