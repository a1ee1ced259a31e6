"""The report of components."""

from pandas_anova.display import formats
from pandas_anova.display.model import Block, Headline, ReportTable, Row
from pandas_anova.display.names import TERMS
from pandas_anova.display.reports import shared
from pandas_anova.display.view import ReportSwitches, TableRow, View
from pandas_anova.options.components import METHOD_LABELS, ComponentsOptions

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
    found = {(row["term"], row["method"]): row for row in view.records("estimates", i)}
    lead = "reml" if "reml" in methods else methods[0]
    icc = found["icc", lead]
    interval = formats.interval(icc["ci_low"], icc["ci_high"], view.level, 5)

    rows: list[Row] = []
    for term, name in TERMS.items():
        for method in methods:
            cells = shared.estimate_cells(found[term, method])
            opens = method == methods[0]
            ruled = opens and len(methods) > 1 and bool(rows)
            rows.append(
                Row([name * opens, METHOD_LABELS[method], *cells], "total" if ruled else "plain")
            )
    header = ["", "Method", "Estimate", "Std. err.", *shared.bounds_header(view)]
    result: list[Block] = [
        Headline(
            f"Intraclass correlation ({METHOD_LABELS[lead]})",
            formats.fixed(icc["estimate"], 5),
            interval,
        ),
        shared.sample(view.r(i)),
        *shared.prevalence(view, i),
        *shared.tables_asked(view, i, switches, view.options.group_name, 8, anova=False),
        ReportTable("Estimates", header, rows, labels=2),
    ]
    if fits := [fit for fit in view.records("fit", i) if fit["method"] in ("ml", "reml")]:
        result.append(_likelihoods(fits))
    if "bayes" in methods:
        worst = view.rows("diagnostics", i)
        result.append(
            f"R-hat is at most {formats.fixed(worst['rhat'].max(), 3)}, and the effective sample "
            f"size at least {formats.count(round(worst['ess'].min(), 0))}."
        )
    return result


def _likelihoods(fits: list[TableRow]) -> ReportTable:
    def row(fit: TableRow) -> Row:
        numbers = formats.fixed(fit["loglik"], 4), formats.fixed(fit["lr"], 2)
        return Row([METHOD_LABELS[fit["method"]], *numbers, formats.p_value(fit["p"])])

    header = ["Method", "Log likelihood", "chibar2(01)", "Prob >= chibar2"]
    return ReportTable("Likelihood-ratio test of no group effect", header, [*map(row, fits)])
