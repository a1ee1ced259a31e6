"""A quick screen of many text labels, such as patients' ids, for anything to doubt.

The checks in `labels` read one label at a time, which takes seconds for a million. Where this
screen passes, they would find nothing.
"""

import string
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pandas_anova.data.columns.text_ids import as_bytes
from pandas_anova.data.doubts.false_groups import MISSING, SUMMARY
from pandas_anova.data.doubts.missing_codes import codes_among_labels
from pandas_anova.stats.numerics.arrays import Array

SEPARATORS = b"\0 -_/:"
ALPHANUMERIC = (string.digits + string.ascii_lowercase).encode()
# Letters in lower case, with 0 for a separator. Any other character becomes "?".
FOLDED = bytes(
    c if c in ALPHANUMERIC else 0 if c in SEPARATORS else ord("?")
    for c in bytes(range(256)).lower()
)
SUMMARY_WORDS = (b"total", b"sum", b"mean", b"average")


def are_clean_ids(labels: "pd.Index[Any]", bare_spelling: Callable[[str], str]) -> bool:
    """Whether the labels are many, and none is a word for missing, a total, a code or a twin."""
    if (matrix := as_bytes(labels)) is None:
        return False
    folded = matrix.tobytes().translate(FOLDED)
    if b"?" in folded or any(word in folded for word in SUMMARY_WORDS):
        return False
    columns = np.frombuffer(folded, np.uint8).reshape(matrix.shape).T.copy()
    has_digit = np.asarray(((columns - ord("0")) < 10).any(axis=0))
    has_letter = columns.max(axis=0) > ord("9")

    words = [*map(bare_spelling, labels[~has_digit].tolist())]
    if any(len(x) < 2 or MISSING.fullmatch(x) or SUMMARY.fullmatch(x) for x in words):
        return False
    if not has_letter.all():
        own = matrix[~has_letter]
        whole = (own == columns.T[~has_letter]).all(axis=1)  # digits, and nothing between them
        numbers = _as_numbers(columns[:, ~has_letter][:, whole], 10.0)
        if (own[:, 0] < ord("0")).any() or (own == ord(" ")).any() or codes_among_labels(numbers):
            return False

    if has_letter.all() and _written_alike(matrix, columns):
        return True

    # Twins have the same letters and digits, and so the same number in any base.
    number = _as_numbers(columns, np.uint64(1_000_003))
    in_order = np.sort(number)
    shared = in_order[1:][in_order[1:] == in_order[:-1]]
    alike = labels[np.isin(number, shared)].tolist() if len(shared) else []
    return len(set(map(bare_spelling, alike))) == len(alike)


def _written_alike(matrix: Array, columns: Array) -> bool:
    """Whether no place differs in case or separators between the labels. Then none has a twin."""
    for own, folded in zip(matrix.T.copy(), columns, strict=True):
        changed = own != folded  # capitals and separators
        if changed.any() and own.min() < own.max():
            capitals_only = np.array_equal(changed, folded > ord("9"))
            if not capitals_only:
                return False
    return True


def _as_numbers(columns: Array, base: Any) -> Array:
    """Each label's letters and digits, read as the figures of a number. Separators are skipped."""
    numbers = np.zeros(columns.shape[1], type(base))
    for column in columns:
        figures = column - np.uint8(ord("0"))
        if column.all():
            numbers *= base
            numbers += figures
        else:
            numbers = np.where(column > 0, numbers * base + figures, numbers)
    return numbers
