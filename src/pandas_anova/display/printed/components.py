"""The printed report of components."""

from pandas_anova.analyses.components.options import METHOD_LABELS, ComponentsOptions
from pandas_anova.display.names import by_term, effect_name, leading_icc
from pandas_anova.display.printed import shared
from pandas_anova.report.model import Block, Headline, ReportTable, Row, abridged
from pandas_anova.report.stata import count, fixed, p_value
from pandas_anova.report.view import ReportSwitches, TableRow, View


def overview(view: View[ComponentsOptions], i: int) -> dict[str, str]:
    """The ICC by each method."""
    r, methods = view.r(i), view.options.method
    return shared.sizes(r) | {
        f"ICC, {METHOD_LABELS[m]}": view.digits.fixed(r[f"icc_{m}"], 5) for m in methods
    }


def blocks(view: View[ComponentsOptions], i: int, switches: ReportSwitches) -> list[Block]:
    """The methods side by side, term by term, and how each one fared."""
    methods = view.options.method
    estimates, group = view.records("estimates", i), view.options.factors[-1]
    icc = leading_icc(view, i)
    interval = view.digits.interval(icc["ci_low"], icc["ci_high"], view.level, 5)
    level = f" within {view.labels.variable(group)}" if view.options.within else ""

    rows: list[Row] = []
    for name, own in by_term(view, estimates).items():
        for row in own:
            opens = row is own[0]
            ruled = opens and len(methods) > 1 and bool(rows)
            cells = [name * opens, METHOD_LABELS[row["method"]], *shared.estimate_cells(view, row)]
            rows.append(Row(cells, "total" if ruled else "plain"))
    header = ["", "Method", "Estimate", "Std. err.", *shared.bounds_header(view)]
    result: list[Block] = [
        Headline(
            f"Intraclass correlation{level} ({METHOD_LABELS[icc['method']]})",
            view.digits.fixed(icc["estimate"], 5),
            interval,
        ),
        shared.sample(view, view.r(i)),
        *shared.prevalence(view, i),
        *shared.tables_asked(view, i, switches, view.group_name, 8, anova=False),
        ReportTable("Estimates", header, rows, labels=2),
    ]
    if view.has("coefficients") and view.options.adjust:
        result.append(_coefficients(view, i, switches.max_rows))
    if fits := [fit for fit in view.records("fit", i) if fit["method"] in ("ml", "reml")]:
        result.append(_likelihoods(fits, len(view.options.factors)))
    if "bayes" in methods:
        worst = view.rows("diagnostics", i)
        result.append(
            f"R-hat is at most {fixed(worst['rhat'].max(), 3)}, and the effective sample "
            f"size at least {count(round(worst['ess'].min(), 0))}."
        )
    return result


def _likelihoods(fits: list[TableRow], factors: int) -> ReportTable:
    def row(fit: TableRow) -> Row:
        numbers = fixed(fit["loglik"], 4), fixed(fit["lr"], 2)
        return Row([METHOD_LABELS[fit["method"]], *numbers, p_value(fit["p"])])

    test = (
        ["chibar2(01)", "Prob >= chibar2"] if factors == 1 else [f"chi2({factors})", "Prob > chi2"]
    )
    header = ["Method", "Log likelihood", *test]
    return ReportTable("Likelihood-ratio test of no group effect", header, [*map(row, fits)])


def _coefficients(view: View[ComponentsOptions], i: int, max_rows: int) -> ReportTable:
    found = view.records("coefficients", i)

    def row(j: int) -> Row:
        estimate, se, low, high = (
            view.digits.general(found[j][c], 6) for c in ("estimate", "se", "ci_low", "ci_high")
        )
        test = fixed(found[j]["df"], 1), p_value(found[j]["p"], 3)
        return Row(
            [
                METHOD_LABELS[found[j]["method"]],
                effect_name(view, found[j]),
                estimate,
                se,
                *test,
                low,
                high,
            ]
        )

    header = ["Method", "", "Coefficient", "Std. err.", "df", "P>|t|", *shared.bounds_header(view)]
    return ReportTable("Fixed effects", header, abridged(len(found), row, max_rows, "effects"), 2)
