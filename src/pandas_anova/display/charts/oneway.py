"""The charts of oneway."""

from pandas_anova.display.charts.canvas import LABELLED, PLAIN, Canvas, mean_axis, row_names
from pandas_anova.display.view import View
from pandas_anova.errors import AnovaError
from pandas_anova.options.oneway import COMPARISONS, OnewayOptions
from pandas_anova.wording import label


def means(view: View[OnewayOptions], canvas: Canvas) -> None:
    """The group means with their intervals, and the letters of the first method that has them."""
    groups, group = view.rows("drawn_means", None), view.options.group_name
    names = row_names(view, groups, lambda row: label(groups["group"].iloc[row]))
    y = canvas.forest(groups, "mean", names, group)
    x = mean_axis(view)
    if view.options.all_pairs and len(groups) <= LABELLED:
        method, letters = view.options.all_pairs[0], view.rows("letters", None)
        at_right = canvas.ax.get_yaxis_transform()
        for row, text in enumerate(letters["letters"][letters["method"] == method], start=1):
            canvas.ax.text(1.02, row, text, transform=at_right, va="center", **PLAIN)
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
        return f"{label(pairs['group'].iloc[row])} − {label(pairs['versus'].iloc[row])}"

    y = canvas.forest(
        pairs, "diff", row_names(view, pairs, name), f"Pair of {view.options.group_name}"
    )
    canvas.reference(0)
    interval = f", with simultaneous {view.level} CI" * COMPARISONS[method].has_intervals
    canvas.describe(
        f"Differences in {view.subject} ({COMPARISONS[method].label})", f"Difference{interval}", y
    )
