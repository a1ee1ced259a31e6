"""Warn of doubtful labels: those that look alike, and those that name no group."""

import re
import unicodedata
from collections.abc import Hashable, Iterator, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from pandas_anova.data.aggregate.grid import LabelColumn
from pandas_anova.data.columns.label_values import as_quantities
from pandas_anova.data.columns.values import LARGEST_EXACT
from pandas_anova.data.doubts.clean_ids import are_clean_ids
from pandas_anova.data.doubts.false_groups import false_groups
from pandas_anova.data.doubts.missing_codes import CODE_SET, codes_among_labels
from pandas_anova.data.studies.notes import Notes
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.wording import label, listing, quoted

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
    """Warn of each doubt about these columns. Each entry of a key stands for so many `rows`."""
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
            doubts = _doubts_of_numbers(labels.to_numpy(dtype=float), labels.dtype, name)
        elif are_clean_ids(labels, bare_spelling):
            continue
        else:
            doubts = _doubts_of_text(labels.tolist(), sizes.tolist(), name)
        for sentence in doubts:
            notes.warn(sentence)


def _may_hold_codes(key: LabelColumn) -> bool:
    """A quick screen of sorted integers: a code stands at an end, and not in a run such as 0-99."""
    first, last = int(key.labels[0]), int(key.labels[-1])
    if CODE_SET.isdisjoint((first, last)):
        return False
    unbroken = first >= 0 and 3 < last - first < len(key.labels)
    return not (unbroken and (key.places == last - first - 3).any())  # 97, 98 and 99 are all codes


def _doubts_of_numbers(values: Array, dtype: Any, name: Hashable) -> Iterator[str]:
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


def _doubts_of_text(labels: list[Any], sizes: list[float], name: Hashable) -> Iterator[str]:
    kept = [i for i, value in enumerate(labels) if isinstance(value, str | Real)]
    labels, sizes = [labels[i] for i in kept], [sizes[i] for i in kept]
    plain = [bare_spelling(value) for value in labels]
    if odd := false_groups(labels, plain, sizes):
        yield _no_group(name, [*map(quoted, odd)])

    spellings: dict[str, list[Any]] = {}
    if len(set(plain)) < len(plain):
        for value, text in zip(labels, plain, strict=True):
            spellings.setdefault(text, []).append(value)
    twins = [alike for alike in spellings.values() if len(alike) > 1 and not _genotypes(alike)]
    if twins:
        yield _alike(name, twins)

    named = {value for alike in twins for value in alike}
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


def _alike(name: Hashable, twins: list[list[Any]]) -> str:
    sets = listing((" and ".join(_spellings(alike)) for alike in twins), len(twins), "; ")
    return (
        f"Column {quoted(name)} has labels that look alike, and they are kept apart: {sets}. "
        "If they mean the same, make them equal first."
    )


def _spellings(labels: list[Any]) -> list[str]:
    """The labels quoted; those that would print the same, with their code points too."""
    shown = [unicodedata.normalize("NFC", quoted(x)) for x in labels]
    pairs = zip(labels, shown, strict=True)
    return [quoted(x) if shown.count(text) == 1 else f"{quoted(x)} ({x!a})" for x, text in pairs]
