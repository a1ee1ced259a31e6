"""The tables of alpha."""

from pandas_anova.analyses.alpha.options import AlphaOptions
from pandas_anova.display.paper.layout import Layout, figures, words
from pandas_anova.report.apa import count
from pandas_anova.report.model import Block, Headline, ReportTable, italic
from pandas_anova.report.view import TableRow
from pandas_anova.wording import counted

SIGNS = {1: "", -1: " (reversed)", 0: " (left out)"}


def headline(layout: Layout[AlphaOptions], i: int) -> list[Block]:
    """Alpha with its interval."""
    r, write = layout.view.r(i), layout.formats.correlation
    name = "Standardized α" if layout.view.options.std else "Cronbach's α"
    interval = layout.interval_clause(write, r["lb"], r["ub"])
    line = f"{counted(r['k'], 'item')}, answered by {counted(r['N'], 'respondent')}."
    return [Headline(name, write(r["alpha"]), interval), line]


def overview(layout: Layout[AlphaOptions]) -> ReportTable:
    """Each analysis's alpha."""
    write = layout.formats.correlation
    columns = [
        figures(italic("N"), "N", count),
        figures("Items", "k", count),
        figures("α", "alpha", write),
        layout.interval(write, "lb", "ub"),
    ]
    note = "CI = Feldt's confidence interval."
    return layout.table("Cronbach's alpha", layout.rows("stats"), columns, note, "analyses")


def tables(layout: Layout[AlphaOptions]) -> list[ReportTable]:
    """The item analysis."""
    write = layout.formats.correlation

    def name(row: TableRow) -> str:
        return layout.view.labels.variable(row["item"]) + SIGNS[row["sign"]]

    columns = [
        words("Item", name),
        figures(italic("n"), "n", count),
        figures(f"Item-test {italic('r')}", "item_test", write),
        figures(f"Item-rest {italic('r')}", "item_rest", write),
        figures("α if dropped", "alpha_if_dropped", write),
    ]
    note = (
        f"Item-test {italic('r')} is an item's correlation with the whole scale, and item-rest "
        f"{italic('r')} that with the scale of the other items."
    )
    if not layout.in_full:
        return []
    return [layout.table("Item analysis", layout.rows("items"), columns, note, "items")]
