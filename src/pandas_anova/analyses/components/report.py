"""The tables of components."""

from pandas_anova.analyses.components.options import METHOD_LABELS, ComponentsOptions
from pandas_anova.display.names import effect_name, leading_icc, leading_method
from pandas_anova.display.paper import shared
from pandas_anova.display.paper.layout import P_VALUE, SIZES, Layout, defined, figures, words
from pandas_anova.report.apa import Format, largest, least_positive, magnitude, statistic
from pandas_anova.report.model import Block, Headline, ReportTable, italic
from pandas_anova.report.view import TableRow


def headline(layout: Layout[ComponentsOptions], i: int) -> list[Block]:
    """The ICC of the groups, by the leading method."""
    view, icc, write = layout.view, leading_icc(layout.view, i), layout.formats.correlation
    name = f"ICC within {view.group_name}" if view.options.within else "ICC"
    interval = layout.interval_clause(write, icc["ci_low"], icc["ci_high"])
    detail = f"{interval} ({METHOD_LABELS[icc['method']]})"
    return [Headline(name, write(icc["estimate"]), detail), shared.sample(layout, i)]


def overview(layout: Layout[ComponentsOptions]) -> ReportTable:
    """The ICC of each factor, by each method."""
    view, write, rows = layout.view, layout.formats.correlation, layout.rows("estimates")
    rows = rows[rows["term"] == "icc"].merge(layout.rows("stats")[["analysis", "N", "k"]])
    columns, note = shared.method_column(layout), defined(shared.ICC, shared.SE, shared.CI)
    if view.options.within:
        columns.append(words("Within", lambda row: view.labels.variable(row["factor"])))
        note += " A factor's ICC is the correlation of two observations in one of its units."
    columns += SIZES * (view.count > 1)
    columns += [figures("ICC", "estimate", write), figures(italic("SE"), "se", write)]
    title = f"Intraclass correlations of {view.subject}"
    return layout.table(title, rows, [*columns, layout.interval(write)], note + _bayes(layout))


def tables(layout: Layout[ComponentsOptions]) -> list[ReportTable]:
    """The variances, the ICCs, the fixed effects and the fit."""
    view, options = layout.view, layout.view.options
    if not layout.in_full:
        return []
    note = _bayes(layout).strip()
    if view.count == 1 and not options.adjust:
        means = (row for row in view.records("estimates", 0) if row["term"] == "mean")
        mean = next(row for row in means if row["method"] == leading_method(view))
        note = f"{shared.mean_note(layout, mean)} {note}".strip()
    found = [shared.variance_table(layout, note)]
    if view.count == 1 and (options.within or len(options.method) > 1):
        found.append(overview(layout))
    if options.adjust:
        found.append(_coefficients(layout))
    if {"ml", "reml"} & set(options.method):
        found.append(_likelihoods(layout))
    if layout.detail:
        found += [shared.anova_table(layout), shared.group_table(layout)]
    return found


def _bayes(layout: Layout[ComponentsOptions]) -> str:
    if "bayes" not in layout.view.options.method:
        return ""
    worst = layout.rows("diagnostics")
    return (
        " Bayes gives posterior means and credible intervals; R-hat is at most "
        f"{Format(3)(worst['rhat'].max())}, and the effective sample size at least "
        f"{Format(0)(worst['ess'].min())}."
    )


def _coefficients(layout: Layout[ComponentsOptions]) -> ReportTable:
    view, rows, write = layout.view, layout.rows("coefficients"), layout.formats.units
    if view.digits.decimals is None:  # a slope has units of its own: show two digits of each SE
        decimals = max(1 - magnitude(least_positive(rows["se"])), write.decimals)
        write = Format.to_show(decimals, largest(rows["estimate"]))

    def name(row: TableRow) -> str:
        return "Intercept" if row["term"] == "intercept" else effect_name(view, row)

    columns = [
        *shared.method_column(layout),
        words("Effect", name),
        *layout.estimate("Estimate", write),
        figures(italic("SE"), "se", write),
        figures(italic("df"), "df", lambda df: Format(1)(df).replace(",", "")),
        P_VALUE,
    ]
    note = defined(shared.CI, shared.SE, f"{italic('df')} = Satterthwaite's degrees of freedom")
    if rows["category"].notna().any():
        note += " Each category is compared with the first."
    return layout.table("Fixed effects", rows, columns, note, "effects")


def _likelihoods(layout: Layout[ComponentsOptions]) -> ReportTable:
    rows, factors = layout.rows("fit"), len(layout.view.options.factors)
    columns = [
        words("Method", lambda row: METHOD_LABELS[row["method"]]),
        figures("Log likelihood", "loglik", statistic),
        figures("χ²", "lr", statistic),
        P_VALUE,
    ]
    note = f"The test is against χ²({factors}), which is conservative."
    if factors == 1:
        note = "The test is against an even mixture of χ²(0) and χ²(1)."
    title = "Likelihood-ratio test of no random effects"
    return layout.table(title, rows[rows["method"].isin(["ml", "reml"])], columns, note)
