"""The report as text, laid out as Stata users know it."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from pandas_anova.report.model import Block, Document, Heading, Headline, ReportTable, Row, width

WIDTH = 79
GAP = "   "
NUMBER = re.compile(r"[<-]?[\d,]*(\.\d*)?")


def render(report: Document, wrap: bool = False) -> str:
    """The whole report. Without `wrap`, a wide matrix is broken into panels."""
    paragraphs = [report.title]
    for is_line, blocks in groupby(report.blocks, lambda block: isinstance(block, str)):
        paragraphs.append(("\n" if is_line else "\n\n").join(_block(b, wrap) for b in blocks))
    paragraphs.append(report.method)
    if report.notes:
        paragraphs.append("\n".join(f"Note: {note}" for note in report.notes))
    return "\n\n".join(paragraphs)


def _block(block: Block, wrap: bool) -> str:
    if isinstance(block, Heading):
        return f"{'-' * WIDTH}\n-> {block.text}"
    if isinstance(block, Headline):
        return f"{block.name} = {block.value}" + (f"   ({block.detail})" if block.detail else "")
    if not isinstance(block, ReportTable):
        return block if isinstance(block, str) else block.text
    table = _aligned(block)
    widths = table.widths
    panels = _panels(widths) if table.matrix and not wrap else [list(range(len(widths)))]
    body = "\n\n".join("\n".join(_lines(table, widths, columns)) for columns in panels)
    return "\n".join(
        filter(None, [table.title, body, textwrap.fill(table.note, WIDTH, break_on_hyphens=False)])
    )


def _aligned(table: ReportTable) -> ReportTable:
    """With the numbers padded so that, set flush right, their decimal points line up."""
    rows = [replace(row, cells=list(row.cells)) for row in table.rows]
    full = [row.cells for row in rows if row.kind != "gap"]
    for column in range(table.labels, len(table.header)):
        matches = [(cells, NUMBER.fullmatch(cells[column])) for cells in full if cells[column]]
        tails = [(cells, len(match[1] or "")) for cells, match in matches if match]
        longest = max((tail for _, tail in tails), default=0)
        for cells, tail in tails:
            cells[column] += " " * (longest - tail)
    return replace(table, rows=rows)


def _panels(widths: list[int]) -> list[list[int]]:
    """The columns in sets that fit the page, each with the column of labels."""
    panels = [[0, 1]]
    for column in range(2, len(widths)):
        if sum(widths[c] + len(GAP) for c in [*panels[-1], column]) - len(GAP) > WIDTH:
            panels.append([0])
        panels[-1].append(column)
    return panels


def _lines(table: ReportTable, widths: list[int], columns: list[int]) -> Iterator[str]:
    def line(row: Row) -> str:
        if row.kind == "gap":
            return row.cells[0]
        cells = []
        for column in columns:
            text = row.cells[column]
            padding = " " * (widths[column] - width(text))
            cells.append(text + padding if column < table.labels else padding + text)
        if table.matrix:
            return f"{cells[0]} | {GAP.join(cells[1:])}".rstrip()
        return GAP.join(cells).rstrip()

    rule = "-" * (sum(widths[column] + len(GAP) for column in columns) - len(GAP))
    if table.matrix:
        rule = f"{rule[: widths[0] + 1]}+{rule[widths[0] + 2 :]}"
    yield from (line(Row(table.header)), rule)
    for row in table.rows:
        if row.kind == "total":
            yield rule
        if not table.matrix or any(row.cells[column] for column in columns[1:]):
            yield line(row)
