"""Turn a column of labels into small integers, as cheaply as its dtype allows."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pandas_anova.data.columns import text_ids
from pandas_anova.data.columns.labels import with_durations
from pandas_anova.errors import AnovaError
from pandas_anova.extras import uses_numba
from pandas_anova.running import on_two_threads
from pandas_anova.stats.arrays import Array, blocks, sample_rows
from pandas_anova.wording import quoted


def without_dictionary(series: "pd.Series[Any]") -> "pd.Series[Any]":
    """An Arrow dictionary as a categorical, in the order of its entries. Anything else, as it is.

    Arrow's own conversion fails on entries that pandas does not allow as categories.
    """
    if not isinstance(series.dtype, pd.ArrowDtype):
        return series
    import pyarrow as pa

    kind = series.dtype.pyarrow_dtype
    if not pa.types.is_dictionary(kind):
        return series
    column = pa.array(series.array)
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]

    entries = pa.chunked_array([chunk.dictionary for chunk in chunks], kind.value_type)
    entry_codes, categories = pd.factorize(entries.to_pandas(integer_object_nulls=True))
    entry_codes = np.append(entry_codes, -1)  # the last is for a row whose index is null
    codes, first_entry = [np.zeros(0, np.intp)], 0
    for chunk in chunks:
        indices = chunk.indices.cast(pa.int64()).fill_null(-1 - first_entry).to_numpy()
        codes.append(entry_codes[indices + first_entry])
        first_entry += len(chunk.dictionary)
    values = pd.Categorical.from_codes(np.concatenate(codes), categories, ordered=kind.ordered)
    return pd.Series(values, index=series.index, name=series.name)


SAMPLE = 4096
BLOCK = 2**18


@dataclass(frozen=True)
class CodedLabels:
    """A column as slots: ``codes - base`` is 0 for a missing label, else 1 + its place in `labels`.

    `base` lets category codes and dense integers serve as they are, with no copy.
    """

    codes: Array
    base: int
    labels: "pd.Index[Any]"
    declared: bool = False  # whether the order of the labels is that of a categorical
    ordered: bool = False  # whether that is an ordered one

    @property
    def size(self) -> int:
        """The number of slots."""
        return len(self.labels) + 1

    def slots(self) -> Array:
        """Each row's slot."""
        return np.subtract(self.codes, self.base, dtype=np.int64)

    def labelled(self) -> Array:
        """Which rows have a label."""
        return self.slots() > 0


