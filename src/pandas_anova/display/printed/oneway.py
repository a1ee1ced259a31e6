"""The printed report of oneway."""

import pandas as pd

from pandas_anova.analyses.oneway.options import COMPARISONS, TESTS, ComparisonName, OnewayOptions
from pandas_anova.display.printed import shared
from pandas_anova.report.model import Block, Headline, ReportTable, Row
from pandas_anova.report.stata import MISSING, count, equals, fixed, p_value
from pandas_anova.report.view import ReportSwitches, TableRow, View
from pandas_anova.wording import label


def overview(view: View[OnewayOptions], i: int) -> dict[str, str]:
    """The F test."""
    r = view.r(i)
    test = {"F": fixed(r["F"], 2), "Prob > F": p_value(r["p"])}
    return shared.sizes(r) | test | {"R-squared": view.digits.fixed(r["r2"], 4)}


def blocks(view: View[OnewayOptions], i: int, switches: ReportSwitches) -> list[Block]:
    """The summary, the ANOVA table with its tests, and the comparisons."""
    r, result = view.r(i), shared.tables_asked(view, i, switches, "groups", 9)
    if shared.shows_anova(view, switches):
        name = f"F({r['df_m']:.0f}, {r['df_r']:.0f})".replace("nan", MISSING)
        headline = Headline(name, fixed(r["F"], 2), f"p {equals(r['p'])}")
        result = [
            headline,
            shared.sample(view, r),
            *shared.prevalence(view, i),
            *result,
            _bartlett(r),
        ]
        result.append(_effects(view, i))
    if tests := view.records("tests", i)[1:]:
        result.append(_tests(tests))
    if view.has("contrasts"):
        result.append(_contrasts(view, i))
    if view.options.compare:
        result += _comparisons(view, i, r["k"], switches.max_rows)
    return result


def _bartlett(r: TableRow) -> str:
    chi2 = f"chi2({count(r['df_bart'])}) = {fixed(r['chi2bart'], 4)}"
    return f"Bartlett's equal-variances test: {chi2}, Prob>chi2 {equals(r['p_bart'], 3)}"


def _tests(tests: list[TableRow]) -> ReportTable:
    def row(test: TableRow) -> Row:
        entry = TESTS[test["test"]]
        df2 = "" if entry.symbol != "F" else count(test["df2"])
        df1 = "" if entry.symbol == "W" else count(test["df1"])
        numbers = fixed(test["statistic"], 4), df1, df2
        return Row(
            [
                f"{entry.hypothesis}: {entry.label} {entry.symbol}",
                *numbers,
                p_value(test["p"]),
            ]
        )

    return ReportTable(
        "Further tests", ["Test", "Statistic", "df1", "df2", "p"], [*map(row, tests)]
    )


def _effects(view: View[OnewayOptions], i: int) -> ReportTable:
    names = {"eta2": "Eta-squared", "omega2": "Omega-squared"}
    rows = [
        Row([names[row["term"]], *(view.digits.general(row[c]) for c in shared.BOUNDED)])
        for row in view.records("effects", i)
        if row["term"] in names
    ]
    return ReportTable("Effect sizes", ["", "Estimate", *shared.bounds_header(view)], rows)


def _contrasts(view: View[OnewayOptions], i: int) -> ReportTable:
    def row(found: TableRow) -> Row:
        estimate, low, high, se = (
            view.digits.general(found[c], 6) for c in (*shared.BOUNDED, "se")
        )
        test = fixed(found["statistic"], 2), p_value(found["p"], 3)
        return Row([label(found["contrast"]), estimate, se, *test, low, high])

    p = {"two-sided": "P>|t|", "greater": "P>t", "less": "P<t"}[view.options.alternative]
    header = ["", "Contrast", "Std. err.", "t", p, *shared.bounds_header(view)]
    return ReportTable("Contrasts", header, [*map(row, view.records("contrasts", i))])


def _comparisons(view: View[OnewayOptions], i: int, k: int, max_rows: int) -> list[Block]:
    compared, options = view.rows("comparisons", i), view.options
    subject = f"{view.response(i)} by {view.group_name}"
    few, result = 2 * k <= max_rows, list[Block]()
    for name in options.compare:
        pairs = compared[compared["method"] == name]
        heading = f"Comparison of {subject} ({COMPARISONS[name].label})"
        if (direction := options.alternative_of(name)) != "two-sided":
            heading += f", one-sided ({direction})"
        if len(pairs) and few and name in options.all_pairs:
            result.append(_matrix(view, heading, pairs.to_dict("records"), name))
        elif len(pairs):
            result.append(_list(heading, pairs, view, max_rows))
    if len(compared) and few and options.all_pairs:
        result.append(_letters(view, i, k))
    return result


def _matrix(
    view: View[OnewayOptions], heading: str, pairs: list[TableRow], method: ComparisonName
) -> ReportTable:
    """Stata's triangle. The pairs come row by row: (2, 1), (3, 1), (3, 2), ..."""
    lines: list[list[TableRow]] = []
    while pairs:
        size = len(lines) + 1
        lines, pairs = [*lines, pairs[:size]], pairs[size:]
    rows = []
    for line in lines:
        blank = [""] * (len(lines) - len(line))
        diffs = [view.digits.general(pair["diff"], 6) for pair in line]
        rows.append(Row([view.group(line[0]["group"]), *diffs, *blank]))
        rows.append(Row(["", *(p_value(pair["p"], 3) for pair in line), *blank], "minor"))
    corner = "Row Rank - Col Rank" if COMPARISONS[method].of_ranks else "Row Mean - Col Mean"
    header = [corner, *(view.group(pair["versus"]) for pair in lines[-1])]
    return ReportTable(f"{heading}: difference, and p below it", header, rows, matrix=True)


def _list(
    heading: str, pairs: pd.DataFrame, view: View[OnewayOptions], max_rows: int
) -> ReportTable:
    shown = pairs if len(pairs) <= max_rows else pairs.nsmallest(max_rows // 3, "p")
    rows = []
    for pair in shown.to_dict("records"):
        diff, se, low, high = (
            view.digits.general(pair[c], 6) for c in ("diff", "se", "ci_low", "ci_high")
        )
        name = f"{view.group(pair['group'])} vs {view.group(pair['versus'])}"
        rows.append(Row([name, diff, se, p_value(pair["p"], 3), low, high]))
    if len(shown) < len(pairs):
        rest = f"... {len(pairs) - len(shown):,} more pairs, with no smaller p, are in .comparisons"
        rows.append(Row([rest], "gap"))
    return ReportTable(
        heading, ["Pair", "Difference", "Std. err.", "p", *shared.bounds_header(view)], rows
    )


def _letters(view: View[OnewayOptions], i: int, k: int) -> ReportTable:
    methods, records = view.options.all_pairs, view.records("letters", i)
    rows = [
        Row([view.group(records[j]["group"]), *(r["letters"] for r in records[j::k])])
        for j in range(k)
    ]
    header = [view.group_name, *(COMPARISONS[method].label for method in methods)]
    alpha = f"{1 - view.options.level:.6g}"
    return ReportTable(
        f"Groups that share a letter do not differ at p < {alpha}", header, rows, len(header)
    )
