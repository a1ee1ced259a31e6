"""The sums of each slot, and a two-step way to pool them that loses no digits.

A slot is a place in a table of sums: one for each combination of labels that could occur.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pandas_anova.stats.numerics.arrays import Array, Segments

SHORT = 256  # a running sum of up to so many terms loses no digit that matters


class SlotSums(NamedTuple):
    """The moments of each slot (see `Moments`), and its count of unusable rows."""

    rows: Array
    w: Array
    origin: Array
    offset: Array
    ss: Array
    log_w: Array
    dropped: Array

    def map(self, function: Callable[[Array], Array]) -> "SlotSums":
        """Apply `function` to every field."""
        return SlotSums(*map(function, self))

    @classmethod
    def join(cls, parts: Sequence["SlotSums"], axis: int) -> "SlotSums":
        """Concatenate, field by field."""
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate(fields, axis=axis) for fields in zip(*parts, strict=True)))

    @classmethod
    def of_rows(cls, y: Array, w: Array | None) -> "SlotSums":
        """Each row as a slot of its own."""
        good = usable(y, w)
        rows, zero = good.astype(float), np.zeros(len(y))
        origin = np.where(good, y.astype(float), 0.0)
        if w is None:
            return cls(rows, rows, origin, zero, zero, zero, 1 - rows)
        weight = np.where(good, w.astype(float), 1.0)
        return cls(rows, rows * weight, origin, zero, zero, np.log(weight), 1 - rows)


def usable(y: Array, w: Array | None) -> Array:
    """Which rows have a finite value and a positive weight."""
    return np.asarray(np.isfinite(y) if w is None else np.isfinite(y) & (w > 0))


def pool(parts: SlotSums, slots: Array, size: int) -> SlotSums:
    """Pool the parts that share a slot. Parts are single rows, or the sums of chunks.

    The mean is found relative to one of the slot's own values, so that a constant slot has a sum
    of squares of exactly 0. The squares are then taken about that mean, so that nothing cancels.
    """
    add = adder(slots, size)
    rows, w, origin, offset, ss, log_w, dropped = parts
    total = add(w)
    centre, rest, deviation = pool_means(origin, offset, w, total, slots, add)
    squares = add(ss + w * deviation * deviation)
    return SlotSums(add(rows), total, centre, rest, squares, add(log_w), add(dropped))


def pool_means(
    origin: Array,
    offset: Array,
    w: Array,
    total: Array,
    slots: Array,
    add: Callable[[Array], Array],
) -> tuple[Array, Array, Array]:
    """Each slot's mean as an origin and an offset, and each part's deviation from it."""
    divisor, has_weight = total + (total == 0), w > 0
    centre = np.zeros(len(total))
    centre[slots[has_weight]] = origin[has_weight]
    centre += add(w * (origin - centre[slots] + offset)) / divisor
    deviation = origin - centre[slots] + offset
    rest = add(w * deviation) / divisor
    return centre, rest, deviation - rest[slots]


def adder(slots: Array, size: int) -> Callable[[Array], Array]:
    """A function that sums by slot: one by one if the sums are short, else sorted and pairwise."""
    counts = np.bincount(slots, minlength=size)
    if len(slots) <= SHORT or counts.max() <= SHORT:
        return lambda values: np.bincount(slots, values, size).astype(float, copy=False)
    order, runs = slots.astype(np.min_scalar_type(size)).argsort(kind="stable"), Segments(counts)
    return lambda values: runs.sum(values[order])
