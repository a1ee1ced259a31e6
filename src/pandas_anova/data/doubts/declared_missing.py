"""Find the codes that a Stata or SPSS file itself calls missing, such as 6 for "Don't know"."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pandas_anova.data.columns.counts import ReadCounts
from pandas_anova.data.studies.notes import Notes
from pandas_anova.labels import Labels
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.wording import counted, label, listing, quoted

RANGES = "missing_ranges"  # the key of ``attrs`` under which SPSS's user-missing values come
NO_ANSWER = re.compile(
    r"(do ?n[o'’]?t|does ?n[o'’]?t|did ?n[o'’]?t) (know|answer|remember|apply)|dk|dkna|n[./]?a\.?"
    r"|(refus(ed|al|e)|declined?|prefer(s|red)? not)( to (say|answer|respond))?|unknown|skip(ped)?"
    r"|no (answer|response|reply|data)|non-?response|(system |user )?missing( data| value)?"
    r"|not (applicable|answered|asked|ascertained|stated|known|recorded|available)|inapplicable"
    r"|iap|nap|can(no|['’])?t (say|choose)"
)


def means_no_answer(text: object) -> bool:
    """Whether a label is such as "Don't know", "9. Refused" or "DK/NA"."""
    bare = re.sub(r"^[\W\d]+|\(.*\)|[\W]+$", "", str(text).casefold()).strip()
    return any(NO_ANSWER.fullmatch(x.strip()) for x in [bare, *re.split(r"[/,;]| or ", bare)])


def record_labels(
    frame: pd.DataFrame,
    columns: Sequence["pd.Series[Any]"],
    counts: ReadCounts,
    analysed: Callable[[], Array] | None = None,
) -> None:
    """Keep the file's labels of these columns, and count the rows with a code for missing."""
    if not frame.attrs:
        return
    labels, ranges = Labels.of(frame, columns), frame.attrs.get(RANGES)
    counts.labels += labels
    for column in (x for x in columns if x.dtype.kind in "iuf"):
        texts = labels.values.get(column.name, {})
        spans = [(code, code) for code in _codes_of_no_answer(texts)]
        spans += _spans(ranges.get(column.name) if isinstance(ranges, Mapping) else None)
        if spans:
            values = column.to_numpy(dtype=float, na_value=np.nan)
            values = values if analysed is None else values[analysed()]
            coded = np.logical_or.reduce([(lo <= values) & (values <= hi) for lo, hi in spans])
            for code, rows in zip(*np.unique(values[coded], return_counts=True), strict=True):
                counts.declared_missing[column.name, float(code), texts.get(code, "")] += int(rows)


def _codes_of_no_answer(texts: Mapping[Any, str]) -> list[float]:
    """Such a label is a real answer as a scale's midpoint, or as one of a pair like "Accepted"."""
    coded: dict[Any, str] = {code: x for code, x in texts.items() if isinstance(code, Real)}
    answers = [code for code, text in coded.items() if not means_no_answer(text)]
    if len(coded) == 2 and len(answers) == 1 and max(coded) - min(coded) == 1:
        return []
    low, high = min(answers, default=np.inf), max(answers, default=-np.inf)
    return [code for code in coded if code not in answers and not low < code < high]


def _spans(declared: Any) -> list[tuple[Any, Any]]:
    """Each entry is one value, or a mapping with "lo" and "hi"."""
    entries = declared if isinstance(declared, list | tuple) else []
    spans = [(x.get("lo"), x.get("hi")) if isinstance(x, Mapping) else (x, x) for x in entries]
    return [span for span in spans if all(isinstance(end, Real) for end in span)]


def warn_of_declared_missing(counts: ReadCounts, notes: Notes) -> None:
    """Warn of each column that holds such a code."""
    if not counts.declared_missing:
        return
    found: dict[Hashable, dict[float, str]] = {}
    for (name, code, text), rows in counts.declared_missing.items():
        shown = f"{label(code)} ({quoted(text)})" if text else label(code)
        found.setdefault(name, {})[code] = f"{shown} in {counted(rows, 'row')}"

    def remedy(codes: Any) -> str:
        listed = ", ".join(map(label, sorted(codes)))
        return f"To leave it out, use .replace([{listed}], np.nan) on that column."

    sentences = [
        f"Column {quoted(name)} has {' and '.join(own[code] for code in sorted(own))}. The file "
        f"marks that as a code for missing, and it is analysed like any other value. {remedy(own)}"
        for name, own in found.items()
    ]
    summary = (
        f"{counted(len(found), 'column')} have values that the file marks as a code for missing, "
        f"and are analysed with them: {listing(map(quoted, found), len(found))}. {sentences[0]}"
    )
    notes.add_alike(sentences, summary, warning=True)
