"""Write a result to one file."""

import shutil
import uuid
from collections.abc import Callable
from os import PathLike
from pathlib import Path

from pandas_anova.errors import AnovaError
from pandas_anova.report import data_files, html, latex, markdown, word
from pandas_anova.report.data_files import ExportContents
from pandas_anova.report.model import Document

EXACT: dict[str, Callable[[ExportContents], bytes]] = {
    ".csv": data_files.long_csv,
    ".xlsx": data_files.xlsx,
    ".json": data_files.strict_json,
}
ROUNDED: dict[str, Callable[[Document], bytes]] = {
    ".html": lambda report: html.page(report).encode(),
    ".md": markdown.document,
    ".tex": latex.document,
    ".docx": word.document,
}
MOST_ROWS = 1000  # of a table in a rounded format


def export(
    path: str | PathLike[str],
    contents: Callable[[], ExportContents],
    report: Callable[[], Document],
) -> None:
    """Write the format that the suffix of `path` names: the tables as they are, or the report."""
    target = Path(path).expanduser()
    if (suffix := target.suffix.lower()) not in EXACT | ROUNDED:
        raise AnovaError(
            f"Cannot export to {target.name!r}. End it in one of: {', '.join(EXACT | ROUNDED)}."
        )
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {str(target.parent)!r}. Make it first.")
    content = EXACT[suffix](contents()) if suffix in EXACT else ROUNDED[suffix](report())
    _replace(target.resolve(), content)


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
