"""The charts of icc and alpha."""

from typing import Any

from pandas_anova.display import formats
from pandas_anova.display.charts.canvas import Canvas, analysis_axis, row_names
from pandas_anova.display.names import FORMS
from pandas_anova.display.view import View
from pandas_anova.wording import label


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


def items(view: View[Any], canvas: Canvas) -> None:
    """Alpha without each item; with several analyses or two items, each scale's alpha."""
    table = view.rows("items", None)
    if view.count > 1 or table["alpha_if_dropped"].isna().all():
        stats = view.rows("stats", None).rename(columns={"lb": "ci_low", "ub": "ci_high"})
        y = canvas.forest(stats, "alpha", *analysis_axis(view))
        canvas.describe("Cronbach's alpha", f"Alpha, with {view.level} CI", y)
        return

    def name(row: int) -> str:
        return label(table["item"].iloc[row]) + " (reversed)" * int(table["sign"].iloc[row] < 0)

    y, alpha = canvas.forest(table, "alpha_if_dropped", name, "Item"), view.r(0)["alpha"]
    canvas.legend([canvas.reference(alpha)], [f"All items: {formats.fixed(alpha, 3)}"])
    canvas.describe("Cronbach's alpha without each item", "Alpha if the item is dropped", y)
