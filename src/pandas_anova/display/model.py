"""The report, as text and HTML both render it. All its strings are plain text."""

import re
from dataclasses import dataclass, field, replace
from typing import Literal

NUMBER = re.compile(r"[<-]?[\d,]*(\.\d*)?")


@dataclass(frozen=True)
class Headline:
    """The one estimate that a reader looks for first."""

    name: str
    value: str
    detail: str


@dataclass(frozen=True)
class Row:
    """A row of cells. A "minor" row continues the one above; a "gap" stands for rows left out."""

    cells: list[str]
    kind: Literal["plain", "minor", "total", "gap"] = "plain"


@dataclass(frozen=True)
class ReportTable:
    """A table whose first `labels` columns are words, and the others numbers."""

    title: str
    header: list[str]
    rows: list[Row]
    labels: int = 1
    matrix: bool = False  # whether text may break it into panels of columns

    def aligned(self, digit: str, point: str) -> "ReportTable":
        """With the numbers padded so that, set flush right, their decimal points line up."""
        rows = [replace(row, cells=list(row.cells)) for row in self.rows]
        full = [row.cells for row in rows if row.kind != "gap"]
        for column in range(self.labels, len(self.header)):
            matches = [(cells, NUMBER.fullmatch(cells[column])) for cells in full if cells[column]]
            tails = [(cells, len(match[1] or "")) for cells, match in matches if match]
            longest = max((tail for _, tail in tails), default=0)
            for cells, tail in tails:
                padding = point + digit * (longest - 1) if tail == 0 else digit * (longest - tail)
                cells[column] += padding if longest else ""
        return replace(self, rows=rows)


Block = Headline | ReportTable | str


@dataclass(frozen=True)
class Section:
    """The blocks of one analysis."""

    heading: str
    blocks: list[Block]


@dataclass(frozen=True)
class Report:
    """A title, sections and notes."""

    title: str
    sections: list[Section]
    notes: list[str] = field(default_factory=list)
