"""What ``print`` shows: Stata's layout and digits.

Each module here has the `blocks` of one analysis, and that analysis's `overview`: its line in a
table of many.
"""

from dataclasses import replace
from typing import Any

from pandas_anova.display.description import method_line, title
from pandas_anova.display.names import outside_clause
from pandas_anova.display.printed import alpha, components, icc, loneway, oneway
from pandas_anova.report.model import Block, Heading, Report, ReportTable, Row, abridged
from pandas_anova.report.view import ReportSwitches, View

KINDS = {"oneway": oneway, "loneway": loneway, "components": components, "icc": icc, "alpha": alpha}
BEYOND_OVERVIEW = ("tabulate", "compare", "tests", "contrasts")


def printed_report(view: View[Any], switches: ReportSwitches) -> Report:
    """One analysis in full; of several, an overview."""
    blocks: list[Block] = [_overview(view, switches.max_rows)] if view.count > 1 else []
    if view.count == 1 or _each_in_full(view, switches):
        for i in range(view.count):
            blocks += [Heading(view.name(i))] if view.analyses.several else []
            own = KINDS[view.kind].blocks(view, i, switches)
            if view.kind not in ("oneway", "alpha") and (clause := outside_clause(view, i)):
                own[0] = replace(own[0], detail=f"{own[0].detail}; {clause}")
            blocks += own
    else:
        blocks.append(f".report(detail=True) shows each of the {view.count:,} analyses in full.")
    notes = [text for text, _ in view.printed_notes(switches.max_rows)]
    return Report(title(view), blocks, method_line(view), notes)


def _each_in_full(view: View[Any], switches: ReportSwitches) -> bool:
    """By default, if the analyses are few and the user asked for more than an overview holds."""
    if switches.detail is not None:
        return switches.detail
    asked = [getattr(view.options, name, None) for name in BEYOND_OVERVIEW]
    asked += [x for name, x in vars(switches).items() if name != "max_rows"]
    return any(asked) and view.count <= switches.max_rows // 5


def _overview(view: View[Any], max_rows: int) -> ReportTable:
    overview = KINDS[view.kind].overview

    def row(i: int) -> Row:
        return Row([view.name(i), *overview(view, i).values()])

    rows = abridged(view.count, row, max_rows, "analyses")
    return ReportTable("Overview", ["Analysis", *overview(view, 0)], rows)
