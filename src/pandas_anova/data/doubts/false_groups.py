"""Find labels that name no group: those of summary rows, and of missing values."""

import re
from collections.abc import Sequence
from numbers import Real
from statistics import median
from typing import Any

import numpy as np

from pandas_anova.data.columns.values import NUMBER_TEXT
from pandas_anova.data.doubts.missing_codes import CODE_SET, codes_among_labels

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
    """The doubtful ones of `labels`. `plain` has their bare spellings, and `sizes` their rows."""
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
    doubted = summaries | set(filter(MISSING.fullmatch, known)) | _codes(labels, plain)
    return [value for value, text in zip(labels, plain, strict=True) if text in doubted]


def _codes(labels: Sequence[Any], plain: Sequence[str]) -> set[str]:
    """Codes such as -99, and the single letters that stand for Stata's .a to .z beside numbers."""
    numbers = {text: float(text) for text in plain if NUMBER_TEXT.fullmatch(text)}
    words = set(plain) - set(numbers)
    if not numbers:
        return set()
    if all(number in CODE_SET and abs(number) > 9 for number in numbers.values()):
        return set(numbers) if len(words) > 1 else set()
    codes = codes_among_labels(np.array(list(numbers.values())))
    doubted = {text for text, number in numbers.items() if number in codes}
    # Typed as text, "1", "2", "X" are names like any others, as those of chromosomes are.
    true_numbers = any(isinstance(value, Real) for value in labels)
    letters = {value for value in labels if isinstance(value, str) and re.fullmatch("[a-z]", value)}
    if letters == words and (true_numbers or (len(numbers) > 1 and letters <= set("abcd"))):
        doubted |= letters
    return doubted
