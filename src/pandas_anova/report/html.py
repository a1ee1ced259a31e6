"""The report as HTML: no script, styles scoped to the report, and colours taken from the page.

Structure and alignment are in the markup, so the report still reads where styles are stripped.
"""

from base64 import b64encode
from dataclasses import dataclass
from functools import cache
from html import escape
from importlib.resources import files

from pandas_anova.report.model import Block, Caution, Document, Headline, ReportTable, Row, runs

# The last two keep MathJax from reading a label's dollar signs as mathematics.
CLASSES = "pandas-anova tex2jax_ignore mathjax_ignore"
LONG_LABEL = 28  # characters; a longer one may wrap
PIXELS = 96  # in an inch, by the definition of CSS


@dataclass(frozen=True)
class Fragment:
    """HTML that marimo shows as it is. It would show any DataFrame as a grid."""

    html: str

    def _repr_html_(self) -> str:
        return self.html


def render(report: Document) -> str:
    """A fragment, for a notebook."""
    parts = [f"<style>{_style()}</style>", f'<p class="pa-title"><b>{_text(report.title)}</b></p>']
    parts += map(_block, report.blocks)
    if figure := report.figure():
        parts.append(
            f'<p class="pa-caption"><b>{_text(figure.title)}</b></p>'
            f'<img alt="{escape(figure.description)}" width="{figure.width * PIXELS:.0f}" '
            f'style="max-width: 100%" src="data:image/png;base64,{b64encode(figure.png).decode()}">'
        )
    parts.append(f'<p class="pa-note">{_text(report.method)}</p>')
    if report.notes:
        items = "".join(f"<li>{_text(note)}</li>" for note in report.notes)
        parts.append(f'<p class="pa-caption"><b>Notes</b></p><ul class="pa-notes">{items}</ul>')
    return f'<div class="{CLASSES}">\n' + "\n".join(parts) + "\n</div>"


def page(report: Document) -> str:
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
    return files("pandas_anova.report").joinpath("report.css").read_text(encoding="utf-8")


def _text(text: str) -> str:
    return "".join(f"<em>{escape(x)}</em>" if italic else escape(x) for x, italic in runs(text))


def _block(block: Block) -> str:
    if isinstance(block, Headline):
        name, value, detail = map(_text, (block.name, block.value, block.detail))
        return f'<p class="pa-headline">{name} = <strong>{value}</strong>{detail}</p>'
    if isinstance(block, Caution):
        return f'<p class="pa-caution"><b>Warning.</b> {_text(block.text)}</p>'
    if not isinstance(block, ReportTable):
        return f"<p>{_text(block if isinstance(block, str) else block.text)}</p>"
    header = _cells("th", block.header, block.labels)
    body = "\n".join(_row(row, block) for row in block.rows)
    note = f'<p class="pa-note"><em>Note.</em> {_text(block.note)}</p>' if block.note else ""
    return (
        f'<p class="pa-caption"><b>{_text(block.title)}</b></p><div class="pa-scroll"><table>\n'
        f"<thead><tr>{header}</tr></thead>\n<tbody>\n{body}\n</tbody></table></div>{note}"
    )


def _row(row: Row, table: ReportTable) -> str:
    if row.kind == "gap":
        return f'<tr><td align="left" colspan="{len(table.header)}">{_text(row.cells[0])}</td></tr>'
    marked = "" if row.kind == "plain" else f' class="pa-{row.kind}"'
    return f"<tr{marked}>{_cells('td', row.cells, table.labels)}</tr>"


def _cells(tag: str, texts: list[str], labels: int) -> str:
    def attributes(column: int, text: str) -> str:
        if column >= labels:
            return 'align="right"'
        return 'align="left" class="pa-long"' if len(text) > LONG_LABEL else 'align="left"'

    return "".join(
        f"<{tag} {attributes(*cell)}>{_text(cell[1])}</{tag}>" for cell in enumerate(texts)
    )
