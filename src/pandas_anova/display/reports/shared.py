"""The blocks that several reports have."""

import math
from collections.abc import Callable
from typing import Any

from pandas_anova.display import formats
from pandas_anova.display.model import Block, ReportTable, Row
from pandas_anova.display.view import ReportSwitches, TableRow, View
from pandas_anova.wording import label


def abridged(count: int, row: Callable[[int], Row], max_rows: int, noun: str) -> list[Row]:
    """All rows, or the first and the last few. Only those are formatted."""
    if count <= max_rows:
        return [row(i) for i in range(count)]
    shown = max(2, max_rows // 6)
    gap = Row([f"... {count - 2 * shown:,} more {noun} ..."], "gap")
    return [*map(row, range(shown)), gap, *map(row, range(count - shown, count))]


def sample(r: TableRow) -> str:
    """The line of the sample's size."""
    text = f"Number of obs = {formats.count(r['N'])}, groups = {formats.count(r['k'])}"
    return f"{text}, R-squared = {formats.fixed(r['r2'], 4)}"


def prevalence(view: View[Any], i: int) -> list[Block]:
    """For a two-valued response, the line of its prevalence."""
    values = view.records("prevalence", i)[0]
    if math.isnan(values["prevalence"]):
        return []
    higher = view.codings.get(view.analyses.response(i), (0, float(f"{values['high']:.7g}")))[1]
    return [f"Prevalence of {label(higher)} = {formats.fixed(values['prevalence'], 4)}"]


def sizes(r: TableRow) -> dict[str, str]:
    """The first columns of an overview."""
    return {"Obs": formats.count(r["N"]), "Groups": formats.count(r["k"])}


def bounds_header(view: View[Any]) -> list[str]:
    """The headings of an interval's two columns, as Stata sets them."""
    return [f"[{view.level} conf.", "interval]"]


def estimate_cells(row: TableRow) -> list[str]:
    """An estimate, its error and its bounds: a correlation to five decimals, else seven digits."""
    values = [row[column] for column in ("estimate", "se", "ci_low", "ci_high")]
    if row["term"] in ("icc", "reliability", "design_effect"):
        return [formats.fixed(value, 5) for value in values]
    return [formats.located(value, row["se"]) for value in values]


def anova_table(
    title: str, rows: list[TableRow], sources: list[str], significant: int = 9
) -> ReportTable:
    """Source, SS, df, MS, F and Prob > F."""
    lines = []
    for source, row in zip(sources, rows, strict=True):
        ss, ms = (formats.digits(row[column], significant) for column in ("ss", "ms"))
        tested = row["source"] in ("between", "targets", "raters")
        test = [formats.fixed(row["F"], 2), formats.p_value(row["p"])] if tested else ["", ""]
        cells = [source, ss, formats.count(row["df"]), ms, *test]
        lines.append(Row(cells, "total" if row["source"] == "total" else "plain"))
    return ReportTable(title, ["Source", "SS", "df", "MS", "F", "Prob > F"], lines)


def tables_asked(
    view: View[Any],
    i: int,
    switches: ReportSwitches,
    between: str,
    significant: int,
    anova: bool = True,
) -> list[Block]:
    """The summary of the groups and the ANOVA table, as far as the switches ask for them."""
    blocks: list[Block] = []
    if columns := _summary_columns(view, switches):
        blocks.append(_summary(view, i, columns, switches.max_rows))
    if shows_anova(view, switches, anova):
        sources = [f"Between {between}", f"Within {between}", "Total"]
        blocks.append(
            anova_table("Analysis of variance", view.records("table", i), sources, significant)
        )
    return blocks


def shows_anova(view: View[Any], switches: ReportSwitches, default: bool = True) -> bool:
    """Whether the ANOVA table is shown."""
    return bool(
        getattr(view.options, "anova", default) if switches.anova is None else switches.anova
    )


def _summary_columns(view: View[Any], switches: ReportSwitches) -> list[str]:
    asked = {"Mean": switches.means, "Std. dev.": switches.standard}
    asked |= {"Freq.": switches.freq, "Obs": switches.obs}
    if switches.tabulate is not None and not switches.tabulate:
        return []
    if any(asked.values()):
        return [column for column, on in asked.items() if on]
    if not (switches.tabulate or getattr(view.options, "tabulate", False)):
        return []
    if getattr(view.options, "aweights", None) is None:  # Obs would repeat Freq.
        del asked["Obs"]
    return [column for column, on in asked.items() if on is None]


def _summary(view: View[Any], i: int, columns: list[str], max_rows: int) -> ReportTable:
    groups, total = view.rows("groups", i), view.records("overall", i)[0]

    def cells(name: str, row: TableRow) -> list[str]:
        known = {
            "Mean": formats.located(row["mean"], total["sd"], 8),
            "Std. dev.": formats.digits(row["sd"], 8),
            "Freq.": formats.digits(row["freq"], 8)
            if row["freq"] % 1
            else formats.count(row["freq"]),
            "Obs": formats.count(row["n"]),
        }
        return [name, *(known[column] for column in columns)]

    def line(j: int) -> Row:
        row = groups.iloc[[j]].to_dict("records")[0]
        return Row(cells(label(row["group"]), row))

    rows = [*abridged(len(groups), line, max_rows, "groups"), Row(cells("Total", total), "total")]
    return ReportTable(
        f"Summary of {label(view.analyses.response(i))}", [view.options.group_name, *columns], rows
    )
