"""The report of components."""

from pandas_anova.display import formats
from pandas_anova.display.model import Block, Headline, ReportTable, Row
from pandas_anova.display.names import by_term, effect_name
from pandas_anova.display.reports import shared
from pandas_anova.display.view import ReportSwitches, TableRow, View
from pandas_anova.options.components import METHOD_LABELS, ComponentsOptions
from pandas_anova.wording import label

INTERVALS = {
    "moments": "moments, with the exact interval for the ICC, not truncated",
    "ml": "ML, with profile-likelihood intervals",
    "reml": "REML, with profile-likelihood intervals, and t for the mean",
    "bayes": "Bayes, with posterior means, SDs and equal-tailed intervals, from {draws:,} "
    "{sampler} draws under the {prior} prior{seed}",
}


def title(view: View[ComponentsOptions]) -> str:
    """What was analysed."""
    return f"Variance components of {view.subject} by {view.options.group_name}"


def method(view: View[ComponentsOptions]) -> str:
    """How it was computed."""
    options = view.options
    prior = options.prior and options.prior.kind
    seed = f", seed {options.seed}" if isinstance(options.seed, int) else ""
    details = {"draws": options.draws, "sampler": options.sampler, "prior": prior, "seed": seed}
    return "; ".join(INTERVALS[name].format_map(details) for name in options.method)


def overview(view: View[ComponentsOptions], i: int) -> dict[str, str]:
    """The ICC by each method."""
    r, methods = view.r(i), view.options.method
    return shared.sizes(r) | {
        f"ICC, {METHOD_LABELS[m]}": formats.fixed(r[f"icc_{m}"], 5) for m in methods
    }


def blocks(view: View[ComponentsOptions], i: int, switches: ReportSwitches) -> list[Block]:
    """The methods side by side, term by term, and how each one fared."""
    methods = view.options.method
    estimates, group = view.records("estimates", i), view.options.factors[-1]
    lead = "reml" if "reml" in methods else methods[0]
    icc = [row for row in estimates if (row["term"], row["method"]) == ("icc", lead)][-1]
    interval = formats.interval(icc["ci_low"], icc["ci_high"], view.level, 5)
    level = f" within {label(group)}" if view.options.within else ""

    rows: list[Row] = []
    for name, own in by_term(estimates).items():
        for row in own:
            opens = row is own[0]
            ruled = opens and len(methods) > 1 and bool(rows)
            cells = [name * opens, METHOD_LABELS[row["method"]], *shared.estimate_cells(row)]
            rows.append(Row(cells, "total" if ruled else "plain"))
    header = ["", "Method", "Estimate", "Std. err.", *shared.bounds_header(view)]
    result: list[Block] = [
        Headline(
            f"Intraclass correlation{level} ({METHOD_LABELS[lead]})",
            formats.fixed(icc["estimate"], 5),
            interval,
        ),
        shared.sample(view.r(i)),
        *shared.prevalence(view, i),
        *shared.tables_asked(view, i, switches, view.options.group_name, 8, anova=False),
        ReportTable("Estimates", header, rows, labels=2),
    ]
    if view.has("coefficients") and view.options.adjust:
        result.append(_coefficients(view, i, switches.max_rows))
    if fits := [fit for fit in view.records("fit", i) if fit["method"] in ("ml", "reml")]:
        result.append(_likelihoods(fits, len(view.options.factors)))
    if "bayes" in methods:
        worst = view.rows("diagnostics", i)
        result.append(
            f"R-hat is at most {formats.fixed(worst['rhat'].max(), 3)}, and the effective sample "
            f"size at least {formats.count(round(worst['ess'].min(), 0))}."
        )
    return result


def _likelihoods(fits: list[TableRow], factors: int) -> ReportTable:
    def row(fit: TableRow) -> Row:
        numbers = formats.fixed(fit["loglik"], 4), formats.fixed(fit["lr"], 2)
        return Row([METHOD_LABELS[fit["method"]], *numbers, formats.p_value(fit["p"])])

    test = (
        ["chibar2(01)", "Prob >= chibar2"] if factors == 1 else [f"chi2({factors})", "Prob > chi2"]
    )
    header = ["Method", "Log likelihood", *test]
    return ReportTable("Likelihood-ratio test of no group effect", header, [*map(row, fits)])


def _coefficients(view: View[ComponentsOptions], i: int, max_rows: int) -> ReportTable:
    found = view.records("coefficients", i)

    def row(j: int) -> Row:
        estimate, se, low, high = (
            formats.digits(found[j][c], 6) for c in ("estimate", "se", "ci_low", "ci_high")
        )
        test = formats.fixed(found[j]["df"], 1), formats.p_value(found[j]["p"], 3)
        return Row(
            [
                METHOD_LABELS[found[j]["method"]],
                effect_name(found[j]),
                estimate,
                se,
                *test,
                low,
                high,
            ]
        )

    header = ["Method", "", "Coefficient", "Std. err.", "df", "P>|t|", *shared.bounds_header(view)]
    return ReportTable(
        "Fixed effects", header, shared.abridged(len(found), row, max_rows, "effects"), 2
    )
