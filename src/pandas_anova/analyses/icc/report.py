"""The tables of icc."""

import math

from pandas_anova.analyses.icc.options import IccOptions
from pandas_anova.display.names import (
    BIAS,
    FORMS,
    SHROUT_FLEISS,
    form_name,
    leading_icc,
    rater_name,
)
from pandas_anova.display.paper import shared
from pandas_anova.display.paper.layout import (
    P_VALUE,
    Column,
    Layout,
    defined,
    figures,
    side_by_side,
    words,
)
from pandas_anova.report.apa import count, p_clause, statistic
from pandas_anova.report.model import Block, Headline, ReportTable, italic
from pandas_anova.report.view import TableRow
from pandas_anova.wording import counted

PURPOSES = {
    "icc1": "One-way forms are for targets that each have raters of their own.",
    "icc2": "Agreement counts a stricter rater as disagreeing, and consistency does not.",
}


def targets_used(layout: Layout[IccOptions], r: TableRow, term: str) -> int:
    """The targets behind one form: the two-way ANOVA takes only those that every rater rated."""
    two_way = not term.startswith("icc1") and layout.view.options.method == "anova"
    return int(r["complete" if two_way else "k"])


def headline(layout: Layout[IccOptions], i: int) -> list[Block]:
    """The agreement of one rating or, without raters, the one-way form."""
    r, lead, write = layout.view.r(i), leading_icc(layout.view, i), layout.formats.correlation
    about, used = FORMS[lead["term"]], targets_used(layout, r, lead["term"])
    about += f", from {used:,} of {r['k']:,} targets" * (used < r["k"])
    detail = f"{layout.interval_clause(write, lead['ci_low'], lead['ci_high'])} ({about})"
    line = f"{counted(r['N'], 'rating')} of {counted(r['k'], 'target')}"
    line += f" by {counted(r['raters'], 'rater')}." if "raters" in r else "."
    return [Headline(form_name(lead), write(lead["estimate"]), detail), line]


def overview(layout: Layout[IccOptions]) -> ReportTable:
    """Each analysis's ICCs of one rating, and its measurement error."""
    formats, stats = layout.formats, layout.rows("stats")
    terms = ["icc2", "icc3"] if "icc2" in stats else ["icc1", "icc1k"]
    form = "agreement" if "icc2" in stats else "oneway"
    errors = layout.rows("precision")
    errors = errors[errors["form"] == form]
    rows = side_by_side(layout.rows("estimates"), terms).merge(side_by_side(errors, ["sem", "mdc"]))
    rows["targets"] = [targets_used(layout, r, terms[0]) for r in stats.to_dict("records")]
    columns = [figures("Targets", "targets", count)]
    for term in terms:
        columns += layout.estimate(rows[f"form_{term}"].iloc[0], formats.correlation, f"_{term}")
    columns += [figures(name.upper(), f"estimate_{name}", formats.units) for name in ("sem", "mdc")]
    note = defined(
        *(f"{rows[f'form_{x}'].iloc[0]} = {SHROUT_FLEISS[x]}: {FORMS[x]}" for x in terms),
        shared.CI,
        f"SEM = standard error of measurement ({form.replace('oneway', 'one-way')})",
        "MDC = minimal detectable change",
    )
    return layout.table("Reliability of the ratings", rows, columns, note, "analyses")


def tables(layout: Layout[IccOptions]) -> list[ReportTable]:
    """The forms, the measurement error, the variances, and how the raters differ."""
    view = layout.view
    if not layout.in_full:
        return []
    found = [_forms(layout), shared.precision_table(layout), _variances(layout)]
    found += [_raters(layout)] if view.has("raters") else []
    found += [_bias(layout)] if view.has("bias") else []
    if layout.detail:
        found.append(shared.anova_table(layout))
        if view.has("twoway"):
            found.append(shared.anova_table(layout, "twoway", "Two-way analysis of variance"))
    return found


def _forms(layout: Layout[IccOptions]) -> ReportTable:
    view, rows = layout.view, layout.rows("estimates")
    columns = [
        words("Form", lambda row: FORMS[row["term"]].capitalize()),
        words("Name", form_name),
        *layout.estimate("ICC", layout.formats.correlation),
        figures(italic("F"), "F", statistic),
        Column(italic("df"), lambda row: shared.df_pair(row["df1"], row["df2"])),
        P_VALUE,
    ]
    purposes = [text for term, text in PURPOSES.items() if (rows["term"] == term).any()]
    note = (
        f"{defined(shared.ICC, shared.CI)} The first name is McGraw and Wong's, and the second "
        f"Shrout and Fleiss's. {' '.join(purposes)} The tests are of ICC = {view.options.null:g}."
    )
    return layout.table(f"Intraclass correlations of {view.subject}", rows, columns, note)


def _variances(layout: Layout[IccOptions]) -> ReportTable:
    percent = shared.percent_format(layout)
    columns = [
        words("Source", lambda row: str(row["term"]).capitalize()),
        figures("Variance", "estimate", layout.formats.squares),
        Column("Share (%)", lambda row: percent(100 * row["share"])),
    ]
    return layout.table("Variance components", layout.rows("variances"), columns)


def _raters(layout: Layout[IccOptions]) -> ReportTable:
    view, note = layout.view, ""
    columns = [
        words("Rater", lambda row: rater_name(view, row["rater"])),
        figures("Ratings", "n", count),
        figures("Mean", "mean", layout.formats.units),
    ]
    if view.count == 1 and view.has("twoway"):
        _, raters, error = view.records("twoway", 0)
        if not math.isnan(raters["F"]):
            note = (
                "Systematic difference between raters, on the targets that all of them rated: "
                f"{shared.f_name(raters['df'], error['df'])} = {statistic(raters['F'])}, "
                f"{p_clause(raters['p'])}."
            )
    return layout.table("Raters", layout.rows("raters"), columns, note, "raters")


def _bias(layout: Layout[IccOptions]) -> ReportTable:
    view, raters = layout.view, "the second rater's rating minus the first's"
    if view.count == 1:
        first, second = (rater_name(view, row["rater"]) for row in view.records("raters", 0))
        raters = f"{second} minus {first}"
    columns = [
        words("Quantity", lambda row: BIAS[row["term"]]),
        *layout.estimate("Estimate", layout.formats.units),
    ]
    note = (
        f"{defined(shared.CI)} Differences are {raters}. The limits of agreement hold {view.level} "
        "of them, if they are normal."
    )
    return layout.table("Bias and limits of agreement", layout.rows("bias"), columns, note)
