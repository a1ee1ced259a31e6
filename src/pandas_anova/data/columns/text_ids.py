"""Sort and screen many text labels as a matrix of bytes, with no Python object for each."""

from typing import Any

import numpy as np
import pandas as pd

from pandas_anova.stats.arrays import Array

MANY = 2000  # fewer labels are as quickly dealt with one by one
LONGEST = 64  # bytes


def as_bytes(labels: "pd.Index[Any]") -> Array | None:
    """Many short ASCII labels as (label, byte), padded with zeros. None for any other labels."""
    if len(labels) < MANY or labels.inferred_type != "string" or labels.hasnans:
        return None
    if in_arrow(labels.dtype):
        return _from_arrow(labels)
    texts = labels.tolist()
    joined, width = "".join(texts), max(map(len, texts))
    if not joined.isascii() or "\0" in joined or not 0 < width <= LONGEST:
        return None
    return np.array(texts, dtype=f"S{width}").view(np.uint8).reshape(-1, width)


def _from_arrow(labels: "pd.Index[Any]") -> Array | None:
    import pyarrow as pa
    import pyarrow.compute as pc

    texts = pa.array(labels.array).cast(pa.large_string())
    texts = texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts
    lengths = pc.binary_length(texts).to_numpy()
    if not 0 < (width := int(lengths.max())) <= LONGEST:
        return None
    padded = pc.ascii_rpad(texts, width, "\0").buffers()[2]
    matrix = np.frombuffer(padded, np.uint8, len(texts) * width).reshape(-1, width)
    return matrix if matrix.max() < 128 and np.count_nonzero(matrix) == lengths.sum() else None


def _as_words(matrix: Array) -> Array:
    """The bytes after any common opening, eight to an integer, as (word, label). Order is kept."""
    same = matrix[:: 1 + len(matrix) // 1000] == matrix[0]
    start = int(np.append(same.all(axis=0)[:-1], False).argmin())
    start = next((j for j in range(start) if (matrix[:, j] != matrix[0, j]).any()), start)
    width = matrix.shape[1] - start
    padded = np.zeros((len(matrix), -(-width // 8) * 8), np.uint8)
    padded[:, :width] = matrix[:, start:]
    return padded.view(">u8").T.astype(np.uint64, order="C")


def factorize(labels: "pd.Index[Any]") -> tuple[Array, "pd.Index[Any]"] | None:
    """As `pd.factorize`, if the labels differ in eight bytes at most: integers hash quicker."""
    matrix = as_bytes(labels)
    if matrix is None or len(words := _as_words(matrix)) > 1:
        return None
    codes, distinct = pd.factorize(words[0])
    rows = np.empty(len(distinct), np.intp)
    rows[codes] = np.arange(len(codes))
    return codes, labels.take(rows)


def ranks(matrix: Array) -> tuple[Array, Array]:
    """Each label's place among the sorted distinct labels, and a row that holds each of those."""
    words = _as_words(matrix)
    order = words[0].argsort()
    tied = np.diff(words[0][order]) == 0
    if len(words) > 1 and tied.any():  # only the labels that tie need their other words
        places = np.flatnonzero(np.append(tied, False) | np.append(False, tied))
        order[places] = order[places][np.lexsort(words[::-1, order[places]])]
        tied = (np.diff(words[:, order]) == 0).all(axis=0)
    first, places = np.append(True, ~tied), np.empty(len(order), np.int32)
    places[order] = first.cumsum(dtype=np.int32) - 1
    return places, order[first]


def in_arrow(dtype: Any) -> bool:
    """Whether Arrow holds the text, and so can work on it without Python's lock."""
    return getattr(dtype, "storage", "") in ("pyarrow", "pyarrow_numpy")
