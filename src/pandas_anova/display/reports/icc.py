"""The report of icc."""

from pandas_anova.display import formats
from pandas_anova.display.model import Block, Headline, ReportTable, Row
from pandas_anova.display.names import BIAS, FORMS, form_name
from pandas_anova.display.reports import shared
from pandas_anova.display.view import ReportSwitches, View
from pandas_anova.options.reliability import IccOptions
from pandas_anova.wording import label

PURPOSES = {
    "icc1": "One-way: each target has raters of its own.",
    "icc2": "Agreement: raters are a sample, and one who is stricter than another disagrees.",
    "icc3": "Consistency: only these raters matter, and their strictness is ignored.",
}


def title(view: View[IccOptions]) -> str:
    """What was analysed."""
    return f"Intraclass correlations of {view.subject} by {view.options.group_name}"


def method(view: View[IccOptions]) -> str:
    """How it was computed."""
    rater = "" if view.options.rater is None else f"; the raters are {label(view.options.rater)}"
    if view.options.method == "reml":
        return f"REML for the two-way forms, with profile-likelihood intervals{rater}"
    return f"ANOVA estimates, with McGraw and Wong's intervals{rater}"


def overview(view: View[IccOptions], i: int) -> dict[str, str]:
    """Each form's estimate."""
    r = view.r(i)
    estimates = {term: formats.fixed(r[term], 4) for term in FORMS if term in r}
    targets = formats.count(r["k"])
    if view.options.method == "anova" and r.get("complete", r["k"]) < r["k"]:
        targets = f"{formats.count(r['complete'])} of {targets}"
    return {"Targets": targets} | estimates


def blocks(view: View[IccOptions], i: int, switches: ReportSwitches) -> list[Block]:
    """The forms, their tests, and what each is for."""
    r, forms = view.r(i), view.records("estimates", i)
    lead = forms[2] if len(forms) > 2 and r["icc2"] == r["icc2"] else forms[0]
    interval = formats.interval(lead["ci_low"], lead["ci_high"], view.level, 4)
    if lead["term"] == "icc2" and view.options.method == "anova" and r["complete"] < r["k"]:
        used = f"from {formats.count(r['complete'])} of {formats.count(r['k'])} targets"
        interval = ", ".join(filter(None, [interval, used]))
    sample = f"Ratings = {formats.count(r['N'])}, targets = {formats.count(r['k'])}"
    sample += f", raters = {formats.count(r['raters'])}" if "raters" in r else ""

    estimates, tests = [], []
    for form in forms:
        names = [form["term"], form_name(form)]
        values = (formats.fixed(form[column], 7) for column in ("estimate", "ci_low", "ci_high"))
        estimates.append(Row([*names, FORMS[form["term"]], *values]))
        df = formats.count(form["df1"]), formats.count(form["df2"])
        tests.append(Row([*names, formats.fixed(form["F"], 2), *df, formats.p_value(form["p"])]))
    null = f"Tests that ICC = {view.options.null:g}"
    result: list[Block] = [
        Headline(
            f"{lead['form']}, {FORMS[lead['term']]}", formats.fixed(lead["estimate"], 4), interval
        ),
        sample,
        *shared.tables_asked(view, i, switches, "targets", 8, anova=False),
        ReportTable(
            "Estimates", ["Term", "Form", "Of", "ICC", *shared.bounds_header(view)], estimates, 3
        ),
        *(purpose for term, purpose in PURPOSES.items() if term in r),
        _precision(view, i),
        *_raters(view, i, switches.max_rows),
        ReportTable(null, ["Term", "Form", "F", "df1", "df2", "Prob > F"], tests, labels=2),
    ]
    if switches.anova and view.has("twoway"):
        rows, sources = view.records("twoway", i), ["Targets", "Raters", "Error"]
        result.append(shared.anova_table("Two-way analysis of the complete targets", rows, sources))
    return result


def _precision(view: View[IccOptions], i: int) -> ReportTable:
    rows = [
        Row(
            [
                row["form"],
                row["term"].upper(),
                *(formats.digits(row[c]) for c in ("estimate", "ci_low", "ci_high")),
            ]
        )
        for row in view.records("precision", i)
        if row["term"] != "cv"
    ]
    return ReportTable(
        "Measurement error", ["Form", "", "Estimate", *shared.bounds_header(view)], rows, 2
    )


def _raters(view: View[IccOptions], i: int, max_rows: int) -> list[Block]:
    """Each rater's mean, and whether they differ: by their bias if they are two, else by F."""
    if not view.has("raters"):
        return []
    raters = view.records("raters", i)

    def row(j: int) -> Row:
        return Row(
            [
                label(raters[j]["rater"]),
                formats.count(raters[j]["n"]),
                formats.digits(raters[j]["mean"]),
            ]
        )

    found: list[Block] = [
        ReportTable(
            "Raters",
            ["Rater", "Obs", "Mean"],
            shared.abridged(len(raters), row, max_rows, "raters"),
        )
    ]
    if len(raters) == 2:
        first, second = (label(rater["rater"]) for rater in raters)
        rows = [
            Row(
                [
                    BIAS[row["term"]],
                    *(formats.digits(row[c]) for c in ("estimate", "ci_low", "ci_high")),
                ]
            )
            for row in view.records("bias", i)
        ]
        found.append(
            ReportTable(
                f"Difference, {second} - {first}",
                ["", "Estimate", *shared.bounds_header(view)],
                rows,
            )
        )
    elif view.has("twoway") and (test := view.records("twoway", i)[1])["F"] >= 0:
        df = formats.count(test["df"]), formats.count(view.records("twoway", i)[2]["df"])
        found.append(
            f"Systematic difference between raters: F({df[0]}, {df[1]}) = "
            f"{formats.fixed(test['F'], 2)}, p {formats.equals(test['p'])}"
        )
    return found
