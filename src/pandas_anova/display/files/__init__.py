"""Write all of a result's tables and notes to one file."""

import shutil
import uuid
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from pandas_anova.display.files import documents, latex, records, workbook
from pandas_anova.display.files.contents import ExportContents
from pandas_anova.display.view import View
from pandas_anova.errors import AnovaError

FORMATS: dict[str, Callable[[ExportContents], bytes]] = {
    ".csv": records.long_csv,
    ".xlsx": workbook.xlsx,
    ".html": documents.web_page,
    ".md": documents.markdown,
    ".tex": latex.document,
    ".json": records.strict_json,
}


def export(
    path: str | PathLike[str], view: View[Any], tables: Callable[[], dict[str, pd.DataFrame]]
) -> None:
    """Write the format that the suffix of `path` names."""
    target = Path(path).expanduser()
    if target.suffix.lower() not in FORMATS:
        raise AnovaError(
            f"Cannot export to {target.name!r}. End it in one of: {', '.join(FORMATS)}."
        )
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {str(target.parent)!r}. Make it first.")
    _replace(target.resolve(), FORMATS[target.suffix.lower()](ExportContents(view, tables())))


def _replace(target: Path, content: bytes) -> None:
    """Write beside the target and rename, so that it is always whole: the old or the new."""
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(content)
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
