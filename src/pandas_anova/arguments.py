"""Check the values of arguments, and say what is wrong with them."""

import math
import unicodedata
from collections.abc import Collection, Iterable
from numbers import Real
from typing import TypeVar

import numpy as np

from pandas_anova.errors import AnovaError, warn
from pandas_anova.hints import advice_on_choice

Choice = TypeVar("Choice", bound=str)


def is_number(value: object) -> bool:
    """Whether `value` is one finite number, and not a bool."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def confidence(level: float) -> float:
    """The confidence level as a fraction, from ``0.95`` or ``95``."""
    if is_number(level) and (0.1 <= level < 1 or 10 <= level < 100):
        return float(level if level < 1 else level / 100)
    raise AnovaError(
        f"level={level!r} is not a confidence level from 10% to just under 100%. "
        "For 95% intervals pass level=0.95 or level=95."
    )


def whole_number(name: str, value: float, least: int, most: float = math.inf) -> int:
    """`value` as an int, if it is a whole number from `least` to `most`."""
    if not (is_number(value) and value == int(value) and value >= least):
        raise AnovaError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if value > most:
        raise AnovaError(f"{name}={value:,.0f} is over the limit of {most:,}. Ask for fewer.")
    return int(value)


def switches(**values: object) -> None:
    """Refuse a switch that is not True or False: the text "no" would count as True."""
    for name, value in values.items():
        if not isinstance(value, bool | np.bool_) and value not in (0, 1):
            raise AnovaError(f"{name} must be True or False, not {value!r}.")


def warn_of_text_switches(**values: object) -> None:
    """Warn of a switch given as text, where 0.1.0 accepted that."""
    for name, value in values.items():
        if isinstance(value, str):
            warn(f"{name}={value!r} is text, and counts as {bool(value)}. Pass True or False.")


def one_of(name: str, value: object, known: Collection[Choice]) -> Choice:
    """The known choice that `value` spells, whatever its case, accents or underscores."""
    letters = unicodedata.normalize("NFKD", str(value)).encode("ascii", "ignore").decode()
    spelt = letters.lower().replace("_", "-")
    for choice in known:
        if choice == spelt:
            return choice
    advice = advice_on_choice(name, spelt.replace(" ", "-"), known)
    raise AnovaError(f"{name}={value!r} {advice} Choose from: {', '.join(known)}.")


def some_of(name: str, values: object, known: Collection[Choice]) -> tuple[Choice, ...]:
    """The known choices that `values` spell, each once and in the order given."""
    if values is None:
        return ()
    listed = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    return tuple(dict.fromkeys(one_of(name, value, known) for value in listed))
