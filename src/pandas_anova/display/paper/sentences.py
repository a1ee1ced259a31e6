"""The finding of each analysis, as a paper states it."""

import math
from collections.abc import Callable
from typing import Any

from pandas_anova.analyses.alpha.options import AlphaOptions
from pandas_anova.analyses.components.options import ComponentsOptions
from pandas_anova.analyses.icc.options import IccOptions
from pandas_anova.analyses.icc.report import targets_used
from pandas_anova.analyses.loneway.options import LonewayOptions
from pandas_anova.analyses.oneway.options import TESTS, OnewayOptions
from pandas_anova.analyses.oneway.report import rank_test
from pandas_anova.display.names import SHROUT_FLEISS, leading_icc, outside_clause
from pandas_anova.display.paper.layout import Layout
from pandas_anova.display.paper.shared import f_name
from pandas_anova.report.apa import count, df, p_clause, statistic
from pandas_anova.report.model import plain
from pandas_anova.report.view import TableRow
from pandas_anova.wording import counted, listing

ESTIMATED_BY = {"moments": "moments", "ml": "ML", "reml": "REML", "bayes": "posterior mean"}


def sentences(layout: Layout[Any]) -> str:
    """A line for each analysis, which opens with its stratum if it has one."""
    view, lines = layout.view, []
    for i in range(view.count):
        finding = plain(FINDINGS[view.kind](layout, i))
        if view.kind not in ("oneway", "alpha") and (clause := outside_clause(view, i)):
            finding += f" {clause[0].upper()}{clause[1:]}."
        if view.analyses.by:
            finding = f"For {view.stratum_name(i)}, {finding[0].lower()}{finding[1:]}"
        lines.append(finding)
    return "\n".join(lines)


def _verdict(layout: Layout[OnewayOptions], p: float) -> str:
    significant = p < 1 - layout.view.options.level
    return "differed significantly" if significant else "did not differ significantly"


def _oneway(layout: Layout[OnewayOptions], i: int) -> str:
    """The F test, then each other test of location that was asked for."""
    view, r, found = layout.view, layout.view.r(i), []
    response, group = view.response(i), view.group_name
    if math.isnan(r["F"]):
        cause = "it did not vary" if r["df_m"] > 0 else "there were too few groups or observations"
        return f"The effect of {group} on {response} could not be tested: {cause}."
    if i not in view.ordinal:
        found.append(_f_test(layout, i, r))
    for test in view.records("tests", i):
        method, p = TESTS[test["test"]], test["p"]
        if method.hypothesis == "Equal means" and not math.isnan(p):
            found.append(
                f"By the {method.label} test, the means {_verdict(layout, p)}, "
                f"{f_name(test['df1'], test['df2'])} = {statistic(test['statistic'])}, "
                f"{p_clause(p)}."
            )
    if ranks := rank_test(layout, i):
        found.append(
            f"By the Kruskal-Wallis test, the ranks of {response} {_verdict(layout, ranks['p'])} "
            f"by {group}, H({df(ranks['df1'])}) = {statistic(ranks['statistic'])}, "
            f"{p_clause(ranks['p'])}."
        )
    return " ".join(found)


def _f_test(layout: Layout[OnewayOptions], i: int, r: TableRow) -> str:
    view = layout.view
    response, group, event = view.response(i), view.group_name, view.event(i)
    subject = f"The proportion with {response} = {event}" if event else f"Mean {response}"
    if math.isinf(r["F"]):
        return f"{subject} differed by {group} and did not vary within groups, so F is undefined."
    omega = layout.formats.share(view.records("effects", i)[1]["estimate"])
    return (
        f"{subject} {_verdict(layout, r['p'])} by {group}, {f_name(r['df_m'], r['df_r'])} = "
        f"{statistic(r['F'])}, {p_clause(r['p'])}, ω² = {omega}."
    )


