"""The report as a Word document, with real tables set by the APA's rules."""

import io
import re
from itertools import count
from typing import Any

from pandas_anova.extras import require
from pandas_anova.report.model import (
    GUTTER,
    Caution,
    Document,
    Figure,
    Headline,
    ReportTable,
    Row,
    runs,
)

PORTRAIT, LANDSCAPE = 96, 145  # characters across the page
A4, MARGIN, CAPTION = (210, 297), 22, 25  # in millimetres
NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
STYLES = {  # the size, and the space before and after, in points
    "Normal": (11, 0, 6),
    "Heading 1": (13, 0, 8),
    "Heading 2": (11, 12, 4),
    "Caption": (11, 14, 4),
    "Table Text": (10, 1.5, 1.5),
    "Table Note": (9.5, 4, 8),
}


def document(report: Document) -> bytes:
    """The whole report."""
    word = require("docx", "word", "Export to .docx").Document()
    upright = all(table.fits(PORTRAIT) for table in report.tables)
    _set_up(word, upright)
    _write(word.add_paragraph(style="Heading 1"), report.title)
    numbers = count(1)
    for block in report.blocks:
        if isinstance(block, ReportTable):
            _add_table(word, block, next(numbers), PORTRAIT if upright else LANDSCAPE)
            continue
        paragraph = word.add_paragraph()
        if isinstance(block, Headline):
            _write(paragraph, f"{block.name} = ")
            _write(paragraph, block.value, bold=True)
            _write(paragraph, block.detail)
        elif isinstance(block, Caution):
            _write(paragraph, "Warning. ", bold=True)
            _write(paragraph, block.text)
        else:
            _write(paragraph, str(block))
    if figure := report.figure():
        _add_figure(word, figure)
    _write(word.add_paragraph(), report.method)
    if report.notes:
        word.add_paragraph("Notes", style="Heading 2")
    for note in report.notes:
        _write(word.add_paragraph(style="List Bullet"), note)
    buffer = io.BytesIO()
    word.save(buffer)
    return buffer.getvalue()


def _set_up(word: Any, upright: bool) -> None:
    """The page, and styles in black Times, in place of those of python-docx's template."""
    from docx.enum.section import WD_ORIENT
    from docx.enum.style import WD_STYLE_TYPE
    from docx.shared import Mm, Pt, RGBColor

    word.core_properties.author = word.core_properties.comments = ""
    page = word.sections[0]
    page.page_width, page.page_height = map(Mm, A4 if upright else A4[::-1])
    page.orientation = WD_ORIENT.PORTRAIT if upright else WD_ORIENT.LANDSCAPE
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(MARGIN)
    for name, (size, before, after) in STYLES.items():
        if name not in word.styles:
            word.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = word.styles["Normal"]
        font, spacing = word.styles[name].font, word.styles[name].paragraph_format
        for themed in word.styles[name].element.xpath("w:rPr/w:rFonts"):
            themed.attrib.clear()
        font.name, font.size, font.color.rgb = "Times New Roman", Pt(size), RGBColor(0, 0, 0)
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1
    word.styles["Caption"].font.bold = False
    word.styles["Caption"].paragraph_format.keep_with_next = True


def _write(paragraph: Any, text: str, bold: bool = False, italic: bool = False) -> None:
    for part, is_symbol in runs(NOT_XML.sub("\N{REPLACEMENT CHARACTER}", text)):
        run = paragraph.add_run(part)
        run.bold, run.italic = bold or None, italic or is_symbol or None


def _element(tag: str, **attributes: str) -> Any:
    """An element of Word's XML, for what python-docx has no method."""
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): x for name, x in attributes.items()})


def _add_figure(word: Any, figure: Figure) -> None:
    """At its own size, or as large as fits on a page with its caption."""
    from docx.shared import Inches, Mm

    _add_caption(word, "Figure", figure.title, 1)
    page, run = word.sections[0], word.add_paragraph().add_run()
    picture = run.add_picture(io.BytesIO(figure.png), width=Inches(figure.width))
    room = page.page_width - Mm(2 * MARGIN), page.page_height - Mm(2 * MARGIN + CAPTION)
    scale = min(1, room[0] / picture.width, room[1] / picture.height)
    picture.width, picture.height = int(picture.width * scale), int(picture.height * scale)
    picture._inline.docPr.set("descr", NOT_XML.sub("", figure.description))


def _add_caption(word: Any, kind: str, title: str, number: int) -> None:
    """The number is a field, so that Word renumbers a table that is pasted into a paper."""
    caption = word.add_paragraph(style="Caption")
    _write(caption, f"{kind} ", bold=True)
    instruction = _element("instrText")
    instruction.text = rf"SEQ {kind} \* ARABIC"
    begin, separate, end = (
        _element("fldChar", fldCharType=x) for x in ("begin", "separate", "end")
    )
    for part in begin, instruction, separate, None, end:
        run = caption.add_run(str(number) if part is None else "")
        run.bold = True
        run.element.extend([] if part is None else [part])
    _write(caption, f"\n{title}", italic=True)


def _add_table(word: Any, table: ReportTable, number: int, page: int) -> None:
    """Rules above and below the header and below the last row; none between columns."""
    from docx.enum.text import WD_ALIGN_PARAGRAPH

    _add_caption(word, "Table", table.title, number)
    grid, section = word.add_table(0, len(table.header)), word.sections[0]
    grid.autofit = False
    shares = [each + GUTTER for each in table.fitted_widths(page)]
    text_width = section.page_width - section.left_margin - section.right_margin
    for column, share in zip(grid.columns, shares, strict=True):
        column.width = (
            text_width * share // max(sum(shares), page * 4 // 5)
        )  # narrow tables stay so

    rows, style = [Row(table.header), *table.rows], word.styles["Table Text"].style_id
    for place, row in enumerate(rows):
        added, is_last = grid.add_row(), place == len(rows) - 1
        flags = ["cantSplit", "tblHeader"][: 2 if place == 0 else 1]
        added._tr.get_or_add_trPr().extend(map(_element, flags))
        cells = added.cells
        if row.kind == "gap":
            cells = [cells[0].merge(cells[-1])]
        rules = {"top": place == 0, "bottom": place == 0 or is_last}
        for column, (cell, text) in enumerate(zip(cells, row.cells, strict=True)):
            paragraph = cell.paragraphs[0]
            paragraph._p.style = style  # looking a style up by name, cell by cell, is slow
            if column >= table.labels:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            if len(rows) <= 25 and (table.note or not is_last):  # a short table stays on one page
                paragraph.paragraph_format.keep_with_next = True
            _write(paragraph, text)
            if sides := [side for side, ruled in rules.items() if ruled]:
                borders = _element("tcBorders")
                borders.extend(_element(side, val="single", sz="6", color="auto") for side in sides)
                cell._tc.get_or_add_tcPr().append(borders)
    note = word.add_paragraph(style="Table Note")
    if table.note:
        _write(note, "Note. ", italic=True)
        _write(note, table.note)
