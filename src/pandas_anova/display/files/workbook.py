"""A workbook with a sheet for each table."""

import io
import math
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from pandas_anova.display.files.contents import ExportContents, distinct_names, exact, exact_rows
from pandas_anova.errors import AnovaError
from pandas_anova.extras import require
from pandas_anova.wording import quoted

MOST_ROWS = 2**20 - 1  # below the header
LONGEST_TEXT = 32_767
# A workbook holds a character that XML cannot as _xHHHH_, with its code in hexadecimal.
NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")
INSIDE_A_CODE = re.compile(r"(?<=_)(?=x[0-9A-Fa-f]{4}_)")


def xlsx(contents: ExportContents) -> bytes:
    """The tables, then the notes and the options."""
    openpyxl = require("openpyxl", "excel", "Export to .xlsx")
    for name, frame in contents.tables.items():
        _refuse_too_large(name, frame)
    book = openpyxl.Workbook(write_only=True)
    for name, frame in contents.tables.items():
        _add_sheet(openpyxl, book, name, [*map(exact, frame.columns)], exact_rows(frame), width=14)
    _add_sheet(openpyxl, book, "notes", ["note"], ([n] for n in contents.notes), width=140)
    settings = map(list, contents.option_cells.items())
    _add_sheet(openpyxl, book, "options", ["option", "value"], settings, width=30)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _refuse_too_large(name: str, frame: pd.DataFrame) -> None:
    if len(frame) > MOST_ROWS:
        raise AnovaError(
            f"The table {name!r} has {len(frame):,} rows, and a sheet holds {MOST_ROWS:,}. "
            "Export to .csv or .json."
        )
    labels = frame.select_dtypes(exclude="number").to_numpy().ravel().tolist()
    longest = max(map(str, [*frame.columns, *labels]), key=len)
    if len(NOT_XML.sub("_x0000_", longest)) > LONGEST_TEXT:
        raise AnovaError(
            f"The label {quoted(longest)} has {len(longest):,} characters, and a cell holds "
            f"{LONGEST_TEXT:,}. Shorten it, or export to .csv or .json."
        )


def _add_sheet(
    openpyxl: Any, book: Any, name: str, header: list[Any], rows: Iterable[list[Any]], width: int
) -> None:
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    for number in range(1, len(header) + 1):
        sheet.column_dimensions[openpyxl.utils.get_column_letter(number)].width = width

    def cell(value: Any) -> Any:
        if value is None or isinstance(value, bool):
            return value
        # Left to itself, openpyxl keeps 16 digits of a number, and takes "=..." for a formula.
        made = openpyxl.cell.WriteOnlyCell(sheet, _as_stored(str(value)))
        fits = abs(value) < 10**15 if isinstance(value, int) else isinstance(value, float)
        made.data_type = "n" if fits and math.isfinite(value) else "s"
        return made

    headings = [*map(cell, distinct_names(map(str, header)))]
    for heading in headings:
        heading.font = openpyxl.styles.Font(bold=True)
    sheet.append(headings)
    for row in rows:
        sheet.append([*map(cell, row)])


def _as_stored(text: str) -> Any:
    """Text that only looks like _xHHHH_ is cut into runs there, so that no reader decodes it."""
    from openpyxl.cell.rich_text import CellRichText

    runs = [NOT_XML.sub(lambda c: f"_x{ord(c[0]):04X}_", run) for run in INSIDE_A_CODE.split(text)]
    return runs[0] if len(runs) == 1 else CellRichText(runs)