def _estimate(layout: Layout[Any], value: float, low: float, high: float) -> str:
    write = layout.formats.correlation
    return f"{write(value)}{layout.interval_clause(write, low, high)}"


def _correlation(layout: Layout[Any], i: int, estimate: float, stated: str, how: str) -> str:
    view, r = layout.view, layout.view.r(i)
    subject = f"The intraclass correlation of {view.response(i)} within {view.group_name}"
    if names := [view.labels.variable(name) for name in view.options.adjust]:
        subject += f", adjusted for {listing(names, len(names), most=12, last=' and ')},"
    if math.isnan(estimate):
        return f"{subject} could not be estimated."
    sample = f"{counted(r['N'], 'observation')} in {counted(r['k'], 'group')}"
    return f"{subject} was {stated} ({'; '.join(filter(None, [how, sample]))})."


def _loneway(layout: Layout[LonewayOptions], i: int) -> str:
    r, options = layout.view.r(i), layout.view.options
    how = ["truncated at 0"] * (r["rho"] == 0 and r["F"] < 1)
    how += [f"{options.interval} interval"] * (not math.isnan(r["lb"]))
    stated = _estimate(layout, r["rho"], r["lb"], r["ub"])
    return _correlation(layout, i, r["rho"], stated, "; ".join(how))


def _components(layout: Layout[ComponentsOptions], i: int) -> str:
    view, lead = layout.view, leading_icc(layout.view, i)

    def stated(row: TableRow) -> str:
        text = _estimate(layout, row["estimate"], row["ci_low"], row["ci_high"])
        return text.replace(" CI ", " CrI ") if row["method"] == "bayes" else text

    sentence = _correlation(layout, i, lead["estimate"], stated(lead), ESTIMATED_BY[lead["method"]])
    rows = [r for r in view.records("estimates", i) if r["method"] == lead["method"]]
    for outer in [row for row in rows if row["term"] == "icc"][-2::-1]:
        if not math.isnan(outer["estimate"]):
            sentence += f" Within {view.labels.variable(outer['factor'])} it was {stated(outer)}."
    return sentence


def _icc(layout: Layout[IccOptions], i: int) -> str:
    view, r, lead = layout.view, layout.view.r(i), leading_icc(layout.view, i)
    subject = f"The reliability of one rating of {view.response(i)}"
    if view.response(i) == "rating":
        subject = "The reliability of one rating"
    if math.isnan(lead["estimate"]):
        return f"{subject} could not be estimated."
    form, model = "oneway", "one-way random effects"
    sample = counted(targets_used(layout, r, lead["term"]), "target")
    if lead["term"] == "icc2":
        form, model = "agreement", "two-way random effects, absolute agreement"
        model += ", by REML" * (view.options.method == "reml")
        sample += f", {counted(r['raters'], 'rater')}"
    errors = {x["term"]: x["estimate"] for x in view.records("precision", i) if x["form"] == form}
    units, stated = (
        layout.formats.units,
        _estimate(layout, lead["estimate"], lead["ci_low"], lead["ci_high"]),
    )
    return (
        f"{subject} was {SHROUT_FLEISS[lead['term']]} = {stated} ({model}; {sample}). The standard "
        f"error of measurement was {units(errors['sem'])}, and the minimal detectable change "
        f"{units(errors['mdc'])}."
    )


def _alpha(layout: Layout[AlphaOptions], i: int) -> str:
    r = layout.view.r(i)
    if math.isnan(r["alpha"]):
        return "The scale's α could not be estimated."
    items = counted(r["k"], "standardized item" if layout.view.options.std else "item")
    return (
        f"The scale of {items} had Cronbach's α = "
        f"{_estimate(layout, r['alpha'], r['lb'], r['ub'])} "
        f"(N = {count(r['N'])})."
    )


FINDINGS: dict[str, Callable[[Layout[Any], int], str]] = {
    "oneway": _oneway,
    "loneway": _loneway,
    "components": _components,
    "icc": _icc,
    "alpha": _alpha,
}
