"""The tables of loneway."""

from pandas_anova.analyses.loneway.options import LonewayOptions
from pandas_anova.display.paper import shared
from pandas_anova.display.paper.layout import (
    P_VALUE,
    SIZES,
    Column,
    Layout,
    by_analysis,
    defined,
    figures,
    words,
)
from pandas_anova.report.apa import Format, statistic
from pandas_anova.report.model import Block, Headline, ReportTable, italic
from pandas_anova.report.view import TableRow

NAMES = {
    "icc": "Intraclass correlation",
    "reliability": "Reliability of a group mean",
    "design_effect": "Design effect",
}


def headline(layout: Layout[LonewayOptions], i: int) -> list[Block]:
    """The ICC with its interval."""
    r, write = layout.view.r(i), layout.formats.correlation
    interval = layout.interval_clause(write, r["lb"], r["ub"])
    detail = f"{interval} ({layout.view.options.interval})" if interval else ""
    return [Headline("ICC", write(r["rho"]), detail), shared.sample(layout, i)]


def overview(layout: Layout[LonewayOptions]) -> ReportTable:
    """Each analysis's ICC and F test."""
    view, write = layout.view, layout.formats.correlation
    columns = [
        *SIZES,
        figures("ICC", "rho", write),
        layout.interval(write, "lb", "ub"),
        figures(italic("F"), "F", statistic),
        P_VALUE,
    ]
    note = defined(shared.ICC, f"CI = {view.options.interval} confidence interval")
    title = f"Intraclass correlations within {view.group_name}"
    return layout.table(title, layout.rows("stats"), columns, note, "analyses")


def tables(layout: Layout[LonewayOptions]) -> list[ReportTable]:
    """The ICC and what follows from it, the variances and the ANOVA."""
    if not layout.in_full:
        return []
    view = layout.view
    mean = shared.mean_note(layout, view.records("estimates", 0)[-1]) if view.count == 1 else ""
    found = [_correlations(layout), shared.variance_table(layout, mean), shared.anova_table(layout)]
    if layout.detail:
        found += [shared.precision_table(layout), shared.group_table(layout)]
    return found


def _correlations(layout: Layout[LonewayOptions]) -> ReportTable:
    view, options, bounded = layout.view, layout.view.options, layout.formats.correlation
    estimates, effects = layout.rows("estimates"), layout.rows("design_effect")
    rows = by_analysis(estimates[estimates["term"].isin(NAMES)], effects)

    def write(row: TableRow) -> Format:
        return Format(bounded.decimals) if row["term"] == "design_effect" else bounded

    columns = [
        words("Quantity", lambda row: NAMES[row["term"]]),
        Column("Estimate", lambda row: write(row)(row["estimate"])),
        Column(italic("SE"), lambda row: write(row)(row["se"])),
        Column(f"{view.level} CI", lambda row: write(row).interval(row["ci_low"], row["ci_high"])),
    ]
    terms = [f"{italic('SE')} = {options.se.title()}'s standard error"] * bool(
        rows["se"].notna().any()
    )
    note = defined(*terms, f"CI = {options.interval} confidence interval")
    if view.count == 1:
        g, size = map(statistic, (view.r(0)["g"], effects["size"].iloc[0]))
        note += f" Reliability is for groups of {g}, and the design effect for groups of {size}."
    if options.center != 1:
        note += f" The estimate is centred on the {options.center} of {italic('F')}."
    title = f"Intraclass correlation of {view.subject} within {view.group_name}"
    return layout.table(title, rows, columns, note)
