"""What a report of components says: its leading ICC, its sentence and its overview."""

import math
import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from pandas_anova.analyses.components.options import METHOD_LABELS, ComponentsOptions, Method
from pandas_anova.analyses.shared.adjustment import coefficient_kind
from pandas_anova.analyses.shared.grouped import SD, SIZES
from pandas_anova.analyses.shared.intraclass import ICC, IntraclassReport
from pandas_anova.report.content import (
    Column,
    Finding,
    Shown,
    TableRow,
    figures,
    interval,
    spelt,
    standard_error,
    words,
)
from pandas_anova.report.model import italic
from pandas_anova.report.numbers import (
    CORRELATION,
    CV,
    MOST_DECIMALS,
    PERCENT,
    RATIO,
    SQUARES,
    UNITS,
    Format,
    Formats,
    Kind,
    least_positive,
    magnitude,
)
from pandas_anova.stats.distributions import z_critical
from pandas_anova.wording import MISSING, joined, label

METHODS = {
    "moments": "moments, with the exact interval for the ICC, not truncated",
    "ml": "ML, with profile-likelihood intervals",
    "reml": "REML, with profile-likelihood intervals, and t for the mean",
    "bayes": "Bayes, with posterior means, SDs and equal-tailed intervals, from {draws:,} "
    "{sampler} draws under the {prior} prior{seed}",
}
LOGISTIC = (
    "logistic model by ML, with adaptive Gauss–Hermite quadrature; profile-likelihood intervals, "
    "and Wald's for the odds ratios"
)
MOR = "MOR = median odds ratio, between the likelier and the less likely of two random groups"
ESTIMATED_BY = {
    "moments": "the method of moments",
    "ml": "ML",
    "reml": "REML",
    "bayes": "posterior mean",
}
MOST_EFFECTS = 6  # a paragraph leaves more to their table
TERMS = {
    "sd_between": "SD between",
    "sd_within": "SD within",
    "var_between": "Variance between",
    "var_within": "Variance within",
    "mean": "Mean",
}


