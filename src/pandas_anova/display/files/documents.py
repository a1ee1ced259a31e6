"""A web page and Markdown."""

import re

from pandas_anova.display import html
from pandas_anova.display.files.contents import ExportContents
from pandas_anova.display.model import Report, ReportTable, Section
from pandas_anova.display.reports import build_report
from pandas_anova.display.view import ReportSwitches

# An underscore inside a word is not emphasis.
MARKUP = re.compile(r"[\\`*\[\]|$~#]|(?<![^\W_])_|_(?![^\W_])")
ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


def web_page(contents: ExportContents) -> bytes:
    """The report, then every table in full."""
    tables, notes = contents.for_reading()
    sections = [
        *build_report(contents.view, ReportSwitches()).sections,
        Section("All tables", [*tables]),
    ]
    return html.page(Report(contents.title, sections, notes[1:])).encode()


def markdown(contents: ExportContents) -> bytes:
    """Every table in full, as pipe tables."""
    tables, notes = contents.for_reading()
    parts = [f"# {_escape(contents.title)}", *map(_table, tables)]
    if notes:
        parts.append("## Notes\n\n" + "\n".join(f"- {_escape(note)}" for note in notes))
    return ("\n\n".join(parts) + "\n").encode()


def _table(table: ReportTable) -> str:
    rule = [":--" if column < table.labels else "--:" for column in range(len(table.header))]
    rows = [map(_escape, table.header), rule, *(map(_escape, row.cells) for row in table.rows)]
    return f"## {_escape(table.title)}\n\n" + "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _escape(text: str) -> str:
    return MARKUP.sub(r"\\\g<0>", text).translate(ENTITIES)
