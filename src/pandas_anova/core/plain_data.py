"""Labels and arrays as built-in types and NumPy arrays, and back.

A label is hashable, so never a dict. A dict can therefore stand for anything that is not plain,
with its kind under the key "is". These kinds are a stored format: add to them, and change none.
"""

import datetime
from collections.abc import Callable
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from pandas_anova.stats.arrays import Array

SHORT = 256  # a shorter array is stored as it is
PLAIN = (str, int, float, bool, bytes, complex, type(None))


def store_label(value: Any) -> Any:
    """One label. That of a user's own class is left for pickle to deal with."""
    if type(value) in PLAIN:
        return value
    if type(value) in (tuple, list):
        return type(value)(map(store_label, value))
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        return value.item()
    if value is pd.NA or value is pd.NaT:
        return {"is": "missing", "parts": (str(value),)}
    for kind, (cls, to_parts, _) in LABEL_KINDS.items():
        if isinstance(value, cls):
            return {"is": kind, "parts": store_label(to_parts(value))}
    return value


def load_label(stored: Any) -> Any:
    """The inverse of `store_label`."""
    if type(stored) in (tuple, list):
        return type(stored)(map(load_label, stored))
    if not isinstance(stored, dict):
        return stored
    if stored["is"] == "missing":
        return pd.NaT if stored["parts"] == ("NaT",) else pd.NA
    return LABEL_KINDS[stored["is"]][2](*load_label(stored["parts"]))


def _zone(tz: datetime.tzinfo | None) -> str | None:
    """The name by which pandas finds a time zone again."""
    if file := getattr(tz, "_filename", None):
        return f"dateutil/{file.rpartition('zoneinfo/')[2]}"
    if tz is None:
        return None
    fixed = tz.utcoffset(None)
    return str(tz if fixed is None else datetime.timezone(fixed))


def _time_parts(value: Any) -> tuple[Any, ...]:
    moment = pd.Timestamp(value)
    return int(moment.asm8.view("i8")), moment.unit, _zone(moment.tz)


def _time(ticks: int, unit: Any, zone: str | None) -> pd.Timestamp:
    moment = pd.Timestamp(np.datetime64(ticks, unit))
    return moment.tz_localize("UTC").tz_convert(zone) if zone else moment


def _as_text(value: object) -> tuple[str]:
    return (str(value),)


# For each kind: its class, how to take one apart, and how to put it together.
LABEL_KINDS: dict[str, tuple[Any, Callable[[Any], tuple[Any, ...]], Callable[..., Any]]] = {
    "time": ((datetime.datetime, np.datetime64), _time_parts, _time),
    "duration": (
        (datetime.timedelta, np.timedelta64),
        lambda x: _as_text(pd.Timedelta(x)),
        pd.Timedelta,
    ),
    "date": (datetime.date, _as_text, datetime.date.fromisoformat),
    "clock": (datetime.time, _as_text, datetime.time.fromisoformat),
    "period": (
        pd.Period,
        lambda x: (x.ordinal, x.freqstr),
        lambda n, f: pd.Period(ordinal=n, freq=f),
    ),
    "interval": (pd.Interval, lambda x: (x.left, x.right, x.closed), pd.Interval),
    "decimal": (Decimal, _as_text, Decimal),
    "uuid": (UUID, _as_text, UUID),
}


