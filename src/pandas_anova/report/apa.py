"""Numbers as a journal sets them, by the APA's rules.

Each kind of quantity has one format in a whole report. It is chosen from the data's scale.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pandas_anova.report.model import italic
from pandas_anova.report.view import View

MISSING = "—"
MOST_DECIMALS, LARGEST = 8, 1e12  # beyond these, numbers are written with a power of ten
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Format:
    """How one kind of quantity is written."""

    decimals: int
    bounded: bool = False  # what cannot pass 1 has no zero before its point
    scientific: bool = False

    def __call__(self, value: float) -> str:
        """One number."""
        if not math.isfinite(value):
            return MISSING if math.isnan(value) else "∞" if value > 0 else "−∞"
        text = f"{value:z,.{self.decimals}f}"
        if value and (self.scientific or abs(value) >= 1e3 * LARGEST):
            mantissa, exponent = f"{value:.{self.decimals}e}".split("e")
            text = f"{mantissa} × 10{str(int(exponent)).translate(SUPERSCRIPTS)}"
        elif self.bounded and text.lstrip("-").startswith("0."):
            text = text.replace("0.", ".", 1)
        return text.replace("-", "−")

    def interval(self, low: float, high: float) -> str:
        """Two bounds, in brackets."""
        return MISSING if math.isnan(low) and math.isnan(high) else f"[{self(low)}, {self(high)}]"

    @classmethod
    def to_show(cls, decimals: int, largest: float) -> "Format":
        """With these decimals, unless a power of ten would be shorter."""
        if decimals <= MOST_DECIMALS and largest < LARGEST:
            return cls(max(decimals, 0))
        return cls(int(np.clip(decimals + magnitude(largest), 2, 15)), scientific=True)


statistic = Format(2)


def count(value: float) -> str:
    """A number of rows or groups."""
    return Format(2 if value % 1 else 0)(value)


def df(value: float) -> str:
    """Degrees of freedom have no commas."""
    return count(value).replace(",", "")


def p_value(p: float) -> str:
    """Three decimals, and never 0 or 1."""
    return "< .001" if p < 0.001 else "> .999" if p > 0.999 else Format(3, bounded=True)(p)


def p_clause(p: float) -> str:
    """Such as "p = .012" or "p < .001"."""
    text = p_value(p)
    return f"{italic('p')} {text if text[0] in '<>' else f'= {text}'}"


def magnitude(value: float) -> int:
    """The power of ten of a number's first digit; 0 if it has none."""
    return math.floor(math.log10(value)) if 0 < value < math.inf else 0


def least_positive(values: Any) -> float:
    """The least finite value above 0; inf if there is none."""
    values = np.asarray(values, dtype=float)
    return float(values[values > 0].min(initial=np.inf))


def largest(values: Any) -> float:
    """The largest finite absolute value; 0 if there is none."""
    values = np.abs(np.asarray(values, dtype=float))
    return float(values[np.isfinite(values)].max(initial=0))


@dataclass(frozen=True)
class Formats:
    """The formats of one report."""

    units: Format  # means, SDs and differences, in the response's units
    squares: Format  # variances, sums of squares and mean squares
    correlation: Format  # ICCs and alphas
    share: Format  # shares of variance, such as ω²
    ratio: Format  # Cohen's d and f

    @classmethod
    def of(cls, view: View[Any]) -> "Formats":
        """Three digits of the SD within groups, and one of the mean's standard error."""
        if (asked := view.digits.decimals) is not None:
            free, bounded = Format(asked), Format(asked, bounded=True)
            return cls(free, free, bounded, bounded, free)
        units = squares = statistic
        share = Format(2, bounded=True)
        if view.kind != "alpha":
            stats, overall = view.rows("stats", None), view.rows("overall", None)
            within = np.sqrt(stats["rss"] / stats["df_r"])
            sd = within.where(within > 0, overall["sd"])
            of_sd, se = 2 - magnitude(least_positive(sd)), least_positive(sd / np.sqrt(stats["N"]))
            decimals = max(of_sd, -magnitude(se))
            units = Format.to_show(decimals, largest(overall["mean"].abs() + overall["sd"]))
            squares = Format.to_show(
                max(2 - magnitude(least_positive(sd) ** 2), min(decimals, 2)),
                largest(stats["mss"] + stats["rss"]),
            )
            squares = Format(2, scientific=True) if squares.scientific else squares
            units = replace(units, bounded=view.kind == "oneway" and view.proportions)
            share = Format(3 if largest(stats["r2"]) < 0.05 else 2, bounded=True)
        correlation = Format(_correlation_decimals(view), bounded=True)
        return cls(units, squares, correlation, share, statistic)


def _correlation_decimals(view: View[Any]) -> int:
    """Two decimals; three near 0 or 1, where a hundredth matters; four very near."""
    if view.kind == "oneway":
        return 2
    if view.kind == "alpha":
        values = view.rows("stats", None)["alpha"].to_numpy()
    else:
        rows = view.rows("estimates", None)
        values = rows["estimate"][rows["term"].isin(["icc", "icc1", "icc2", "icc3"])].to_numpy()
    distance = least_positive(np.minimum(np.abs(values) / 2, np.abs(1 - values)))
    return 4 if distance < 0.001 and view.count == 1 else 3 if distance < 0.05 else 2
