"""Warn of suspect labels: those that look alike, and those that name no group."""

import re
import string
import unicodedata
from collections.abc import Hashable, Iterator, Sequence
from decimal import Decimal
from numbers import Real
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

from pandas_anova.data.checks.missing_codes import CODE_SET, codes_among_labels
from pandas_anova.data.columns.grid import LabelColumn
from pandas_anova.data.columns.labels import as_quantities
from pandas_anova.data.columns.numbers import LARGEST_EXACT, NUMBER_TEXT
from pandas_anova.data.columns.text_ids import as_bytes
from pandas_anova.data.notes import Notes
from pandas_anova.stats.arrays import Array
from pandas_anova.wording import label, listing, quoted

# The patterns are matched against a label in lower case, without its spaces.
MISSING = re.compile(
    r"\.[a-z]?|\?+|#?n/a|nan|null|<na>|[(<\[]?(missing(values?|data)?|sysmis)[)>\]]?|\((blank|empty)\)"
)
SUMMARY = re.compile(
    r"(grand|sub|overall|column|group)?(totals?|sums?|means?|averages?|avg)[:.]?"
    r"|overall|all(groups|combined)?"
)
# These are summaries only beside one of the above: SD is also South Dakota.
FURTHER_SUMMARY = re.compile(
    r"(sd|se|sem|std|stdev|std\.?dev|standarddeviation|variance|median|min|max|count|n)[:.]?"
)
SUBTOTAL = re.compile(r"(.+?)[-:(]?(?:sub)?(?:total|mean|average|sum)\)?|total[-:(]?(.+?)\)?")
# A word that ranks answers or names a diagnosis is a real label when its companions are there.
COMPANIONS = {
    "average": re.compile(
        r".*(good|poor|bad|fair|excellent|high|low|above|below|better|worse|small|large|slight"
        r"|heavy|thin|short|tall|strong|weak|slow|fast|easy|hard|superior|inferior).*|.+average"
    ),
    "mean": re.compile(r"nice|kind|friendly|neutral|median|mode"),
    "all": re.compile(r"none|some|most|few|half|any|[ac][lm]l"),
    "total": re.compile(r"partial.*|none|subtotal|hemi.*"),
    "subtotal": re.compile(r"partial.*|hemi.*"),
}


def false_groups(labels: Sequence[Any], plain: Sequence[str], sizes: Sequence[float]) -> list[Any]:
    """The suspect ones of `labels`. `plain` has their bare spellings, and `sizes` their rows."""
    known = set(plain)

    def is_summary(text: str, size: float) -> bool:
        if SUMMARY.fullmatch(text):
            companion = COMPANIONS.get(text)
            accompanied = companion and any(map(companion.fullmatch, known - {text}))
            if text == "average" and size >= max(5, median(sizes) / 2):
                return False  # too many rows for a summary: it is a grade
            return not accompanied or (size == 1 and median(sizes) > 2)
        subtotal = SUBTOTAL.fullmatch(text)
        return bool(subtotal and (subtotal[1] or subtotal[2]) in known)

    summaries = {text for text, size in zip(plain, sizes, strict=True) if is_summary(text, size)}
    if summaries:
        summaries.update(filter(FURTHER_SUMMARY.fullmatch, known))
    suspect = summaries | set(filter(MISSING.fullmatch, known)) | _codes(labels, plain)
    return [value for value, text in zip(labels, plain, strict=True) if text in suspect]


def _codes(labels: Sequence[Any], plain: Sequence[str]) -> set[str]:
    """Codes such as -99, and the single letters that stand for Stata's .a to .z beside numbers."""
    numbers = {text: float(text) for text in plain if NUMBER_TEXT.fullmatch(text)}
    words = set(plain) - set(numbers)
    if not numbers:
        return set()
    if all(number in CODE_SET and abs(number) > 9 for number in numbers.values()):
        return set(numbers) if len(words) > 1 else set()
    codes = codes_among_labels(np.array(list(numbers.values())))
    suspect = {text for text, number in numbers.items() if number in codes}
    # Typed as text, "1", "2", "X" are names like any others, as those of chromosomes are.
    true_numbers = any(isinstance(value, Real) for value in labels)
    letters = {value for value in labels if isinstance(value, str) and re.fullmatch("[a-z]", value)}
    if letters == words and (true_numbers or (len(numbers) > 1 and letters <= set("abcd"))):
        suspect |= letters
    return suspect


