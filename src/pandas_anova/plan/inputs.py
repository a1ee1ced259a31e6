"""Check the arguments of the planning functions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pandas_anova.errors import AnovaError
from pandas_anova.stats.arrays import Array

RULES: dict[str, tuple[Callable[[Array], Array], str]] = {
    "groups": (lambda x: (x >= 2) & (x % 1 == 0), "a whole number of at least 2"),
    "size": (lambda x: x >= 1, "at least 1"),
    "size of a group": (lambda x: x > 1, "more than 1"),
    "sizes": (lambda x: (x >= 1) & (x % 1 == 0), "whole numbers of at least 1"),
    "icc": (lambda x: (x >= 0) & (x < 1), "at least 0 and under 1"),
    "null": (lambda x: (x >= 0) & (x < 1), "an ICC of at least 0 and under 1"),
    "baseline": (lambda x: (x >= 0) & (x < 1), "a correlation of at least 0 and under 1"),
    "allocation": (lambda x: x > 0, "the treated clusters for each control cluster, above 0"),
    "ratio": (lambda x: x >= 0, "at least 0"),
    "cohen_f": (lambda x: x >= 0, "at least 0"),
    "clusters": (lambda x: (x >= 2) & (x % 1 == 0), "a whole number of at least 2"),
    "diff": (lambda x: x == x, "a number"),
    "means": (lambda x: x == x, "numbers"),
    "sd": (lambda x: x > 0, "more than 0"),
    "p": (lambda x: (x > 0) & (x < 1), "a proportion between 0 and 1, such as 0.3"),
    "cv": (lambda x: x >= 0, "at least 0"),
    "width": (lambda x: x > 0, "more than 0"),
    "alpha": (lambda x: (x > 0) & (x < 1), "between 0 and 1, such as 0.05"),
    "power": (lambda x: (x > 0) & (x < 1), "between 0 and 1, such as 0.8"),
}


def checked(name: str, value: ArrayLike, kind: str = "") -> Array:
    """The argument as an array, if it keeps the rule of its name, or else of its `kind`."""
    holds, rule = RULES[kind or name]
    try:
        values = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise AnovaError(f"{name} must be {rule}, not {value!r}.") from None
    bad = ~(holds(values) & np.isfinite(values))
    if bad.any():
        raise AnovaError(f"{name} must be {rule}, not {values[bad][0]:g}.")
    return values


def checked_trial(given: dict[str, Any]) -> dict[str, Array]:
    """The arguments of a trial that are not None, checked. Its `ratio` is not one of variances."""
    values = {
        name: checked(name, value, "allocation" if name == "ratio" else "")
        for name, value in given.items()
        if value is not None
    }
    return {"baseline": np.array(0.0), "ratio": np.array(1.0)} | values


def broadcast(values: dict[str, Array]) -> dict[str, Array]:
    """The arguments as flat arrays of one length, with an element for each plan."""
    try:
        return dict(zip(values, map(np.ravel, np.broadcast_arrays(*values.values())), strict=True))
    except ValueError:
        raise AnovaError(
            "The arrays have different lengths. For every combination of two, make one a column: "
            "size=[[10], [20]]."
        ) from None


def one_given(**candidates: ArrayLike | None) -> tuple[str, Array]:
    """The name and the checked value of the one argument that is not None."""
    given = [(name, value) for name, value in candidates.items() if value is not None]
    if len(given) != 1:
        raise AnovaError(f"Give exactly one of {', '.join(candidates)}.")
    return given[0][0], checked(*given[0])


def scalar_or_array(values: Array) -> Any:
    """A Python number for a scalar, else the array."""
    return values.item() if np.ndim(values) == 0 else values