def store_index(index: "pd.Index[Any]") -> dict[str, Any]:
    """An index of labels, or the values of a column, with their dtype."""
    dtype = index.dtype
    stored: dict[str, Any] = {"names": store_label(list(index.names))}
    if isinstance(index, pd.MultiIndex):
        levels = [store_index(index.get_level_values(i)) for i in range(index.nlevels)]
        return stored | {"is": "levels", "levels": levels}
    if isinstance(index, pd.RangeIndex):
        return stored | {"is": "range", "range": (index.start, index.stop, index.step)}
    if isinstance(index, pd.CategoricalIndex):
        parts = {"codes": store_array(index.codes), "categories": store_index(index.categories)}
        return stored | {"is": "categorical", "ordered": index.ordered, **parts}
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return stored | {"is": "array", "values": store_array(index.to_numpy())}
    if isinstance(index, pd.DatetimeIndex):
        utc = index.tz_convert(None).to_numpy()
        return stored | {"is": "zoned", "values": utc, "zone": _zone(index.tz)}
    values = index.tolist()
    values = values if set(map(type, values)) <= set(PLAIN) else store_label(values)
    return stored | {"is": "labels", "values": values, "dtype": str(dtype)}


def load_index(stored: dict[str, Any]) -> "pd.Index[Any]":
    """The inverse of `store_index`."""
    index: pd.Index[Any]
    match stored["is"]:
        case "levels":
            index = pd.MultiIndex.from_arrays([*map(load_index, stored["levels"])])
        case "range":
            index = pd.RangeIndex(*stored["range"])
        case "categorical":
            dtype = pd.CategoricalDtype(load_index(stored["categories"]), stored["ordered"])
            index = pd.Index(pd.Categorical.from_codes(load_array(stored["codes"]), dtype=dtype))
        case "array":
            index = pd.Index(load_array(stored["values"]))
        case "zoned":
            index = pd.DatetimeIndex(stored["values"]).tz_localize("UTC").tz_convert(stored["zone"])
        case _:
            index = _with_dtype(load_label(stored["values"]), stored["dtype"])
    return index.set_names(load_label(stored["names"]))


def _with_dtype(values: list[Any], dtype: str) -> "pd.Index[Any]":
    """The labels in their dtype, or in the nearest that can be had here, as without PyArrow."""
    labels = pd.Index(values, dtype=object, tupleize_cols=False)
    if dtype == "object":
        return labels
    try:
        # Before pandas 3, "str" would turn a missing value into the text "nan".
        return labels.infer_objects() if dtype == "str" else labels.astype(dtype)
    except (ImportError, NameError, NotImplementedError, TypeError, ValueError):
        return labels.infer_objects()


def store_array(values: Array) -> Any:
    """An array, without loss. A long one is shrunk if it is constant or holds whole numbers."""
    if values.ndim != 1 or len(values) < SHORT or values.dtype.kind not in "iuf":
        return values
    stored = {"dtype": str(values.dtype), "length": len(values)}
    if (values == values[0]).all():
        return stored | {"is": "repeated", "values": values[:1].copy()}
    for small in np.int8, np.int16, np.int32:
        with np.errstate(invalid="ignore"):
            shrunk = values.astype(small)
        if np.array_equal(shrunk, values):
            return stored | {"is": "whole", "values": shrunk}
    return values


def load_array(stored: Any) -> Array:
    """The inverse of `store_array`."""
    if not isinstance(stored, dict):
        return np.array(stored)  # unpickled, it is read-only
    return np.broadcast_to(stored["values"], stored["length"]).astype(stored["dtype"])


class PortableArray:
    """Pickles as a plain array that every NumPy opens.

    NumPy's own pickles name its private modules, which NumPy 2 renamed.
    """

    def __init__(self, values: Array) -> None:
        self.values = values

    def __reduce__(self) -> tuple[Any, ...]:
        values = self.values
        if values.dtype.kind == "O":
            return np.fromiter, (values.tolist(), "O")
        return np.ndarray, (values.shape, values.dtype.str, values.tobytes())


def for_any_numpy(stored: Any) -> Any:
    """Stored data, with each of its arrays as a `PortableArray`."""
    if isinstance(stored, np.ndarray):
        return PortableArray(stored)
    if isinstance(stored, np.number | np.bool_):
        return stored.item()
    if isinstance(stored, dict):
        return {key: for_any_numpy(value) for key, value in stored.items()}
    if type(stored) in (list, tuple):
        return type(stored)(map(for_any_numpy, stored))
    return stored
