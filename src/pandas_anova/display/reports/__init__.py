"""Build the report of a result.

Each module here has a `title`, a `method`, the `blocks` of one analysis, and that analysis's
`overview`: its line in a table of many.
"""

from typing import Any

from pandas_anova.display.model import Report, ReportTable, Row, Section
from pandas_anova.display.reports import alpha, components, icc, loneway, oneway
from pandas_anova.display.reports.shared import abridged
from pandas_anova.display.view import ReportSwitches, View
from pandas_anova.wording import label

KINDS = {"oneway": oneway, "loneway": loneway, "components": components, "icc": icc, "alpha": alpha}


def build_report(view: View[Any], switches: ReportSwitches) -> Report:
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

    sections.append(Section("", [method_line(view)]))
    notes = view.printed_notes
    if (more := len(notes) - switches.max_rows) > 0:
        notes[-more:] = [f"{more:,} more notes are in .notes."]
    return Report(kind.title(view), sections, notes)


def method_line(view: View[Any]) -> str:
    """The method, the level, the grouping and the weights, which every report and export states."""
    options = view.options
    facts = {"Method": KINDS[view.kind].method(view), "Confidence level": view.level}
    if hasattr(options, "group_name"):
        facts["Groups"] = options.group_name
    for name, option in ("Nested in", "within"), ("Adjusted for", "adjust"):
        if columns := getattr(options, option, ()):
            facts[name] = ", ".join(map(label, columns))
    if options.by:
        facts["Strata"] = ", ".join(map(label, options.by))
    for kind, option in ("Analytic", "aweights"), ("Frequency", "fweights"):
        if (weights := getattr(options, option, None)) is not None:
            facts[f"{kind} weights"] = label(weights)
    return " ".join(f"{name}: {fact}." for name, fact in facts.items())


def _overview(view: View[Any], max_rows: int) -> ReportTable:
    overview = KINDS[view.kind].overview

    def row(i: int) -> Row:
        return Row([view.analyses.name(i), *overview(view, i).values()])

    rows = abridged(view.count, row, max_rows, "analyses")
    return ReportTable("Overview", ["Analysis", *overview(view, 0)], rows)
