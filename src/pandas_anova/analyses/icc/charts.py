"""The charts of icc and alpha."""

import math
from typing import Any

from pandas_anova.display.charts.naming import analysis_axis, at_most, row_names
from pandas_anova.display.names import FORMS, rater_name
from pandas_anova.errors import AnovaError
from pandas_anova.report.apa import Formats
from pandas_anova.report.canvas import COLOURS, GREY, PLAIN, Canvas
from pandas_anova.report.view import View


def forms(view: View[Any], canvas: Canvas) -> None:
    """Each form of the ICC, with its interval."""
    table = view.rows("estimates", None)

    def name(row: int) -> str:
        use = f" {FORMS[table['term'].iloc[row]].partition(',')[0]}" if view.count == 1 else ""
        return f"{table['form'].iloc[row]}{use}"

    y = canvas.forest(table, "estimate", row_names(view, table, name), "Form")
    canvas.reference(0)
    canvas.ax.set_xlim(max(canvas.ax.get_xlim()[0], -1.05), 1.02)
    canvas.describe(f"Intraclass correlations of {view.subject}", f"ICC, with {view.level} CI", y)


def forest(view: View[Any], canvas: Canvas) -> None:
    """For each analysis, the agreement of one rating or, without raters, the one-way form."""
    table = view.rows("estimates", None)
    table = table[table["term"] == ("icc2" if (table["term"] == "icc2").any() else "icc1")]
    y = canvas.forest(table, "estimate", *analysis_axis(view))
    canvas.reference(0)
    canvas.ax.set_xlim(max(canvas.ax.get_xlim()[0], -1.05), 1.02)
    x = f"{table['form'].iloc[0]}, with {view.level} CI"
    canvas.describe(f"Intraclass correlations of {view.subject}", x, y)


def bland_altman(view: View[Any], canvas: Canvas) -> None:
    """Two raters' differences against their means, with the bias and the limits of agreement."""
    at_most(1, view, "bland-altman")
    if not view.has("bias"):
        raise AnovaError(
            "The chart 'bland-altman' compares exactly two raters. Run icc on two columns, or on "
            "the rows of two raters."
        )
    pairs, units = view.rows("pairs", None), Formats.of(view).units
    canvas.height = 4.4
    ax, many = canvas.ax, len(pairs) > 500
    look: dict[str, Any] = {"ms": 2 if many else 5, "alpha": 0.3 if many else 0.8, "mew": 0}
    ax.plot(pairs["mean"], pairs["difference"], "o", color=COLOURS[0], rasterized=many, **look)
    names = {"bias": "Bias", "loa_low": "Lower limit", "loa_high": "Upper limit"}
    for row in view.records("bias", 0):
        if not math.isnan(row["ci_low"]):
            ax.axhline(row["estimate"], color=COLOURS[1], ls="-" if row["term"] == "bias" else "--")
            ax.axhspan(row["ci_low"], row["ci_high"], color=COLOURS[1], alpha=0.1, linewidth=0)
            text, at = f"{names[row['term']]} {units(row['estimate'])}", ax.get_yaxis_transform()
            ax.text(1.02, row["estimate"], text, transform=at, va="center", size="small", **PLAIN)
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    first, second = (rater_name(view, row["rater"]) for row in view.records("raters", 0))
    x = f"Mean of {first} and {second}\nBands are {view.level} CIs"
    canvas.describe(f"Bland-Altman plot of {view.subject}", x, f"{second} − {first}")


def items(view: View[Any], canvas: Canvas) -> None:
    """Alpha without each item; with several analyses or two items, each scale's alpha."""
    table = view.rows("items", None)
    if view.count > 1 or table["alpha_if_dropped"].isna().all():
        stats = view.rows("stats", None).rename(columns={"lb": "ci_low", "ub": "ci_high"})
        y = canvas.forest(stats, "alpha", *analysis_axis(view))
        canvas.describe("Cronbach's alpha", f"Alpha, with {view.level} CI", y)
        return

    def name(row: int) -> str:
        return view.labels.variable(table["item"].iloc[row]) + " (reversed)" * int(
            table["sign"].iloc[row] < 0
        )

    y, alpha = canvas.forest(table, "alpha_if_dropped", name, "Item"), view.r(0)["alpha"]
    canvas.legend([canvas.reference(alpha)], [f"All items: {Formats.of(view).correlation(alpha)}"])
    canvas.describe("Cronbach's alpha without each item", "Alpha if the item is dropped", y)
