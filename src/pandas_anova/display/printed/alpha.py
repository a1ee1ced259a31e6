"""The printed report of alpha."""

from pandas_anova.analyses.alpha.options import AlphaOptions
from pandas_anova.display.printed import shared
from pandas_anova.report.model import Block, Headline, ReportTable, Row, abridged
from pandas_anova.report.stata import count
from pandas_anova.report.view import ReportSwitches, View


def overview(view: View[AlphaOptions], i: int) -> dict[str, str]:
    """Alpha and its interval."""
    r, names = view.r(i), ["Alpha", *shared.bounds_header(view)]
    values = (view.digits.fixed(r[key], 4) for key in ("alpha", "lb", "ub"))
    sizes = {"Obs": count(r["N"]), "Items": count(r["k"])}
    return sizes | dict(zip(names, values, strict=True))


def blocks(view: View[AlphaOptions], i: int, switches: ReportSwitches) -> list[Block]:
    """Alpha and the item analysis."""
    r, items, std = view.r(i), view.records("items", i), view.options.std

    def interitem(value: float) -> str:
        return view.digits.fixed(value, 4) if std else view.digits.general(value)

    def row(j: int) -> Row:
        item = items[j]
        sign = {1: "+", -1: "-", 0: "out"}[item["sign"]]
        correlations = (view.digits.fixed(item[column], 4) for column in ("item_test", "item_rest"))
        without = interitem(item["interitem"]), view.digits.fixed(item["alpha_if_dropped"], 4)
        return Row(
            [
                view.labels.variable(item["item"]),
                count(item["n"]),
                sign,
                *correlations,
                *without,
            ]
        )

    alpha, measure = view.digits.fixed(r["alpha"], 4), "corr." if std else "cov."
    total = Row(
        ["Test scale", "", "", "", "", interitem(r["rho" if std else "cov"]), alpha], "total"
    )
    rows = [*abridged(len(items), row, switches.max_rows, "items"), total]
    header = ["Item", "Obs", "Sign", "Item-test", "Item-rest", f"Interitem {measure}", "Alpha"]
    return [
        Headline("Alpha", alpha, view.digits.interval(r["lb"], r["ub"], view.level, 4)),
        f"Number of obs = {count(r['N'])}, items in the scale = {count(r['k'])}",
        ReportTable("Item analysis", header, rows),
        "An item's last two columns are those of the scale without it.",
    ]
