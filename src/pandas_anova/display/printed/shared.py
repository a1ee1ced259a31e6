"""The blocks that several reports have."""

from typing import Any

from pandas_anova.report.model import Block, ReportTable, Row, abridged
from pandas_anova.report.stata import count, digits, fixed, p_value
from pandas_anova.report.view import ReportSwitches, TableRow, View

BOUNDED = ("estimate", "ci_low", "ci_high")


def sample(view: View[Any], r: TableRow) -> str:
    """The line of the sample's size."""
    text = f"Number of obs = {count(r['N'])}, groups = {count(r['k'])}"
    return f"{text}, R-squared = {view.digits.fixed(r['r2'], 4)}"


def prevalence(view: View[Any], i: int) -> list[Block]:
    """For a two-valued response, the line of its prevalence."""
    share = view.digits.fixed(view.records("prevalence", i)[0]["prevalence"], 4)
    return [f"Prevalence of {event} = {share}"] if (event := view.event(i)) else []


def sizes(r: TableRow) -> dict[str, str]:
    """The first columns of an overview."""
    return {"Obs": count(r["N"]), "Groups": count(r["k"])}


def bounds_header(view: View[Any]) -> list[str]:
    """The headings of an interval's two columns, as Stata sets them."""
    return [f"[{view.level} conf.", "interval]"]


def estimate_cells(view: View[Any], row: TableRow) -> list[str]:
    """An estimate, its error and its bounds: a correlation to five decimals, else seven digits."""
    values = [row[column] for column in ("estimate", "se", "ci_low", "ci_high")]
    if row["term"] in ("icc", "reliability", "design_effect"):
        return [view.digits.fixed(value, 5) for value in values]
    return [view.digits.general(value, spread=row["se"]) for value in values]


def anova_table(
    view: View[Any], title: str, rows: list[TableRow], sources: list[str], significant: int = 9
) -> ReportTable:
    """Source, SS, df, MS, F and Prob > F."""
    lines = []
    for source, row in zip(sources, rows, strict=True):
        ss, ms = (view.digits.general(row[column], significant) for column in ("ss", "ms"))
        tested = row["source"] in ("between", "targets", "raters")
        test = [fixed(row["F"], 2), p_value(row["p"])] if tested else ["", ""]
        cells = [source, ss, count(row["df"]), ms, *test]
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
            anova_table(
                view, "Analysis of variance", view.records("table", i), sources, significant
            )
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
            "Mean": view.digits.general(row["mean"], 8, total["sd"]),
            "Std. dev.": view.digits.general(row["sd"], 8),
            "Freq.": digits(row["freq"], 8) if row["freq"] % 1 else count(row["freq"]),
            "Obs": count(row["n"]),
        }
        return [name, *(known[column] for column in columns)]

    def line(j: int) -> Row:
        row = groups.iloc[[j]].to_dict("records")[0]
        return Row(cells(view.group(row["group"]), row))

    rows = [*abridged(len(groups), line, max_rows, "groups"), Row(cells("Total", total), "total")]
    return ReportTable(f"Summary of {view.response(i)}", [view.group_name, *columns], rows)
