"""The Axes of a chart, and the marks that the charts share. Users' text is never mathematics."""

import textwrap
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_anova.core.options import Options
from pandas_anova.errors import AnovaError
from pandas_anova.report.view import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, for colour-blind readers. Shapes and dashes back them up.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("o", "s", "D", "^", "v", "P")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
GREY = "#767676"
LABELLED = 45  # more rows than this have no labels
TALLEST = 9.0  # inches: a chart fits a page
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


class Canvas:
    """The user's Axes, or a new figure whose height suits the chart."""

    def __init__(self, ax: "Axes | None") -> None:
        self.given = ax
        self.height = 3.8
        self.labelled = LABELLED  # a chart whose point is the names can ask for more

    @cached_property
    def ax(self) -> "Axes":
        """Made on first use, so that a chart that is refused leaves no empty figure."""
        ax = self.given
        if ax is None:
            from matplotlib import pyplot

            _, ax = pyplot.subplots(figsize=(7, self.height), layout="constrained")
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_axisbelow(True)
        return ax

    def describe(self, title: str, x: str, y: str) -> None:
        """Set the title and the labels of the axes."""
        self.ax.set_title(_folded(title, 52, 3), fontsize="medium", fontweight="bold", **PLAIN)
        self.ax.set_xlabel("\n".join(_folded(line, 60, 2) for line in x.splitlines()), **PLAIN)
        self.ax.set_ylabel(_folded(y, 30, 2), **PLAIN)

    def legend(self, handles: Sequence[Any], labels: Sequence[str]) -> None:
        """A legend to the right, where it hides nothing."""
        texts = [_folded(text, 22, 3) for text in labels]
        legend = self.ax.legend(
            handles, texts, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small"
        )
        for text in legend.get_texts():
            text.set(**PLAIN)

    def reference(self, x: float) -> Any:
        """A vertical line to compare with."""
        return self.ax.axvline(x, color=GREY, linestyle="--", linewidth=1, zorder=1)

    def rows(self, count: int, name: Callable[[int], str]) -> None:
        """Set up `count` rows from the top down, with their names if there is room."""
        if count <= self.labelled:
            lines = 2 if count <= 20 else 1
            names = [_folded(name(row), 30, lines) for row in range(count)]
            pitch = 0.38 if any("\n" in text for text in names) else 0.26
            self.height = min(max(2.6, 1.4 + pitch * count), TALLEST)
            size = "small" if count <= LABELLED else "x-small"
            self.ax.set_yticks(range(1, count + 1), names, fontsize=size, **PLAIN)
            self.ax.tick_params(axis="y", length=0)
        else:
            self.height = 5
        margin = max(0.6, count / 60)
        self.ax.set_ylim(count + margin, 1 - margin)
        self.ax.grid(axis="x", color=GREY, alpha=0.2)

    def intervals(self, table: pd.DataFrame, value: str, style: int = 0, at: Any = None) -> Any:
        """A dot at `value` and a line from ci_low to ci_high, in the rows `at` or in every row."""
        at = np.arange(1, len(table) + 1) if at is None else at
        colour, many = COLOURS[style % len(COLOURS)], len(table) > self.labelled
        if "ci_low" in table:
            # One line broken by NaN is far quicker to draw than a line for each row.
            ends = table[["ci_low", "ci_high"]].to_numpy(dtype=float)
            finite = np.append(ends[np.isfinite(ends)], table[value][np.isfinite(table[value])])
            if len(finite):  # an endless interval runs past all the others
                reach = 0.1 * np.ptp(finite)
                ends = ends.clip(finite.min() - reach, finite.max() + reach)
            x = np.column_stack([ends, np.full(len(at), np.nan)]).ravel()
            look: dict[str, Any] = {"linewidth": 0.9, "alpha": 0.45} if many else {"linewidth": 1.5}
            self.ax.plot(x, np.repeat(at, 3), color=colour, rasterized=len(at) > 2000, **look)
        (dots,) = self.ax.plot(
            table[value].to_numpy(dtype=float),
            at,
            linestyle="",
            marker=MARKERS[style % len(MARKERS)],
            markersize=max(1.8, min(5.5, 250 / max(len(at), 1))),
            color=colour,
            rasterized=len(at) > 2000,
        )
        return dots

    def forest(self, table: pd.DataFrame, value: str, name: Callable[[int], str], noun: str) -> str:
        """Draw the rows of `table`, sorted if too many to name. Gives their axis its label."""
        self.rows(len(table), name)
        if len(table) <= self.labelled:
            self.intervals(table, value)
            return noun
        order = np.argsort(-table[value].to_numpy(dtype=float), kind="stable")
        step = 1 + len(table) // 20_000  # more rows could not be told apart
        self.intervals(table.iloc[order[::step]], value, at=np.arange(1, len(table) + 1, step))
        first = "\n".join(["Highest:", *(_folded(name(row), 36, 1) for row in order[:5].tolist())])
        corner: dict[str, Any] = {"ha": "right", "va": "bottom", "transform": self.ax.transAxes}
        self.ax.text(0.99, 0.02, first, fontsize="small", **corner, **PLAIN)
        return f"{noun}, by rank"


def row_names(
    report: Report[Options], table: pd.DataFrame, own: Callable[[int], str]
) -> Callable[[int], str]:
    """Each row's `own` name, after that of its analysis if there are several."""
    if report.count == 1:
        return own
    return lambda row: f"{report.only(table['analysis'].iloc[row]).name}: {own(row)}"


def analysis_axis(report: Report[Options]) -> tuple[Callable[[int], str], str]:
    """For an axis with a row for each analysis: the rows' names, and the label of the axis."""
    noun = "Analysis" if report.index.by else "Response"
    return lambda i: report.only(i).name or report.subject, noun


def analysis_names(report: Report[Options]) -> list[str]:
    """The name of each analysis, for a legend."""
    return [report.only(i).name for i in range(report.count)]


def at_most(count: int, report: Report[Options], kind: str) -> None:
    """Refuse a chart that has room for only `count` analyses."""
    if report.count > count:
        raise AnovaError(
            f"The chart {kind!r} has room for {count} of these {report.count:,} analyses. "
            "Run the analysis on fewer strata or responses, or draw the default chart."
        )


def _folded(text: str, width: int, lines: int) -> str:
    """At most so many lines. A cut is made in the middle: labels often differ only at the end."""
    keep = width * lines
    while len(folded := textwrap.wrap(_cut(text, keep), width)) > lines:
        keep -= 4
    return "\n".join(folded)


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length // 2]}…{text[1 - length // 2 :]}"