# What copying leaves on a label: invisible characters, colour codes, tags, emphasis, a full stop.
DEBRIS = re.compile(
    r"\x1b\[[\d;]*m|[\x00\xad\u200b\ufeff]|</?[a-z]+/?>|&nbsp;|\*\*|[`\"“”]|[.,;]\s*$"
)
# Between digits a space or a hyphen means something, and so does a sign, as in "-5" and "A-".
SPACES = re.compile(r"(?<!\d)\s+|\s+(?!\d)")
JOINERS = re.compile(r"(?<=[^\W\d_])[-_]+(?=[^\W_])|(?<=\d)[-_]+(?=[^\W\d_])")
PUNCTUATION = str.maketrans("‐‑‒–—−’‘", "------''")
ACCENTS = re.compile(r"(?<=[a-z])[\u0300-\u036f]+")
PADDED_NUMBER = re.compile(r"0*(\d+)(?:\.0+)?")
LINE_BREAK = re.compile(r"\S\s*[\t\n\r]\s*\S")
GENOTYPE = re.compile(r"(([A-Za-z])(?i:\2))+")  # in AA, Aa and aa, case is the whole difference


def warn_of_labels(
    keys: Sequence[LabelColumn], names: Sequence[Hashable], rows: Array | None, notes: Notes
) -> None:
    """Warn of anything suspect in these columns. Each entry of a key stands for so many `rows`."""
    for key, name in zip(keys, names, strict=True):
        if key.labels.dtype.kind in "bmM" or not len(key.labels):
            continue
        if key.labels.dtype.kind in "iu" and not key.declared and not _may_hold_codes(key):
            continue
        sizes = np.bincount(key.places + 1, rows, minlength=len(key.labels) + 1)[1:]
        labels = key.labels
        if not sizes.all():
            labels, sizes = labels[sizes > 0], sizes[sizes > 0]
        if isinstance(labels[0] if len(labels) else None, Decimal):
            labels = as_quantities(labels)
        if labels.dtype.kind in "iuf":
            warnings = _check_numbers(labels.to_numpy(dtype=float), labels.dtype, name)
        elif are_clean_ids(labels):
            continue
        else:
            warnings = _check_text(labels.tolist(), sizes.tolist(), name)
        for sentence in warnings:
            notes.warn(sentence)


def _may_hold_codes(key: LabelColumn) -> bool:
    """A quick screen of sorted integers: a code stands at an end, and not in a run such as 0-99."""
    first, last = int(key.labels[0]), int(key.labels[-1])
    if CODE_SET.isdisjoint((first, last)):
        return False
    unbroken = first >= 0 and 3 < last - first < len(key.labels)
    return not (unbroken and (key.places == last - first - 3).any())  # 97, 98 and 99 are all codes


def _check_numbers(values: Array, dtype: Any, name: Hashable) -> Iterator[str]:
    if codes := codes_among_labels(values):
        yield _no_group(name, [label(code) for code in codes])
    if dtype.kind != "f":
        return
    exact = 2**24 if dtype == np.float32 else LARGEST_EXACT
    if (np.abs(values[np.isfinite(values)]) >= exact).any():
        yield (
            f"Column {quoted(name)} holds floats too large to keep every digit, so different "
            "labels may have become one. Read it as text, or with dtype='Int64'."
        )
    values = np.sort(values)
    gaps = np.diff(values)
    close = np.flatnonzero((gaps < 1e-14 * np.abs(values[1:])) & (gaps < 0.5))
    if len(close):
        yield _alike(name, [values[i : i + 2].tolist() for i in close])


