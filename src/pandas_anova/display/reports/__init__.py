"""Build the report of a result.

Each module here has a `title`, the `blocks` of one analysis, and that analysis's `overview`: its
line in a table of many.
"""

from pandas_anova.display.model import Report, Row, Section, Table
from pandas_anova.display.reports import alpha, components, icc, loneway, oneway
from pandas_anova.display.reports.shared import abridged
from pandas_anova.display.view import Switches, View

KINDS = {"oneway": oneway, "loneway": loneway, "components": components, "icc": icc, "alpha": alpha}


def build_report(view: View, switches: Switches) -> Report:
    """An overview if there are several analyses, and each in full if they are few."""
    kind, sections = KINDS[view.kind], []
    in_full = view.count <= switches.max_rows // 5
    if view.count > 1:
        sections.append(Section("", [_overview(view, switches.max_rows)]))
    if in_full:
        for i in range(view.count):
            sections.append(Section(view.analyses.name(i), kind.blocks(view, i, switches)))
    else:
        hint = (
            f"The result's frames hold all {view.count:,} analyses; .report(max_rows=) shows more."
        )
        sections.append(Section("", [hint]))

    notes = view.printed_notes
    if (more := len(notes) - switches.max_rows) > 0:
        notes[-more:] = [f"{more:,} more notes are in .notes."]
    return Report(kind.title(view), sections, notes)


def _overview(view: View, max_rows: int) -> Table:
    overview = KINDS[view.kind].overview

    def row(i: int) -> Row:
        return Row([view.analyses.name(i), *overview(view, i).values()])

    rows = abridged(view.count, row, max_rows, "analyses")
    return Table("Overview", ["Analysis", *overview(view, 0)], rows)
