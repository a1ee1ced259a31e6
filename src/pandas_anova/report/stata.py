"""Numbers as Stata prints them. A missing number is a dot."""

import math
from typing import NamedTuple

MISSING = "."


def digits(value: float, significant: int = 7) -> str:
    """So many significant digits, without trailing zeros."""
    if math.isnan(value):
        return MISSING
    if 10**significant <= abs(value) < 1e13:
        return f"{value:.0f}"
    return f"{value + 0.0:.{significant}g}"


def located(value: float, spread: float, significant: int = 7) -> str:
    """Like `digits`, with more of them where those would not resolve `spread`."""
    if 0 < spread < abs(value) < math.inf:
        needed = 3 + math.ceil(math.log10(abs(value)) - math.log10(spread))
        significant = min(max(significant, needed), 16)
    return digits(value, significant)


def fixed(value: float, decimals: int) -> str:
    """So many decimals."""
    if math.isnan(value):
        return MISSING
    return f"{value:z.{decimals}f}" if abs(value) < 1e9 else f"{value:.3g}"


def count(value: float) -> str:
    """A count or degrees of freedom: whole if it is, else to two decimals."""
    return f"{value:,.0f}" if value % 1 == 0 else fixed(value, 2)


def p_value(p: float, decimals: int = 4) -> str:
    """A p-value, which is never shown as 0."""
    least = 10.0**-decimals
    return f"<{least:.{decimals}f}" if p < least / 2 else fixed(p, decimals)


def equals(p: float, decimals: int = 4) -> str:
    """What follows the name of a p-value: "= 0.0123" or "< 0.0001"."""
    text = p_value(p, decimals)
    return f"< {text[1:]}" if text.startswith("<") else f"= {text}"


class Digits(NamedTuple):
    """Writes estimates with Stata's digits, unless the user asked for so many `decimals`."""

    decimals: int | None = None

    def general(self, value: float, significant: int = 7, spread: float = 0) -> str:
        """By default, as `located` does."""
        if self.decimals is None or math.isnan(value):
            return located(value, spread, significant)
        return f"{value:z.{self.decimals}f}"

    def fixed(self, value: float, decimals: int) -> str:
        """By default, with these decimals."""
        return fixed(value, decimals if self.decimals is None else self.decimals)

    def interval(self, low: float, high: float, level: str, decimals: int) -> str:
        """An interval as "95% CI 0.610 to 0.845", or nothing if there is none."""
        if math.isnan(low) and math.isnan(high):
            return ""
        return f"{level} CI {self.fixed(low, decimals)} to {self.fixed(high, decimals)}"
