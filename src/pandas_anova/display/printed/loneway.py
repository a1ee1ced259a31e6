"""The printed report of loneway."""

import math

from pandas_anova.analyses.loneway.options import LonewayOptions
from pandas_anova.display.names import TERMS
from pandas_anova.display.printed import shared
from pandas_anova.report.model import Block, Headline, ReportTable, Row
from pandas_anova.report.stata import fixed
from pandas_anova.report.view import ReportSwitches, View


def overview(view: View[LonewayOptions], i: int) -> dict[str, str]:
    """The ICC and its interval."""
    r, names = view.r(i), ["ICC", *shared.bounds_header(view)]
    values = (view.digits.fixed(r[key], 5) for key in ("rho", "lb", "ub"))
    return shared.sizes(r) | dict(zip(names, values, strict=True))


def blocks(view: View[LonewayOptions], i: int, switches: ReportSwitches) -> list[Block]:
    """The ICC, the ANOVA table and the components."""
    r, options, group = view.r(i), view.options, view.group_name
    interval = view.digits.interval(r["lb"], r["ub"], view.level, 5)
    how = [f"{options.interval} {interval}"] if interval else []
    if options.center != 1:
        how.append(f"centred on the {options.center} of F")

    terms = {row["term"]: shared.estimate_cells(view, row) for row in view.records("estimates", i)}
    header = ["", "Estimate", "Std. err.", *shared.bounds_header(view)]
    size = "n"
    if options.group_size == "average":
        size = "N/k" if math.isclose(r["g"] * r["k"], r["N"]) else "(sum of weights)/k"
    size += f"={fixed(r['g'], 2)}"
    effect = view.records("design_effect", i)[0]
    terms["design_effect"] = shared.estimate_cells(view, effect)
    names = {
        "icc": "Intraclass correlation",
        "reliability": "Reliability of a group mean",
        "design_effect": "Design effect",
        "sd_between": f"SD of {group} effect",
        "sd_within": f"SD within {group}",
        "mean": "Mean",
    }
    rows = [Row([name, *terms[term]]) for term, name in names.items()]
    variances = [Row([TERMS[term], *terms[term]]) for term in ("var_between", "var_within")]
    error = f"The ICC's standard error is {options.se.title()}'s." if r["se"] == r["se"] else ""
    return [
        Headline("Intraclass correlation", view.digits.fixed(r["rho"], 5), ", ".join(how)),
        shared.sample(view, r),
        *shared.prevalence(view, i),
        *shared.tables_asked(view, i, switches, group, 8),
        ReportTable("Estimates", header, rows),
        f"Reliability is evaluated at {size}, and the design effect at n={effect['size']:.2f}.",
        *[error] * bool(error),
        ReportTable("Variance components", header, variances),
    ]