class ComponentsReport(IntraclassReport[ComponentsOptions]):
    """See `Report` for the members."""

    @property
    def group_columns(self) -> Sequence[Hashable]:
        return self.options.group

    @property
    def leading_method(self) -> Method:
        """REML, or else the first."""
        return "reml" if "reml" in self.options.method else self.options.method[0]

    @property
    def is_logistic(self) -> bool:
        """Whether the model is of the log odds."""
        return self.options.link == "logit"

    @property
    def binary_scale(self) -> str:
        return "latent (logistic) scale" if self.is_logistic else super().binary_scale

    @property
    def credible(self) -> bool:
        """Whether the intervals of every method are those of a posterior."""
        return self.options.method == ("bayes",)

    def formats(self) -> Formats:
        """The variance of log odds is not in the response's units."""
        return super().formats() | ({SQUARES.name: Format(3)} if self.is_logistic else {})

    def sample(self) -> str:
        """R² belongs to the linear model."""
        line = super().sample()
        return re.sub(r", R-squared = [\d.]+", "", line, count=1) if self.is_logistic else line

    def term_name(self, term: str, row: TableRow) -> str:
        """Such as "SD between: school"."""
        factor = self.factor_name(row.get("factor"))
        return TERMS[term] if factor == MISSING else f"{TERMS[term]}: {factor}"

    def _factor(self, row: TableRow) -> str:
        return self.factor_name(row["factor"]) if "factor" in row else self.group_name

    def method_column(self) -> list[Column]:
        """With several methods, the column that tells them apart."""
        several = len(self.options.method) > 1
        return [words("Method", lambda row: METHOD_LABELS[row["method"]])] if several else []

    def bayes_note(self) -> str:
        """What Bayes gives, and how well its draws mixed."""
        if "bayes" not in self.options.method:
            return ""
        worst = self.rows("diagnostics")
        rhat, ess = Format(3)(worst["rhat"].max()), Format(0)(worst["ess"].min())
        return (
            f"Bayes gives posterior means and credible intervals; R-hat is at most {rhat}, and the "
            f"effective sample size at least {ess}."
        )

    def ranked_groups(self) -> pd.DataFrame:
        """The leading method's group effects from the highest down, with ranks and bounds."""
        rows = self.rows("group_effects")
        rows = rows[rows["method"] == self.leading_method].dropna(subset="estimate")
        rows = rows.sort_values(["analysis", "estimate"], ascending=[True, False])
        margin = z_critical(self.options.level) * rows["se"]
        # Groups tie if they differ only by rounding.
        highest = rows.groupby("analysis")["estimate"].transform("max")
        grain = 1e-13 * rows["estimate"].abs().groupby(rows["analysis"]).transform("max")
        behind = ((highest - rows["estimate"]) / grain).round().fillna(0)
        return rows.assign(
            rank=behind.groupby(rows["analysis"]).rank(method="min"),
            ci_low=rows["estimate"] - margin,
            ci_high=rows["estimate"] + margin,
        )

    @property
    def effect_name(self) -> str:
        """What a group's effect is."""
        adjusted = ", adjusted" if self.options.adjust else ""
        return f"Shrunken{adjusted} {'log odds' if self.is_logistic else 'mean'}"

    @property
    def innermost_name(self) -> str:
        """The columns that together name a group, the outer factors among them."""
        return ", ".join(map(self.labels.variable, self.state.groups.group_names))

    def title(self) -> str:
        model = "Random-intercept logistic model" if self.is_logistic else "Variance components"
        return f"{model} of {self.subject} by {self.group_name}"

    def method(self) -> str:
        if self.is_logistic:
            return LOGISTIC
        options = self.options
        prior = options.prior and options.prior.kind
        seed = f", seed {options.seed}" if isinstance(options.seed, int) else ""
        details = {"draws": options.draws, "sampler": options.sampler, "prior": prior, "seed": seed}
        return "; ".join(METHODS[name].format_map(details) for name in options.method)

    def _iccs(self) -> list[tuple[TableRow, Finding]]:
        """By the leading method, for each factor from the groups outwards."""
        icc = Finding("", math.nan, CORRELATION, credible=self.leading_method == "bayes")
        return [
            (row, icc._replace(value=row["estimate"], bounds=(row["ci_low"], row["ci_high"])))
            for row in reversed(self._leading("icc"))
        ]

    def _leading(self, term: str, table: str = "estimates") -> list[TableRow]:
        """The leading method's rows of a term, from the outermost factor inwards."""
        rows = self.records(table)
        return [row for row in rows if row["method"] == self.leading_method and row["term"] == term]

    def _estimated_by(self, method: Method) -> str:
        """The method and, for Bayes, its prior."""
        prior = self.options.prior
        if method != "bayes" or prior is None:
            return ESTIMATED_BY[method]
        within = f"gamma({prior.shape:g}, {prior.rate:g})"
        between = "gamma({:g}, {:g})".format(*prior.between)
        if prior.kind != "gamma":
            said = f"a uniform prior on the ICC and a {within} prior on the precision within groups"
        elif between == within:
            said = f"{within} priors on the precisions"
        else:
            said = f"{between} and {within} priors on the precisions between and within groups"
        if prior.mean_variance not in (None, math.inf):
            said += f", and a normal prior on the mean, about {prior.mean:g} with a variance of "
            said += f"{prior.mean_variance:g}"
        return f"{ESTIMATED_BY[method]} under {said}"

    def finding(self) -> Finding:
        method = METHOD_LABELS[self.leading_method]
        level = f" within {self.group_name}" if self.options.within else ""
        name = spelt(f"ICC{level}", f"Intraclass correlation{level} ({method})")
        icc = self._iccs()[0][1]._replace(name=name, remarks=[spelt(method, "")])
        return self.explained(icc, self.leading_method)

    def sentence(self) -> str:
        icc, how = self.finding(), [self._estimated_by(self.leading_method)]
        stated = None if math.isnan(icc.value) else self.stated(icc)
        text = self.icc_sentence(stated, how, self.options.adjust)
        for row, outer in self._iccs()[1:]:
            if not math.isnan(outer.value):
                text += (
                    f" Within {self.labels.variable(row['factor'])} it was {self.stated(outer)}."
                )
        if self.is_logistic and stated:
            row = self.records("estimates")[-1]
            ratio = Finding("", row["estimate"], RATIO, (row["ci_low"], row["ci_high"]))
            text += f" The median odds ratio was {self.stated(ratio)}."
        return text

    def details(self) -> list[str]:
        """The test, the SDs or the prevalence, the other methods, and the covariates' effects."""
        if math.isnan(self.finding().value):
            return []
        found = [*self._test(), *self.prevalence_sentences(), *self._spread()]
        for row in self.records("estimates"):
            is_other = row["term"] == "icc" and row["method"] != self.leading_method
            if (
                is_other
                and self._factor(row) == self.group_name
                and not math.isnan(row["estimate"])
            ):
                icc, method = self.estimate(row, CORRELATION), self._estimated_by(row["method"])
                found.append(
                    f"By {'the ' if row['method'] == 'bayes' else ''}{method}, the ICC was {icc}."
                )
        return found + self._effects()

    def _test(self) -> list[str]:
        """Of no variance between groups: the likelihood ratio, where the leading method has one."""
        if self.leading_method == "moments":
            test = self.style.test_name("F", self.r["df_m"], self.r["df_r"])
            return self.variation_verdict(test, self.r["F"], self.r["p"])
        if self.leading_method == "bayes":
            return []
        fit = next(row for row in self.records("fit") if row["method"] == self.leading_method)
        factors = len(self.options.factors)
        test = f"{'one-sided ' if factors == 1 else ''}likelihood-ratio χ²({factors})"
        return self.variation_verdict(test, fit["lr"], fit["p"])

    def _spread(self) -> list[str]:
        """Each level's SD and, with several factors, its share of the variance."""
        sd, factors = italic("SD"), self._leading("sd_between")
        if self.is_logistic:
            return [
                f"The {sd} of the log odds between groups was {self.estimate(factors[0], RATIO)}."
            ]
        found = []
        if not self.event:
            within = self.estimate(self._leading("sd_within")[0], UNITS)
            parts = [f"{within} within groups"] + [
                f"{self.estimate(row, UNITS)} between "
                + (f"levels of {self._factor(row)}" if self.options.within else "them")
                for row in reversed(factors)
                if not math.isnan(row["estimate"])
            ]
            mean = self.style.number(self._leading("mean")[0]["estimate"], UNITS)
            found += [] if self.options.adjust else [f"The mean was {mean}."]
            found.append(
                f"The {'adjusted ' if self.options.adjust else ''}{sd} was {joined(parts)}."
            )
        if self.options.within and not self.event and self.has("precision"):
            rows = self.records("precision")
            total, cv = (
                x for x in rows if (x["method"], x["form"]) == (self.leading_method, "total")
            )
            as_cv = (
                ""
                if math.isnan(cv["estimate"])
                else f", a CV of {self.style.number(cv['estimate'], CV)}%"
            )
            found.append(f"The total {sd} was {self.estimate(total, UNITS)}{as_cv}.")
        if self.options.within:
            *levels, error = (
                x for x in self.records("variances") if x["method"] == self.leading_method
            )
            shares = [
                f"{self.style.number(row['share'], PERCENT)}% to {name}"
                for row, name in [
                    *((x, self.factor_name(x["term"])) for x in levels),
                    (error, "error"),
                ]
            ]
            found.append(f"Of the variance, {joined(shares).replace('% to', '% was due to', 1)}.")
        return found

    def _effects(self) -> list[str]:
        """Each slope, and each category against the first, if they are few."""
        if not self.options.adjust:
            return []
        rows = self.rows("coefficients")
        rows = rows[(rows["method"] == self.leading_method)].iloc[1:].dropna(subset="estimate")
        if len(rows) > MOST_EFFECTS:
            return []
        found, kind = [], self.odds_ratio_kind if self.is_logistic else coefficient_kind(self)
        for row in rows.to_dict("records"):
            name = self.labels.variable(row["term"])
            if label(row["category"]) == MISSING:
                which = f"for each unit of {name}"
            else:
                category = self.labels.value(row["term"], row["category"])
                which = f"for {name} = {category}, against {self._first_category(row['term'])},"
            if self.is_logistic:
                what, keys = "odds ratio", ("odds_ratio", "or_low", "or_high")
            else:
                what, keys = f"difference in {self.subject}", ("estimate", "ci_low", "ci_high")
            value, low, high = (row[key] for key in keys)
            effect = Finding("", value, kind, (low, high), p=row["p"])
            found.append(f"The {what} {which} was {self.stated(effect)}.")
        return found

    def _first_category(self, column: Hashable) -> str:
        if (firsts := self.state.extras.get("first_categories")) is None:  # 0.2.0 did not keep them
            return "the first category"
        return str(firsts[self.analysis or 0, self.options.adjust.index(column)])

    @property
    def odds_ratio_kind(self) -> Kind:
        """The ratio for a unit of a covariate can be very near 1. Its bounds must still differ."""
        errors = (self.whole or self).rows("coefficients")["se"]
        decimals = max(2, -magnitude(least_positive(errors)))
        return RATIO._replace(journal=Format(min(decimals, MOST_DECIMALS)))

    def overview(self) -> Shown:
        """The ICC of each factor, by each method; of several analyses, the SDs too."""
        rows, columns, notes = self.rows("estimates"), self.method_column(), []
        rows = rows[rows["term"] == "icc"].merge(self.rows("stats")[["analysis", "N", "k"]])
        if self.options.within or (self.count == 1 and not columns):
            columns.append(words("Within", lambda row: self._factor(row)))
        if self.options.within:
            notes.append(
                "A factor's ICC is the correlation of two observations in one of its units."
            )
        caption = spelt(f"Intraclass correlations of {self.subject}", "Intraclass correlations")
        if self.count > 1:
            caption = spelt(f"Variation of {self.subject} by {self.group_name}", "Overview")
            kind = (RATIO if self.is_logistic else UNITS).printed_with(significant=4)
            others = [figures(f"{italic('SD')} between", "sd_between", kind, SD)]
            if self.is_logistic:
                others.append(figures("MOR", "median_odds_ratio", kind, MOR))
            else:
                others.append(figures(f"{italic('SD')} within", "sd_within", kind, SD))
            estimates = self.rows("estimates")
            for (term,) in (column.keys for column in others):  # each factor repeats sd_within
                values = estimates["estimate"][estimates["term"] == term]
                rows[term] = np.repeat(values.to_numpy(), len(rows) // len(values))
            columns += [*SIZES, *others]
        columns += [figures("ICC", "estimate", CORRELATION, ICC), standard_error(CORRELATION)]
        columns.append(interval(CORRELATION))
        # Of one analysis, the table of variances has the note on Bayes.
        notes += [self.scale_note(), self.bayes_note() if self.count > 1 or self.printed else ""]
        note = " ".join(filter(None, notes))
        shown = Shown(caption, rows, columns, note, credible=self.credible)
        return self.with_prevalence(shown) if self.count > 1 else shown
