"""The charts of oneway."""

from typing import Any

import numpy as np
from matplotlib.cbook import boxplot_stats

from pandas_anova.analyses.oneway.options import COMPARISONS, OnewayOptions
from pandas_anova.display.charts.naming import analysis_axis, at_most, mean_axis, row_names
from pandas_anova.errors import AnovaError
from pandas_anova.report.canvas import COLOURS, GREY, LABELLED, MARKERS, PLAIN, Canvas
from pandas_anova.report.view import View

FEW_VALUES = 60  # in the largest group, for a box plot to show them all


def means(view: View[OnewayOptions], canvas: Canvas) -> None:
    """The group means with their intervals, and the letters of the first method that has them."""
    groups, group = view.in_reading_order(view.rows("drawn_means", None)), view.group_name
    names = row_names(view, groups, lambda row: view.group(groups["group"].iloc[row]))
    y = canvas.forest(groups, "mean", names, group)
    x = mean_axis(view)
    if view.options.all_pairs and len(groups) <= LABELLED:
        method, letters = view.options.all_pairs[0], view.rows("letters", None)
        at_right = canvas.ax.get_yaxis_transform()
        texts = letters["letters"][letters["method"] == method].to_numpy()[groups.index]
        size = "medium" if max(map(len, texts)) < 8 else "x-small"
        for row, text in enumerate(texts, start=1):
            canvas.ax.text(1.02, row, text, transform=at_right, va="center", size=size, **PLAIN)
        x += f"\nGroups that share a letter do not differ ({COMPARISONS[method].label})"
    canvas.describe(f"{view.subject} by {group}", x, y)


def differences(view: View[OnewayOptions], canvas: Canvas) -> None:
    """The differences with their simultaneous intervals, by the first method that has them."""
    methods = view.options.compare
    if not methods:
        raise AnovaError("The chart 'differences' needs compare=, such as compare='tukey'.")
    method = next((name for name in methods if COMPARISONS[name].has_intervals), methods[0])
    pairs = view.rows("comparisons", None)
    pairs = pairs[pairs["method"] == method]

    def name(row: int) -> str:
        return f"{view.group(pairs['group'].iloc[row])} − {view.group(pairs['versus'].iloc[row])}"

    y = canvas.forest(pairs, "diff", row_names(view, pairs, name), f"Pair of {view.group_name}")
    canvas.reference(0)
    kind = "unadjusted" if method == "lsd" else "simultaneous"
    kind += " one-sided" * (view.options.alternative_of(method) != "two-sided")
    interval = f", with {kind} {view.level} CI" * COMPARISONS[method].has_intervals
    interval += " of mean ranks" * COMPARISONS[method].of_ranks
    canvas.describe(
        f"Differences in {view.subject} ({COMPARISONS[method].label})", f"Difference{interval}", y
    )


def forest(view: View[OnewayOptions], canvas: Canvas) -> None:
    """The ω² of each analysis. Unlike means, it has no unit, so responses can be compared."""
    effects = view.rows("effects", None)
    y = canvas.forest(effects[effects["term"] == "omega2"], "estimate", *analysis_axis(view))
    canvas.reference(0)
    title = f"Effect of {view.group_name} on {view.subject}"
    canvas.describe(title, f"Share of the variance, ω², with {view.level} CI", y)


def box(view: View[OnewayOptions], canvas: Canvas) -> None:
    """Each group's median, quartiles and whiskers, with its values where they are few."""
    groups = view.in_reading_order(view.rows("groups", None))
    if len(view.analyses.responses) > 1 or len(groups) > LABELLED:
        raise AnovaError(
            f"The chart 'box' has room for one response and {LABELLED} groups. Run the analysis "
            "on fewer, or draw the default chart."
        )
    rows = view.rows("values", None)
    values = np.split(rows["value"].to_numpy(), np.flatnonzero(np.diff(rows["place"])) + 1)
    values = [values[place] for place in groups.index]
    canvas.rows(len(groups), row_names(view, groups, lambda j: view.group(groups["group"].iloc[j])))
    ax, few = canvas.ax, max(map(len, values)) <= FEW_VALUES
    for at, (own, summary) in enumerate(zip(values, boxplot_stats(values), strict=True), start=1):
        low, high = summary["q1"], summary["q3"]
        ax.hlines([at, at], [summary["whislo"], high], [low, summary["whishi"]], GREY, linewidth=1)
        ax.barh(at, high - low, 0.56, low, color=f"{COLOURS[0]}26", edgecolor=GREY, linewidth=1)
        ax.vlines(summary["med"], at - 0.28, at + 0.28, COLOURS[1], linewidth=2, zorder=3)
        shown = own if few else np.unique(summary["fliers"])
        # The golden ratio spreads the dots evenly across the box, the same way each time.
        across = (np.arange(len(shown)) * 0.618034 + 0.5) % 1 - 0.5
        look: dict[str, Any] = {
            "color": COLOURS[0],
            "markersize": 3.5,
            "alpha": 0.7,
            "markeredgewidth": 0,
        }
        ax.plot(shown, at + across * 0.4 * few, "o", rasterized=len(shown) > 2000, **look)
    ax.use_sticky_edges = False
    ax.autoscale(axis="x")
    unweighted = ", unweighted" * (view.options.aweights is not None)
    canvas.describe(
        f"{view.subject} by {view.group_name}", view.subject + unweighted, view.group_name
    )


def qq(view: View[OnewayOptions], canvas: Canvas) -> None:
    """The residuals against the quantiles of the normal distribution."""
    at_most(len(COLOURS), view, "qq")
    points, dots = view.rows("quantiles", None), []
    canvas.height = 4.8
    for i in range(view.count):
        own = points[points["analysis"] == i]
        dots += canvas.ax.plot(own["score"], own["residual"], MARKERS[i], color=COLOURS[i], ms=3.5)
    canvas.ax.axline((0, 0), slope=1, color=GREY, linestyle="--", linewidth=1, zorder=1)
    if view.count > 1:
        canvas.legend(dots, [*map(view.name, range(view.count))])
    title = f"Normal Q-Q plot of the residuals of {view.subject}"
    canvas.describe(title, "Normal quantile", "Standardized residual")
