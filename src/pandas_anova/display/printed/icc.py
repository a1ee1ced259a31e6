"""The printed report of icc."""

from pandas_anova.analyses.icc.options import IccOptions
from pandas_anova.display.names import BIAS, FORMS, form_name, leading_icc, rater_name
from pandas_anova.display.printed import shared
from pandas_anova.report.model import Block, Headline, ReportTable, Row, abridged
from pandas_anova.report.stata import count, equals, fixed, p_value
from pandas_anova.report.view import ReportSwitches, View

PURPOSES = {
    "icc1": "One-way: each target has raters of its own.",
    "icc2": "Agreement: raters are a sample, and one who is stricter than another disagrees.",
    "icc3": "Consistency: only these raters matter, and their strictness is ignored.",
}


def overview(view: View[IccOptions], i: int) -> dict[str, str]:
    """Each form's estimate."""
    r = view.r(i)
    estimates = {term: view.digits.fixed(r[term], 4) for term in FORMS if term in r}
    targets = count(r["k"])
    if view.options.method == "anova" and r.get("complete", r["k"]) < r["k"]:
        targets = f"{count(r['complete'])} of {targets}"
    return {"Targets": targets} | estimates


def blocks(view: View[IccOptions], i: int, switches: ReportSwitches) -> list[Block]:
    """The forms, their tests, and what each is for."""
    r, forms = view.r(i), view.records("estimates", i)
    lead = leading_icc(view, i)
    interval = view.digits.interval(lead["ci_low"], lead["ci_high"], view.level, 4)
    if lead["term"] == "icc2" and view.options.method == "anova" and r["complete"] < r["k"]:
        used = f"from {count(r['complete'])} of {count(r['k'])} targets"
        interval = ", ".join(filter(None, [interval, used]))
    sample = f"Ratings = {count(r['N'])}, targets = {count(r['k'])}"
    sample += f", raters = {count(r['raters'])}" if "raters" in r else ""

    estimates, tests = [], []
    for form in forms:
        names = [form["term"], form_name(form)]
        values = (
            view.digits.fixed(form[column], 7) for column in ("estimate", "ci_low", "ci_high")
        )
        estimates.append(Row([*names, *values]))
        df = count(form["df1"]), count(form["df2"])
        tests.append(Row([*names, fixed(form["F"], 2), *df, p_value(form["p"])]))
    null = f"Tests that ICC = {view.options.null:g}"
    result: list[Block] = [
        Headline(
            f"{lead['form']}, {FORMS[lead['term']]}",
            view.digits.fixed(lead["estimate"], 4),
            interval,
        ),
        sample,
        *shared.tables_asked(view, i, switches, "targets", 8, anova=False),
        ReportTable(
            "Estimates", ["Term", "Form", "ICC", *shared.bounds_header(view)], estimates, 2
        ),
        *(purpose for term, purpose in PURPOSES.items() if term in r),
        "A form with k is for the mean of a target's ratings, and the others for one rating.",
        _precision(view, i),
        *_raters(view, i, switches.max_rows),
        ReportTable(null, ["Term", "Form", "F", "df1", "df2", "Prob > F"], tests, labels=2),
    ]
    if switches.anova and view.has("twoway"):
        rows, sources = view.records("twoway", i), ["Targets", "Raters", "Error"]
        result.append(
            shared.anova_table(view, "Two-way analysis of the complete targets", rows, sources)
        )
    return result


def _precision(view: View[IccOptions], i: int) -> ReportTable:
    rows = [
        Row(
            [
                row["form"],
                row["term"].upper(),
                *(view.digits.general(row[c]) for c in ("estimate", "ci_low", "ci_high")),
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
                rater_name(view, raters[j]["rater"]),
                count(raters[j]["n"]),
                view.digits.general(raters[j]["mean"]),
            ]
        )

    found: list[Block] = [
        ReportTable(
            "Raters",
            ["Rater", "Obs", "Mean"],
            abridged(len(raters), row, max_rows, "raters"),
        )
    ]
    if len(raters) == 2:
        first, second = (rater_name(view, rater["rater"]) for rater in raters)
        rows = [
            Row(
                [
                    BIAS[row["term"]],
                    *(view.digits.general(row[c]) for c in ("estimate", "ci_low", "ci_high")),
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
        df = count(test["df"]), count(view.records("twoway", i)[2]["df"])
        found.append(
            f"Systematic difference between raters: F({df[0]}, {df[1]}) = "
            f"{fixed(test['F'], 2)}, p {equals(test['p'])}"
        )
    return found
