"""The tables and lines that several analyses have."""

import math
from typing import Any

import pandas as pd

from pandas_anova.analyses.components.options import METHOD_LABELS
from pandas_anova.display.paper.layout import (
    Column,
    Layout,
    by_analysis,
    defined,
    figures,
    side_by_side,
    words,
)
from pandas_anova.report.apa import MISSING, Format, count, df, p_value, statistic
from pandas_anova.report.model import ReportTable, italic
from pandas_anova.report.view import TableRow
from pandas_anova.wording import counted

CI, ICC = "CI = confidence interval", "ICC = intraclass correlation"
SD, SE = f"{italic('SD')} = standard deviation", f"{italic('SE')} = standard error"
SOURCES = {"between": "Between groups", "within": "Within groups"}
FORMS = {"oneway": "One-way", "intra": "Same rater"}


def sample(layout: Layout[Any], i: int) -> str:
    """The size of the sample and, for a two-valued response, its prevalence."""
    view, r = layout.view, layout.view.r(i)
    line = f"{counted(r['N'], 'observation')} in {counted(r['k'], 'group')}."
    if event := view.event(i):
        share = view.records("prevalence", i)[0]["prevalence"]
        write = layout.formats.units if view.proportions else Format(3)
        line += f" Prevalence of {event}: {write(share)}."
    return line


def f_name(df1: float, df2: float) -> str:
    """Such as "F(3, 6)"."""
    return f"{italic('F')}({df(df1)}, {df(df2)})"


def df_pair(first: float, second: float) -> str:
    """The degrees of freedom that a test has, in one cell."""
    return ", ".join(df(x) for x in (first, second) if not math.isnan(x)) or MISSING


def percent_format(layout: Layout[Any]) -> Format:
    """One decimal, unless the user chose."""
    return Format(1 if layout.view.digits.decimals is None else layout.view.digits.decimals)


def anova_table(layout: Layout[Any], table: str = "table", title: str = "") -> ReportTable:
    """The sources of variation, each with its sum of squares."""
    rows, squares = layout.rows(table), layout.formats.squares

    def if_tested(column: Column) -> Column:
        untested = ("within", "error", "total")
        return column._replace(
            cell=lambda row: "" if row["source"] in untested else column.cell(row)
        )

    columns = [
        words("Source", lambda row: SOURCES.get(row["source"], row["source"].capitalize())),
        figures("Sum of squares", "ss", squares),
        figures(italic("df"), "df", df),
        Column("Mean square", lambda row: "" if row["source"] == "total" else squares(row["ms"])),
        if_tested(figures(italic("F"), "F", statistic)),
        if_tested(figures(italic("p"), "p", p_value)),
    ]
    adjusted = getattr(layout.view.options, "adjust", ())
    return layout.table(
        title or f"Analysis of variance of {layout.view.subject}",
        rows.assign(is_total=rows["source"] == "total"),
        columns,
        "The sums of squares are those left by the adjusting columns." if adjusted else "",
    )


def group_table(
    layout: Layout[Any], letters: "pd.Series[str] | None" = None, note: str = ""
) -> ReportTable:
    """Each group's size, mean and SD, or its proportion; and its `letters`, if there are any."""
    view, units, groups = layout.view, layout.formats.units, layout.rows("described_groups")
    wilson = " (Wilson's, for two values)" if layout.rows("prevalence")["low"].notna().any() else ""
    key = defined(SD, f"{CI}, from the group's own observations{wilson}")
    columns = [figures("Mean", "mean", units), figures(italic("SD"), "sd", units)]
    title = f"Means of {view.subject} by {view.group_name}"
    if view.proportions:
        key = "CI = Wilson's confidence interval."
        columns = [figures("Proportion", "mean", units)]
        event = f" = {view.event(0)}" if len(view.analyses.responses) == 1 else ""
        title = f"Proportion with {view.subject}{event}, by {view.group_name}"
    columns = [figures(italic("n"), "n", count), *columns, layout.interval(units)]
    if letters is not None:
        groups["letters"] = letters.to_numpy()
        columns.append(figures("Letters", "letters", str))

    def is_total(row: TableRow) -> bool:
        return bool(row["is_total"])

    def unless_total(column: Column) -> Column:
        return column._replace(cell=lambda row: "" if is_total(row) else column.cell(row))

    own = 2 if letters is not None else 1
    columns[-own:] = map(unless_total, columns[-own:])
    name = words(
        view.group_name, lambda row: "Total" if is_total(row) else view.group(row["group"])
    )
    groups = view.in_reading_order(groups).astype({"group": object}).assign(is_total=False)
    rows = by_analysis(groups, layout.rows("overall").assign(is_total=True))
    return layout.table(title, rows, [name, *columns], f"{key} {note}".strip())


def precision_table(layout: Layout[Any]) -> ReportTable:
    """The measurement error by each form."""
    units, percent = layout.formats.units, percent_format(layout)
    columns = [
        words("Form", lambda row: FORMS.get(row["form"], row["form"].capitalize())),
        *layout.estimate("SEM", units, "_sem"),
        *layout.estimate("MDC", units, "_mdc"),
        Column("CV (%)", lambda row: percent(100 * row["estimate_cv"])),
    ]
    note = defined(
        "SEM = standard error of measurement",
        f"MDC = minimal detectable change, with {layout.view.level} confidence",
        "CV = coefficient of variation, the SEM over the mean",
        CI,
    )
    rows = side_by_side(layout.rows("precision"), ["sem", "mdc", "cv"], ["form"])
    return layout.table("Measurement error", rows, columns, note)


def variance_table(layout: Layout[Any], note: str) -> ReportTable:
    """The variance between the units of each random factor and within groups, and their roots."""
    view, rows, parts = layout.view, layout.rows("estimates"), []
    for place in "between", "within":
        own = rows.replace({"term": {f"var_{place}": "var", f"sd_{place}": "sd"}})
        parts.append(side_by_side(own, ["var", "sd"], ["method", "factor"]).assign(place=place))

    def component(row: TableRow) -> str:
        if row["place"] == "between" and "factor" in row:
            return f"Between {view.labels.variable(row['factor'])}"
        return f"{row['place'].capitalize()} {view.group_name}"

    if "factor" in rows:  # the methods of one factor stand together
        order = {name: place for place, name in enumerate(view.options.factors)}
        parts[0] = parts[0].sort_values("factor", key=lambda x: x.map(order), kind="stable")
    columns = [
        words("Component", component),
        *method_column(layout),
        *layout.estimate("Variance", layout.formats.squares, "_var"),
        *layout.estimate(italic("SD"), layout.formats.units, "_sd"),
    ]
    title = f"Variance components of {view.subject}"
    return layout.table(title, by_analysis(*parts), columns, f"{defined(SD, CI)} {note}".strip())


def method_column(layout: Layout[Any]) -> list[Column]:
    """For components by several methods, the column that tells them apart."""
    several = layout.view.kind == "components" and len(layout.view.options.method) > 1
    return [words("Method", lambda row: METHOD_LABELS[row["method"]])] * several


def mean_note(layout: Layout[Any], row: TableRow) -> str:
    """The overall mean, as a sentence."""
    units = layout.formats.units
    if math.isnan(row["estimate"]):
        return ""
    interval = layout.interval_clause(units, row["ci_low"], row["ci_high"])
    return f"The mean is {units(row['estimate'])}{interval}."
