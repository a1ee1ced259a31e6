"""The report of loneway."""

import math

from pandas_anova.display import formats
from pandas_anova.display.model import Block, Headline, Row, Table
from pandas_anova.display.names import TERMS
from pandas_anova.display.reports import shared
from pandas_anova.display.view import Switches, View


def title(view: View) -> str:
    """What was analysed."""
    return (
        f"One-way random-effects analysis of variance of {view.subject} by {view.settings['group']}"
    )


def overview(view: View, i: int) -> dict[str, str]:
    """The ICC and its interval."""
    r, names = view.r(i), ["ICC", *shared.bounds_header(view)]
    values = (formats.fixed(r[key], 5) for key in ("rho", "lb", "ub"))
    return shared.sizes(r) | dict(zip(names, values, strict=True))


def blocks(view: View, i: int, switches: Switches) -> list[Block]:
    """The ICC, the ANOVA table and the components."""
    r, settings, group = view.r(i), view.settings, view.settings["group"]
    interval = formats.interval(r["lb"], r["ub"], view.level, 5)
    how = [f"{'exact' if settings['exact'] else 'asymptotic'} {interval}"] if interval else []
    if settings["center"] != "1":
        how.append(f"centred on the {settings['center']} of F")

    terms = {row["term"]: shared.estimate_cells(row) for row in view.records("estimates", i)}
    header = ["", "Estimate", "Std. err.", *shared.bounds_header(view)]
    size = "n"
    if settings["average_size"]:
        size = "N/k" if math.isclose(r["g"] * r["k"], r["N"]) else "(sum of weights)/k"
    size += f"={formats.fixed(r['g'], 2)}"
    names = {
        "icc": "Intraclass correlation",
        "reliability": "Reliability of a group mean",
        "sd_between": f"SD of {group} effect",
        "sd_within": f"SD within {group}",
        "mean": "Mean",
    }
    rows = [Row([name, *terms[term]]) for term, name in names.items()]
    variances = [Row([TERMS[term], *terms[term]]) for term in ("var_between", "var_within")]
    error = (
        f" The ICC's standard error is {settings['se'].title()}'s." if r["se"] == r["se"] else ""
    )
    return [
        Headline("Intraclass correlation", formats.fixed(r["rho"], 5), ", ".join(how)),
        shared.sample(view, r),
        *shared.tables_asked(view, i, switches, group, 8),
        Table("Estimates", header, rows),
        f"Reliability is evaluated at {size}.{error}",
        Table("Variance components", header, variances),
    ]
