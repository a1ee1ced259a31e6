"""The report of oneway."""

import pandas as pd

from pandas_anova.display import formats
from pandas_anova.display.model import Block, Headline, ReportTable, Row
from pandas_anova.display.reports import shared
from pandas_anova.display.view import ReportSwitches, TableRow, View
from pandas_anova.options.oneway import COMPARISONS, TESTS, OnewayOptions
from pandas_anova.wording import label


def title(view: View[OnewayOptions]) -> str:
    """What was analysed."""
    return f"One-way analysis of variance of {view.subject} by {view.options.group_name}"


def method(view: View[OnewayOptions]) -> str:
    """How it was computed."""
    names = ", ".join(COMPARISONS[name].label for name in view.options.compare)
    return "F test of equal means" + f", with comparisons by {names}" * bool(names)


def overview(view: View[OnewayOptions], i: int) -> dict[str, str]:
    """The F test."""
    r = view.r(i)
    test = {"F": formats.fixed(r["F"], 2), "Prob > F": formats.p_value(r["p"])}
    return shared.sizes(r) | test | {"R-squared": formats.fixed(r["r2"], 4)}


def blocks(view: View[OnewayOptions], i: int, switches: ReportSwitches) -> list[Block]:
    """The summary, the ANOVA table with its tests, and the comparisons."""
    r, result = view.r(i), shared.tables_asked(view, i, switches, "groups", 9)
    if shared.shows_anova(view, switches):
        name = f"F({r['df_m']:.0f}, {r['df_r']:.0f})".replace("nan", formats.MISSING)
        headline = Headline(name, formats.fixed(r["F"], 2), f"p {formats.equals(r['p'])}")
        result = [headline, shared.sample(r), *shared.prevalence(view, i), *result, _bartlett(r)]
    if tests := view.records("tests", i)[1:]:
        result.append(_tests(tests))
    if view.options.compare:
        result += _comparisons(view, i, r["k"], switches.max_rows)
    return result


def _bartlett(r: TableRow) -> str:
    chi2 = f"chi2({formats.count(r['df_bart'])}) = {formats.fixed(r['chi2bart'], 4)}"
    return f"Bartlett's equal-variances test: {chi2}, Prob>chi2 {formats.equals(r['p_bart'], 3)}"


def _tests(tests: list[TableRow]) -> ReportTable:
    def row(test: TableRow) -> Row:
        entry = TESTS[test["test"]]
        df2 = "" if entry.symbol != "F" else formats.count(test["df2"])
        numbers = formats.fixed(test["statistic"], 4), formats.count(test["df1"]), df2
        return Row(
            [
                f"{entry.hypothesis}: {entry.label} {entry.symbol}",
                *numbers,
                formats.p_value(test["p"]),
            ]
        )

    return ReportTable(
        "Further tests", ["Test", "Statistic", "df1", "df2", "p"], [*map(row, tests)]
    )


def _comparisons(view: View[OnewayOptions], i: int, k: int, max_rows: int) -> list[Block]:
    compared, options = view.rows("comparisons", i), view.options
    subject = f"{label(view.analyses.response(i))} by {options.group_name}"
    few, result = 2 * k <= max_rows, list[Block]()
    for name in options.compare:
        pairs = compared[compared["method"] == name]
        heading = f"Comparison of {subject} ({COMPARISONS[name].label})"
        if len(pairs) and few and name in options.all_pairs:
            result.append(_matrix(heading, pairs.to_dict("records")))
        elif len(pairs):
            result.append(_list(heading, pairs, view, max_rows))
    if len(compared) and few and options.all_pairs:
        result.append(_letters(view, i, k))
    return result


def _matrix(heading: str, pairs: list[TableRow]) -> ReportTable:
    """Stata's triangle. The pairs come row by row: (2, 1), (3, 1), (3, 2), ..."""
    lines: list[list[TableRow]] = []
    while pairs:
        size = len(lines) + 1
        lines, pairs = [*lines, pairs[:size]], pairs[size:]
    rows = []
    for line in lines:
        blank = [""] * (len(lines) - len(line))
        diffs = [formats.digits(pair["diff"], 6) for pair in line]
        rows.append(Row([label(line[0]["group"]), *diffs, *blank]))
        rows.append(Row(["", *(formats.p_value(pair["p"], 3) for pair in line), *blank], "minor"))
    header = ["Row Mean - Col Mean", *(label(pair["versus"]) for pair in lines[-1])]
    return ReportTable(f"{heading}: difference, and p below it", header, rows, matrix=True)


def _list(
    heading: str, pairs: pd.DataFrame, view: View[OnewayOptions], max_rows: int
) -> ReportTable:
    shown = pairs if len(pairs) <= max_rows else pairs.nsmallest(max_rows // 3, "p")
    rows = []
    for pair in shown.to_dict("records"):
        diff, se, low, high = (
            formats.digits(pair[c], 6) for c in ("diff", "se", "ci_low", "ci_high")
        )
        name = f"{label(pair['group'])} vs {label(pair['versus'])}"
        rows.append(Row([name, diff, se, formats.p_value(pair["p"], 3), low, high]))
    if len(shown) < len(pairs):
        rest = f"... {len(pairs) - len(shown):,} more pairs, with no smaller p, are in .comparisons"
        rows.append(Row([rest], "gap"))
    return ReportTable(
        heading, ["Pair", "Difference", "Std. err.", "p", *shared.bounds_header(view)], rows
    )


def _letters(view: View[OnewayOptions], i: int, k: int) -> ReportTable:
    methods, records = view.options.all_pairs, view.records("letters", i)
    rows = [
        Row([label(records[j]["group"]), *(r["letters"] for r in records[j::k])]) for j in range(k)
    ]
    header = [view.options.group_name, *(COMPARISONS[method].label for method in methods)]
    alpha = f"{1 - view.options.level:.6g}"
    return ReportTable(
        f"Groups that share a letter do not differ at p < {alpha}", header, rows, len(header)
    )