def _check_text(labels: list[Any], sizes: list[float], name: Hashable) -> Iterator[str]:
    kept = [i for i, value in enumerate(labels) if isinstance(value, str | Real)]
    labels, sizes = [labels[i] for i in kept], [sizes[i] for i in kept]
    plain = [bare_spelling(value) for value in labels]
    if odd := false_groups(labels, plain, sizes):
        yield _no_group(name, [*map(quoted, odd)])

    spellings: dict[str, list[Any]] = {}
    if len(set(plain)) < len(plain):
        for value, text in zip(labels, plain, strict=True):
            spellings.setdefault(text, []).append(value)
    lookalikes = [alike for alike in spellings.values() if len(alike) > 1 and not _genotypes(alike)]
    if lookalikes:
        yield _alike(name, lookalikes)

    named = {value for alike in lookalikes for value in alike}
    broken = [x for x in labels if isinstance(x, str) and not x.isprintable() and x not in named]
    if broken := [*filter(LINE_BREAK.search, broken)]:
        yield (
            f"Column {quoted(name)} has a tab or a line break inside a label: "
            f"{listing(map(quoted, broken), len(broken))}. Two cells may have run together. "
            "If not, tidy the labels with .str.split().str.join(' ')."
        )


def bare_spelling(value: object) -> str:
    """A label without its case, accents, spaces, hyphens, padding zeros and debris."""
    text = value if isinstance(value, str) else label(value)
    if not (text.isascii() and text.isalnum()):  # most ids are, and they come in millions
        text = unicodedata.normalize("NFKD", text).casefold().translate(PUNCTUATION)
        text = ACCENTS.sub("", DEBRIS.sub("", text) or text)
        text = JOINERS.sub("", SPACES.sub("", text))
    padded = (text[:1] == "0" or text[-1:] == "0") and PADDED_NUMBER.fullmatch(text)
    return padded[1] if padded else text.lower()


def _genotypes(labels: list[Any]) -> bool:
    pairs_of_letters = all(isinstance(x, str) and GENOTYPE.fullmatch(x) for x in labels)
    return pairs_of_letters and any(not (x.isupper() or x.islower()) for x in labels)


def _no_group(name: Hashable, shown: list[str]) -> str:
    return (
        f"In column {quoted(name)}, rows labelled {listing(shown, len(shown))} are analysed like "
        "any others. If they are summaries, totals or missing values, drop them."
    )


def _alike(name: Hashable, lookalikes: list[list[Any]]) -> str:
    sets = listing((" and ".join(_spellings(alike)) for alike in lookalikes), len(lookalikes), "; ")
    return (
        f"Column {quoted(name)} has labels that look alike, and they are kept apart: {sets}. "
        "If they mean the same, make them equal first."
    )


def _spellings(labels: list[Any]) -> list[str]:
    """The labels quoted; those that would print the same, with their code points too."""
    shown = [unicodedata.normalize("NFC", quoted(x)) for x in labels]
    pairs = zip(labels, shown, strict=True)
    return [quoted(x) if shown.count(text) == 1 else f"{quoted(x)} ({x!a})" for x, text in pairs]


# A quick screen of many text labels, such as patients' ids, for anything suspect.
#
# The checks in `labels` read one label at a time, which takes seconds for a million. Where this
# screen passes, they would find nothing.

SEPARATORS = b"\0 -_/:"
ALPHANUMERIC = (string.digits + string.ascii_lowercase).encode()
# Letters in lower case, with 0 for a separator. Any other character becomes "?".
FOLDED = bytes(
    c if c in ALPHANUMERIC else 0 if c in SEPARATORS else ord("?")
    for c in bytes(range(256)).lower()
)
SUMMARY_WORDS = (b"total", b"sum", b"mean", b"average")


def are_clean_ids(labels: "pd.Index[Any]") -> bool:
    """Whether the labels are many, and none means missing, a total or a code, or is misspelt."""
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

    # Labels that look alike have the same letters and digits, and so the same number in any base.
    number = _as_numbers(columns, np.uint64(1_000_003))
    in_order = np.sort(number)
    shared = in_order[1:][in_order[1:] == in_order[:-1]]
    alike = labels[np.isin(number, shared)].tolist() if len(shared) else []
    return len(set(map(bare_spelling, alike))) == len(alike)


def _written_alike(matrix: Array, columns: Array) -> bool:
    """Whether no place differs in case or separators between the labels. Then no two look alike."""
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
