"""Find numbers such as -99 and 999 that stand for a missing value.

A code is suspect only if it lies far outside all other values, so 99 among values near 100 is not.
Skewed data is safe too: its honest outliers are not codes, and they widen the range.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from pandas_anova.data.columns.counts import ReadCounts
from pandas_anova.data.doubts.declared_missing import warn_of_declared_missing
from pandas_anova.data.studies.notes import Notes
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.wording import counted, label, listing, quoted

MOST_ROWS = 1_000_000  # longer data is not checked: the check reads each response once more
ENOUGH_ROWS = 20  # with fewer, a range says little about the values that are possible
SHORT_SCALES = {(0, 1), (1, 2), (1, 3), (1, 4), (1, 5)}  # the least and the greatest answer


def _usual_codes() -> list[float]:
    """99, 98, 97, 88 and 77 with up to eight digits, 99.9 and its like, and their negatives."""
    whole = [
        float(digit * repeats + last)
        for repeats in range(1, 8)
        for digit, last in ("99", "98", "97", "88", "77")
    ]
    fractional = [float(f"{'9' * before}.{after}") for before in (2, 3, 4) for after in (9, 99)]
    as_float32 = [float(np.float32(code)) for code in fractional]
    codes = [9.0, *whole, *fractional, *as_float32]
    return sorted([-7.0, -8.0, *codes, *(-code for code in codes)])


CODES = np.array(_usual_codes())
CODE_SET = frozenset(CODES.tolist())


@dataclass(frozen=True)
class Extremes:
    """For each column: the range of its ordinary values, and the codes found at its ends."""

    low: Array
    high: Array
    codes: Counter[tuple[int, float]]  # by the column's number and the code
    rows: int

    def __add__(self, other: "Extremes") -> "Extremes":
        low, high = np.fmin(self.low, other.low), np.fmax(self.high, other.high)
        return Extremes(low, high, self.codes + other.codes, self.rows + other.rows)


def find_extremes(
    columns: Sequence[Array], analysed: Callable[[], Array] | None = None
) -> Extremes:
    """Survey the columns. `analysed` marks the rows that count, and is called only on suspicion."""
    rows, codes = len(columns[0]), Counter[tuple[int, float]]()
    if not 0 < rows <= MOST_ROWS:
        unknown = np.full(len(columns), np.nan)
        return Extremes(unknown, unknown, codes, rows)
    # Many short columns are quicker to stack than to reduce one by one.
    parts = [np.array(columns, float)] if rows < 4096 else [column[None] for column in columns]
    low, high = (
        np.concatenate([extreme.reduce(part, axis=1) for part in parts], dtype=float)
        for extreme in (np.fmin, np.fmax)
    )
    for number, ends in enumerate(zip(low.tolist(), high.tolist(), strict=True)):
        if not CODE_SET.isdisjoint(ends):
            values = columns[number] if analysed is None else columns[number][analysed()]
            coded = np.isin(values, CODES)
            found, counts = np.unique(values[coded], return_counts=True)
            codes.update({(number, float(c)): int(n) for c, n in zip(found, counts, strict=True)})
            others = np.append(values[~coded], np.nan)
            low[number], high[number] = np.fmin.reduce(others), np.fmax.reduce(others)
    return Extremes(low, high, codes, rows)


def warn_of_missing_codes(
    extremes: Extremes, counts: ReadCounts, names: Sequence[Hashable], notes: Notes
) -> None:
    """Warn of the codes that the file declares, and of extreme values that look like codes."""
    warn_of_declared_missing(counts, notes)
    declared = {(name, code) for name, code, _ in counts.declared_missing}
    if not extremes.codes or extremes.rows > MOST_ROWS:
        return
    by_column: dict[int, dict[float, int]] = {}
    for (number, code), count in sorted(extremes.codes.items()):
        if (names[number], code) not in declared:
            by_column.setdefault(number, {})[code] = count

    sentences, doubted, all_codes = [], [], set()
    for number, rows in by_column.items():
        low, high = extremes.low[number], extremes.high[number]
        codes = _suspect_codes(rows, low, high, extremes.rows)
        if not codes:
            continue
        others = [low, high, *(code for code in rows if code not in codes)]
        found = " and ".join(f"{label(code)} in {counted(rows[code], 'row')}" for code in codes)
        sentences.append(
            f"Column {quoted(names[number])} has {found}, far from its other values "
            f"({min(others):.6g} to {max(others):.6g}). That looks like a code for missing, and "
            f"it is analysed as a number. {_remedy(codes)}"
        )
        doubted.append(quoted(names[number]))
        all_codes.update(codes)
    summary = (
        f"{counted(len(doubted), 'column')} have values that look like a code for missing, and "
        f"are analysed as numbers: {listing(doubted, len(doubted))}. {_remedy(sorted(all_codes))}"
    )
    notes.add_alike(sentences, summary, warning=True)


def _remedy(codes: Sequence[float]) -> str:
    listed = ", ".join(map(label, codes))
    return f"If it is one, use .replace([{listed}], np.nan), or read the file with na_values=."


def _suspect_codes(counts: dict[float, int], low: float, high: float, rows: int) -> list[float]:
    """Work outwards on each side. A code that is not suspect is a value, and widens the range."""
    above = [code for code in counts if code > high]
    while above and not _is_suspect(above[0], counts[above[0]], low, high, rows):
        high = above.pop(0)
    below = [code for code in counts if code < low]
    while below and not _is_suspect(below[-1], counts[below[-1]], low, high, rows):
        low = below.pop()
    return below + above


def _is_suspect(code: float, count: int, low: float, high: float, rows: int) -> bool:
    """Whether a code outside `low` to `high` lies too far out to be a measurement."""
    gap, spread = max(code - high, low - code), high - low
    if code < 0 <= low:  # the only negative value
        return code <= -77 or rows >= ENOUGH_ROWS or gap > spread
    if abs(code) < 10:  # a questionnaire's 9, beside yes and no or a scale of 1 to 5
        return rows >= ENOUGH_ROWS and code == 9 and (low, high) in SHORT_SCALES
    if gap < abs(code) / 3:
        return False
    # Skewed data may put one value twice its range away. It does not do so on the log scale too.
    far_in_logs = low > 0 and code / high > high / low
    return gap > 6 * spread or (gap > 2 * spread and (count >= 3 or far_in_logs))


def codes_among_labels(values: Array) -> list[float]:
    """The suspect codes among a column's distinct numeric labels.

    Beside 1, 2, 3 a 99 stands out. Scattered ids or doses leave room for nearly any number.
    """
    coded = np.isin(values, CODES)
    others = values[~coded]
    if not len(others) or not coded.any():
        return []
    low, high = others.min(), others.max()
    spread = max(high - low, 1)
    consecutive = spread < 2 * len(others)

    def is_suspect(code: float) -> bool:
        gap = max(code - high, low - code)
        if code < 0 <= low:
            return True
        return bool(abs(code) > 9 and gap > max(abs(code) / 3, (2 if consecutive else 20) * spread))

    return [code for code in sorted(values[coded].tolist()) if is_suspect(code)]
