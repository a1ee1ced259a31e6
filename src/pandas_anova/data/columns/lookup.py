"""Find the columns that a request names, or say why they are not there."""

import difflib
import unicodedata
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_anova.data.request import Column, Request, name_of
from pandas_anova.errors import AnovaError
from pandas_anova.wording import counted, listing, quoted

SEPARATORS = (";", "\t", "|", ",", " ")
OTHER_SHEET = "If the data is on a later sheet of a workbook, read that one with sheet_name=."


def find(frame: pd.DataFrame, column: Column, role: str) -> "pd.Series[Any]":
    """The column, index level, Series or array, with one value for each row of `frame`."""
    if isinstance(column, pd.Series):
        return pd.Series(_aligned(column, frame, role), name=name_of(column, role), copy=False)
    if isinstance(column, np.ndarray) and column.shape == (len(frame),):
        return pd.Series(column, index=frame.index, name=role)
    if not isinstance(column, Hashable) or isinstance(column, slice) or callable(column):
        raise AnovaError(
            f"The {role} must be a column name, a Series, or an array with a value for each of "
            f"the {counted(len(frame), 'row')}, not this {type(column).__name__}."
        )
    if column in frame.columns:
        found: Any = frame[column]
        if isinstance(found, pd.DataFrame):
            raise several_columns(column, list(found.columns))
        return found  # type: ignore[no-any-return]
    if column is not None and column in frame.index.names:
        level = frame.index.get_level_values(frame.index.names.index(column))
        return pd.Series(level, index=frame.index, name=column)
    untitled = isinstance(column, str) and not _misspelt(column, list(frame.columns))
    if untitled and column in frame.head(10).astype(str).to_numpy():
        raise AnovaError(
            f"There is no column {quoted(column)}, but one of the first rows holds that name. "
            "If it is the file's header row, read the file with skiprows= or header=. "
            + OTHER_SHEET
        )
    levels = [name for name in frame.index.names if name is not None]
    raise no_such_column(column, [*frame.columns, *levels], may_be_a_sheet=True)


def _aligned(series: "pd.Series[Any]", frame: pd.DataFrame, role: str) -> "pd.Series[Any]":
    if series.index.equals(frame.index):
        return series
    if not series.index.is_unique:
        cause = "has repeated labels"
    elif series.index.nlevels != frame.index.nlevels:
        cause = "has another number of levels"
    elif (absent := (places := series.index.get_indexer(frame.index)) < 0).any():
        first = quoted(frame.index[int(absent.argmax())])
        cause = f"lacks {counted(absent.sum(), 'label')} of the frame's, such as {first}"
    else:
        return series.iloc[places].set_axis(frame.index)
    raise AnovaError(
        f"The {role} Series {quoted(name_of(series, role))} cannot be aligned with the frame: its "
        f"index {cause}. Give it the frame's index, or make it a column."
    )


def several_columns(name: Hashable, matches: Sequence[Hashable]) -> AnovaError:
    """The error for a name that more than one column answers to."""
    if all(match == name for match in matches):
        return AnovaError(
            f"The name {quoted(name)} is duplicated: {len(matches)} columns have it. Rename all "
            "but one, or keep the first with df.loc[:, ~df.columns.duplicated()]."
        )
    return AnovaError(
        f"{quoted(name)} is the upper level of MultiIndex columns. Name one column with a tuple, "
        f"such as {(name, matches[0])!r}."
    )


def no_such_column(
    name: Hashable, columns: Sequence[Hashable], may_be_a_sheet: bool = False
) -> AnovaError:
    """The error for a name that no column has, with its likeliest cause."""
    cause = _misread_file(name, columns) or _misspelt(name, columns)
    known = listing(map(quoted, columns), len(columns), most=12) or "none"
    cause = cause or f"The columns are: {known}."
    if may_be_a_sheet and cause.startswith("The columns are"):
        cause += f" {OTHER_SHEET}"
    return AnovaError(f"There is no column {quoted(name)}. {cause}")


def _plain(name: Hashable) -> str:
    """A name without its case, spaces, quotes or byte-order mark."""
    text = unicodedata.normalize("NFKC", str(name).removeprefix("ï»¿")).casefold()
    return "".join(c for c in text if c not in "\ufeff\u200b\"'_" and not c.isspace())


def _misspelt(name: Hashable, columns: Sequence[Hashable]) -> str | None:
    if isinstance(name, tuple) and name and all(part in columns for part in name):
        return f"For several columns pass a list: {list(name)!r}."
    spellings = {_plain(column): column for column in columns}
    close = difflib.get_close_matches(_plain(name), spellings, n=1)
    return f"Did you mean {quoted(spellings[close[0]])}?" if close else None


def _misread_file(name: Hashable, columns: Sequence[Hashable]) -> str | None:
    """Recognise the column names of a file that was read with the wrong options."""
    texts = [str(column) for column in columns]
    if not texts or _plain(name) in map(_plain, texts):
        return None
    if texts[0].startswith(("ÿþ", "þÿ")) or "\x00" in texts[0]:
        return "The file looks like UTF-16: read it with encoding='utf-16'."
    for separator in SEPARATORS if len(texts) == 1 else ():
        if _plain(name) in map(_plain, texts[0].split(separator)):
            return (
                f"The only column is {quoted(texts[0])}, so the file's separator is probably "
                f"{separator!r}: read it with sep={separator!r}."
            )
    if _misspelt(name, columns):
        return None
    unnamed = sum(text.startswith("Unnamed: ") for text in texts[1:])
    if 2 * unnamed >= len(texts):
        return (
            f"The columns are: {listing(map(quoted, texts), len(texts))}. If they come from a "
            "file, a title may stand above its header row: read it with skiprows= or header=."
        )
    return None


def needed_names(request: Request) -> list[Any]:
    """The names that the request uses. A Series cannot be aligned with rows that come in parts."""
    for column in request.columns:
        if not isinstance(column, Hashable) or hasattr(column, "to_frame"):  # also a Dask Series
            raise AnovaError(
                f"A {type(column).__name__} cannot be matched to rows that are read in parts. "
                "Add it to the data as a column, and pass that column's name."
            )
    return list(dict.fromkeys(request.columns))


def project(request: Request, columns: Sequence[Any], levels: Sequence[Any] = ()) -> list[Any]:
    """The `columns` to read. The others that are needed must be index `levels`."""
    names = needed_names(request)
    for name in names:
        if name not in columns and name not in levels:
            raise no_such_column(name, columns)
        if columns.count(name) > 1:
            raise several_columns(name, [name] * columns.count(name))
    return [name for name in names if name in columns]