def code(series: "pd.Series[Any]") -> CodedLabels:
    """Code the labels in the order of their categories, else sorted. Blank text is missing."""
    series = with_durations(without_dictionary(series))
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        codes = pd.Categorical(series, copy=False).codes
        coded = _rearranged(codes, dtype.categories, declared=True)
        return replace(coded, ordered=True) if dtype.ordered else coded
    if dtype.kind in "iu" and len(series) and (isinstance(dtype, np.dtype) or not series.hasnans):
        values = series.to_numpy(getattr(dtype, "numpy_dtype", None))
        low, high = _extremes(values)
        fits = values.dtype != np.uint64 and max(high, -low) < 2**62
        if fits and (high - low < SAMPLE or high - low < 2 * min(len(series), _variety(series))):
            return CodedLabels(values, low - 1, pd.RangeIndex(low, high + 1))
    if len(series) > BLOCK and _variety(series) < np.inf:
        return _code_in_blocks(series, BLOCK)
    if len(series) > BLOCK and text_ids.in_arrow(dtype):
        return _code_in_blocks(series, len(series) // 2 + 1)
    return _rearranged(*_factorize(series), declared=False)


def code_distinct(series: "pd.Series[Any]") -> CodedLabels:
    """`code`, for labels that are mostly distinct: text ids are then sorted, and not hashed too."""
    if series.dtype.kind in "OU" and not isinstance(series.dtype, pd.CategoricalDtype):
        present = series.notna().to_numpy()
        if (ids := _code_ids(pd.Index(series if present.all() else series[present]))) is not None:
            codes = np.full(len(series), -1, np.int32)
            codes[present] = ids.codes
            return replace(ids, codes=codes)
    return code(series)


def _code_ids(labels: "pd.Index[Any]") -> CodedLabels | None:
    """For many short ASCII labels, of which none can be blank."""
    matrix = text_ids.as_bytes(labels)
    if matrix is None or matrix[:, 0].min() <= ord(" "):
        return None
    places, rows = text_ids.ranks(matrix)
    return CodedLabels(places, -1, labels.take(rows).rename(None))


def _extremes(values: Array) -> tuple[int, int]:
    """The least and greatest value, reading each block from memory once."""

    def ends(block: slice) -> tuple[int, int]:
        return int(values[block].min()), int(values[block].max())

    spans = list(blocks(len(values), 2**17))
    if len(spans) > 16 and values.dtype.isnative and uses_numba():
        from pandas_anova.stats import compiled

        lows, highs = zip(*on_two_threads(compiled.ends, np.array_split(values, 2)), strict=True)
        return min(lows), max(highs)
    lows, highs = zip(
        *(on_two_threads(ends, spans) if len(spans) > 16 else map(ends, spans)), strict=True
    )
    return min(lows), max(highs)


def _variety(series: "pd.Series[Any]") -> float:
    """A generous guess at the number of labels; inf if a sample has too few repeats to tell."""
    sample = series.iloc[sample_rows(len(series), SAMPLE)]
    distinct = len(_factorize(sample)[1])
    return 4 * distinct if distinct < 0.75 * len(sample) else np.inf


def _code_in_blocks(series: "pd.Series[Any]", length: int) -> CodedLabels:
    """Blocks can share two threads and, where the labels are few, their codes save memory."""

    def piece(block: slice) -> tuple[Array, "pd.Index[Any]"]:
        part = series.iloc[block]
        codes, labels = (length > BLOCK and text_ids.factorize(pd.Index(part))) or _factorize(part)
        return codes.astype(np.min_scalar_type(-len(labels) - 1)), labels

    codes, labels = zip(*on_two_threads(piece, list(blocks(len(series), length))), strict=True)
    joined = join_labels(labels)
    whole = _code_ids(joined) or _rearranged(*_factorize(pd.Series(joined)), declared=False)
    slots = whole.slots().astype(np.min_scalar_type(whole.size))
    tables = np.split(slots, np.cumsum([len(each) for each in labels[:-1]]))
    recoded = [
        np.insert(table, len(table), 0).take(own) for table, own in zip(tables, codes, strict=True)
    ]
    return CodedLabels(np.concatenate(recoded), 0, whole.labels)


def join_labels(pieces: Sequence["pd.Index[Any]"]) -> "pd.Index[Any]":
    """The labels of several pieces, one after the other."""
    filled = [piece for piece in pieces if len(piece)] or pieces[:1]
    return filled[0].append(list(filled[1:]))


def is_stata_missing(value: object) -> bool:
    """Whether `value` is one of Stata's missing values, as ``convert_missing=True`` gives them."""
    return type(value).__name__ == "StataMissingValue"


def _factorize(series: "pd.Series[Any]") -> tuple[Array, "pd.Index[Any]"]:
    with suppress(TypeError, NotImplementedError):
        return pd.factorize(series.astype(float) if series.dtype == np.float16 else series)
    try:  # StataMissingValue has no hash
        return pd.factorize(series.astype(object).map(lambda x: None if is_stata_missing(x) else x))
    except TypeError:
        raise AnovaError(
            f"Column {quoted(series.name)} holds lists or other values that cannot be labels. "
            "Convert it with .astype(str)."
        ) from None


def _rearranged(codes: Array, labels: "pd.Index[Any]", declared: bool) -> CodedLabels:
    """Put the labels in order, and code the blank ones as missing."""
    if not declared and (ids := _code_ids(labels)) is not None:
        return replace(ids, codes=np.append(ids.codes, np.int32(-1))[codes])
    order = np.arange(len(labels)) if declared else _sorted_order(labels)
    order = order[~_blank(labels)[order]]
    if np.array_equal(order, np.arange(len(labels))):
        return CodedLabels(codes, -1, labels, declared)
    slot = np.zeros(len(labels) + 1, np.min_scalar_type(len(labels)))  # the last is for code -1
    slot[order] = np.arange(1, len(order) + 1)
    return CodedLabels(slot[codes], 0, labels.take(order), declared)


def _blank(labels: "pd.Index[Any]") -> Array:
    if labels.dtype.kind == "f":  # Arrow's NaN is not null
        return np.asarray(np.isnan(labels.to_numpy(dtype=float)))
    if labels.dtype.kind in "iubmM":
        return np.zeros(len(labels), bool)
    if (matrix := text_ids.as_bytes(labels)) is not None and matrix[:, 0].min() > ord(" "):
        return np.zeros(len(labels), bool)
    return np.array([isinstance(x, str) and not x.strip() for x in labels.tolist()], dtype=bool)


def _sorted_order(labels: "pd.Index[Any]") -> Array:
    try:
        return labels.argsort()
    except (TypeError, NotImplementedError):  # mixed types: numbers first
        keys = [(0, x, "") if isinstance(x, Real) else (1, 0, str(x)) for x in labels.tolist()]
        return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.intp)
