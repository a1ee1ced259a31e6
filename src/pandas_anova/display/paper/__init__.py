"""The report for readers: what Jupyter shows, and what .html, .md, .tex and .docx hold.

Each analysis has a module here with the `headline` of one analysis, the `overview` of many, and
its `tables`.
"""

from dataclasses import replace
from typing import Any

from pandas_anova.analyses.alpha import report as alpha
from pandas_anova.analyses.components import report as components
from pandas_anova.analyses.icc import report as icc
from pandas_anova.analyses.loneway import report as loneway
from pandas_anova.analyses.oneway import report as oneway
from pandas_anova.display.description import method_line, title
from pandas_anova.display.names import outside_clause
from pandas_anova.display.paper.layout import Layout
from pandas_anova.report.model import Block, Caution, Report

KINDS = {"oneway": oneway, "loneway": loneway, "components": components, "icc": icc, "alpha": alpha}


def paper_report(layout: Layout[Any]) -> Report:
    """The finding, the warnings that qualify it, and then each table once."""
    view, kind = layout.view, KINDS[layout.view.kind]
    notes = view.printed_notes(layout.max_rows)
    blocks: list[Block] = [Caution(text) for text, qualifies in notes if qualifies]
    heading = "Reliability of a scale" if view.kind == "alpha" else title(view)
    if len(view.ordinal) == view.count:
        heading = f"Comparison of the ranks of {view.subject} by {view.group_name}"
    if view.count == 1:
        *headline, sample = kind.headline(layout, 0)
        if view.kind not in ("oneway", "alpha") and (clause := outside_clause(view, 0)):
            headline = [replace(headline[0], detail=f"{headline[0].detail}; {clause}")]
        blocks = [*headline, *blocks, sample]
        heading += f", for {view.stratum_name(0)}" * bool(view.analyses.by)
    else:
        blocks.append(kind.overview(layout))
    blocks += [table for table in kind.tables(layout) if table.rows]
    others = [text for text, qualifies in notes if not qualifies]
    return Report(heading, blocks, method_line(view), others)
