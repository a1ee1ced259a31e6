"""The report as HTML: no script, styles scoped to the report, and colours taken from the page.

Structure and alignment are in the markup, so the report still reads where styles are stripped.
"""

from functools import cache
from html import escape
from importlib.resources import files

from pandas_anova.display.model import Block, Headline, Report, ReportTable, Row

# The last two keep MathJax from reading a label's dollar signs as mathematics.
CLASSES = "pandas-anova tex2jax_ignore mathjax_ignore"


def render(report: Report) -> str:
    """A fragment, for a notebook."""
    parts = [f"<style>{_style()}</style>", f'<p class="pa-title"><b>{escape(report.title)}</b></p>']
    for section in report.sections:
        if section.heading:
            parts.append(f'<p class="pa-heading"><b>{escape(section.heading)}</b></p>')
        parts += map(_block, section.blocks)
    if report.notes:
        items = "".join(f"<li>{escape(note)}</li>" for note in report.notes)
        parts.append(f'<p class="pa-caption"><b>Notes</b></p><ul class="pa-notes">{items}</ul>')
    return f'<div class="{CLASSES}">\n' + "\n".join(parts) + "\n</div>"


def page(report: Report) -> str:
    """A whole page that needs no other file."""
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta name="color-scheme" content="light dark">\n'
        f"<title>{escape(report.title)}</title>\n</head>\n"
        f'<body style="margin: 1.5em">\n{render(report)}\n</body>\n</html>\n'
    )


@cache
def _style() -> str:
    return files("pandas_anova.display").joinpath("report.css").read_text(encoding="utf-8")


def _block(block: Block) -> str:
    if isinstance(block, Headline):
        name, value, detail = map(escape, (block.name, block.value, block.detail))
        return f'<p class="pa-headline">{name} = <strong>{value}</strong> {detail}</p>'
    if isinstance(block, str):
        return f"<p>{escape(block)}</p>"
    table = block.aligned("\N{FIGURE SPACE}", "\N{PUNCTUATION SPACE}")
    caption = f'<p class="pa-caption"><b>{escape(table.title)}</b></p>' if table.title else ""
    header = _cells("th", table.header, table.labels)
    body = "\n".join(_row(row, table) for row in table.rows)
    return (
        f'{caption}<div class="pa-scroll"><table>\n<thead><tr>{header}</tr></thead>\n'
        f"<tbody>\n{body}\n</tbody></table></div>"
    )


def _row(row: Row, table: ReportTable) -> str:
    if row.kind == "gap":
        text = escape(row.cells[0])
        return f'<tr><td align="left" colspan="{len(table.header)}">{text}</td></tr>'
    marked = "" if row.kind == "plain" else f' class="pa-{row.kind}"'
    return f"<tr{marked}>{_cells('td', row.cells, table.labels)}</tr>"


def _cells(tag: str, texts: list[str], labels: int) -> str:
    return "".join(
        f'<{tag} align="{"left" if column < labels else "right"}">{escape(text)}</{tag}>'
        for column, text in enumerate(texts)
    )
