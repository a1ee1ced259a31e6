"""Hold columns of labels compactly, and find the quantities behind dates and decimals."""

import datetime
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from pandas_anova.stats.arrays import Array

SHORT = 16


@dataclass(frozen=True)
class CodedColumn:
    """``labels[places]``. The labels are looked up only when a frame is made."""

    labels: Sequence[Hashable]
    places: Array

    def __getitem__(self, rows: Array | slice) -> "CodedColumn":
        return CodedColumn(self.labels, self.places[rows])

    def values(self) -> Any:
        """The labels, as an array for a column. It may be shared: copy it before changing it."""
        if 0 < len(self.places) < SHORT:
            return index_of([self.labels[place] for place in self.places.tolist()]).array
        return index_of(self.labels).array.take(self.places)


def index_of(labels: Sequence[Hashable]) -> "pd.Index[Any]":
    """The labels as a flat index, which may be shared."""
    # Only text is cached: other labels can be equal and yet differ, as one instant in two zones.
    cached = len(labels) < SHORT and all(type(label) is str for label in labels)
    return (_cached_index if cached else _index)(*labels)


def _index(*labels: Hashable) -> "pd.Index[Any]":
    # Beside None, whole numbers would turn into floats.
    numbers_and_none = any(x is None for x in labels) and any(isinstance(x, int) for x in labels)
    return pd.Index(list(labels), dtype=object if numbers_and_none else None, tupleize_cols=False)


# Making the text columns of a small result would otherwise take a fifth of the whole call.
_cached_index = lru_cache(maxsize=256)(_index)


DAYS_IN_A_MONTH = 30  # in an SQL interval, as DuckDB compares them


def with_durations(series: "pd.Series[Any]") -> "pd.Series[Any]":
    """Intervals of months, days and nanoseconds, as Arrow has them, made plain durations."""
    if isinstance(series.dtype, pd.ArrowDtype) and "month_day_nano" in str(series.dtype):
        parts = [(None,) * 3 if x is pd.NA else x for x in series.tolist()]
    elif series.dtype == object and len(series) and _is_interval(_first_value(series)):
        parts = [_parts(x) if _is_interval(x) else (None,) * 3 for x in series.tolist()]
    else:
        return series
    codes, distinct = pd.factorize(pd.Series(parts, dtype=object))
    durations = pd.TimedeltaIndex([_duration(*each) for each in distinct]).as_unit("us")
    return pd.Series(durations.take(codes), index=series.index, name=series.name)


def _first_value(series: "pd.Series[Any]") -> object:
    return next((x for x in series.to_numpy() if x is not None and x is not np.nan), None)


def _is_interval(value: object) -> bool:
    return type(value) is pd.DateOffset and {"months", "days", "nanoseconds"} <= value.kwds.keys()


def _parts(interval: Any) -> tuple[int, int, int]:
    nanoseconds = interval.nanoseconds + 1000 * interval.kwds.get("microseconds", 0)
    return interval.months, interval.days, nanoseconds


def _duration(months: int | None, days: int, nanoseconds: int) -> datetime.timedelta | None:
    if months is None:
        return None
    return datetime.timedelta(DAYS_IN_A_MONTH * months + days, microseconds=nanoseconds // 1000)


def as_quantities(labels: "pd.Index[Any]") -> "pd.Index[Any]":
    """Dates as times, times of day as durations, and decimals as floats. Others, as they are."""
    if isinstance(labels.dtype, np.dtype) and labels.dtype != object:
        return labels
    first = next(iter(labels), None)
    with suppress(TypeError, ValueError, AttributeError):  # the labels are of several kinds
        if isinstance(first, datetime.date):
            return pd.DatetimeIndex(labels.tolist())
        if isinstance(first, datetime.timedelta):
            return pd.TimedeltaIndex(labels.tolist())
        if isinstance(first, datetime.time):
            return pd.TimedeltaIndex([x.isoformat() for x in labels.tolist()])
        if isinstance(first, Decimal):
            return pd.Index([float(x) for x in labels.tolist()])
    return labels


def positions(labels: "pd.Index[Any]") -> Array | None:
    """Distinct numbers that space the labels, if they are numbers, times, or numbers as text."""
    quantities: Any = as_quantities(labels)
    if isinstance(quantities.dtype, pd.PeriodDtype):
        return np.asarray(quantities.asi8, dtype=float)
    if quantities.dtype.kind in "mM":
        return np.asarray((quantities - quantities.min()) / pd.Timedelta(days=1), dtype=float)
    try:
        numbers = np.array([float(x) for x in quantities.tolist()])
    except (TypeError, ValueError):
        return None
    return numbers if np.isfinite(numbers).all() and len(set(numbers)) == len(numbers) else None


def place_of(wanted: Any, labels: "pd.Index[Any]") -> int | None:
    """The place of a label, which may be given in another type, as a date may be as text."""
    if (place := _look_up(wanted, labels)) is not None or not len(labels):
        return place
    quantities, first = as_quantities(labels), labels[0]
    with suppress(TypeError, ValueError):
        if isinstance(quantities, pd.DatetimeIndex) and not isinstance(wanted, int | float):
            moment = wanted.start_time if isinstance(wanted, pd.Period) else pd.Timestamp(wanted)
            return _look_up(
                moment.tz_localize(quantities.tz) if moment.tz is None else moment, quantities
            )
        if isinstance(quantities, pd.TimedeltaIndex) and not isinstance(wanted, int | float):
            given = wanted.isoformat() if isinstance(wanted, datetime.time) else wanted
            return _look_up(pd.Timedelta(given), quantities)
        if quantities.dtype.kind == "f" and isinstance(wanted, float | Decimal):
            nearest = np.float32(wanted) if "32" in str(labels.dtype) else float(wanted)
            return _look_up(nearest, quantities)
        if isinstance(first, UUID) or isinstance(wanted, UUID):
            return _look_up(str(wanted), labels.astype(str))
    return None


def _look_up(wanted: Any, labels: "pd.Index[Any]") -> int | None:
    with suppress(KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        if isinstance(place := labels.get_loc(wanted), int | np.integer):
            return int(place)
    return None
