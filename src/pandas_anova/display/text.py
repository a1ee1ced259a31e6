"""The report as text, laid out as Stata users know it."""

import unicodedata
from collections.abc import Iterator
from itertools import groupby

from pandas_anova.display.model import Block, Headline, Report, ReportTable, Row

WIDTH = 79
GAP = "   "


def render(report: Report, wrap: bool = False) -> str:
    """The whole report. Without `wrap`, a wide matrix is broken into panels."""
    paragraphs = [report.title]
    for section in report.sections:
        if section.heading:
            paragraphs.append(f"{'-' * WIDTH}\n-> {section.heading}")
        for is_line, blocks in groupby(section.blocks, lambda block: isinstance(block, str)):
            paragraphs.append(("\n" if is_line else "\n\n").join(_block(b, wrap) for b in blocks))
    if report.notes:
        paragraphs.append("\n".join(f"Note: {note}" for note in report.notes))
    return "\n\n".join(paragraphs)


def _block(block: Block, wrap: bool) -> str:
    if isinstance(block, Headline):
        return f"{block.name} = {block.value}" + (f"   ({block.detail})" if block.detail else "")
    if isinstance(block, str):
        return block
    table = block.aligned(" ", " ")
    cells = [table.header, *(row.cells for row in table.rows if row.kind != "gap")]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    whole = [list(range(len(widths)))]
    panels = _panels(widths) if table.matrix and not wrap else whole
    body = "\n\n".join("\n".join(_lines(table, widths, columns)) for columns in panels)
    return f"{table.title}\n{body}" if table.title else body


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
            padding = " " * (widths[column] - _width(text))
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


def _width(text: str) -> int:
    """The columns that `text` takes in a terminal."""
    if text.isascii():
        return len(text)
    visible = (c for c in text if not unicodedata.combining(c))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in visible)
