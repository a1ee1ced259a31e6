"""What a report of loneway says: its ICC, its sentence and its overview."""

import math
from dataclasses import replace

from pandas_anova.analyses.loneway.estimates import icc_of
from pandas_anova.analyses.loneway.options import LonewayOptions
from pandas_anova.analyses.shared.from_icc import at_values
from pandas_anova.analyses.shared.grouped import SIZES
from pandas_anova.analyses.shared.intraclass import ICC, IntraclassReport
from pandas_anova.core.state import ResultState, TidyTable
from pandas_anova.report.content import F_COLUMN, Finding, Shown, figures, interval, p_column, spelt
from pandas_anova.report.model import italic
from pandas_anova.report.numbers import CORRELATION, DF, STATISTIC, UNITS, Kind, correlation_format
from pandas_anova.stats.intraclass import design_effect

INTERVALS = {"binary": "interval for a binary response"}  # where its name alone would not tell


def own_design_effect(state: ResultState[LonewayOptions]) -> TidyTable:
    """The design effect of the very groups that were analysed."""
    sizes = state.extras["weighted_size"][:, None]
    return at_values("design_effect", "size", sizes, design_effect(icc_of(state), sizes))


class LonewayReport(IntraclassReport[LonewayOptions]):
    """See `Report` for the members."""

    @property
    def ranks_by_shrunken_means(self) -> bool:
        """Adjusted groups are ranked as `components` ranks them, unless they would all tie."""
        return self.has("group_effects") and not (self.state.stats["F"] <= 1).any()

    def title(self) -> str:
        return f"One-way random-effects analysis of variance of {self.subject} by {self.group_name}"

    def method(self) -> str:
        if self.rows("stats")["lb"].isna().all():
            return "ANOVA estimates"
        return f"ANOVA estimates, with the {self.options.interval} interval for the ICC"

    def finding(self) -> Finding:
        r, kind, center = self.r, self.options.interval, self.options.center
        remarks = [] if center == 1 else [f"centred on the {center} of {italic('F')}"]
        name = spelt("ICC", "Intraclass correlation")
        icc = Finding(name, r["rho"], CORRELATION, (r["lb"], r["ub"]), kind, remarks=remarks)
        return self.explained(icc, kind)

    def sentence(self) -> str:
        icc, how = self.finding(), []
        if icc.value == 0 and self.r["F"] < 1:
            how.append("truncated at 0")
        if self.options.center != 1:
            how.append(icc.remarks[0])
        if self.options.normalize_weights and self.options.aweights is not None:
            how.append("weights scaled to a mean of 1")
        if not math.isnan(icc.bounds[0]):
            name = INTERVALS.get(icc.interval, f"{icc.interval} interval")
            how.append(f"{name}, which can pass 1" if icc.bounds[1] > 1 else name)
        stated = None if math.isnan(icc.value) else self.stated(icc)
        return self.icc_sentence(stated, how, self.options.adjust)

    def details(self) -> list[str]:
        """The F test, the two SDs or the prevalence, and the reliability and design effect."""
        r, terms = self.r, {row["term"]: row for row in self.records("estimates")}
        if math.isnan(r["rho"]):
            return []
        test = self.style.test_name("F", r["df_m"], r["df_r"])
        found = self.variation_verdict(test, r["F"], r["p"]) + self.prevalence_sentences()
        if not self.event:
            within, between = (
                self.estimate(terms[f"sd_{x}"], UNITS) for x in ("within", "between")
            )
            mean = self.style.number(terms["mean"]["estimate"], UNITS)
            sd = f"{'adjusted ' if self.options.adjust else ''}{italic('SD')}"
            rest = f" and {between} between them"
            if math.isnan(terms["sd_between"]["estimate"]):
                rest = ", and the variance between them was estimated as negative"
            found.append(f"The mean was {mean}. The {sd} was {within} within groups{rest}.")
        if r["rho"] > 0:
            size = self.style.number(r["g"], DF if r["g"] % 1 == 0 else STATISTIC)
            reliability = self.estimate(terms["reliability"], CORRELATION)
            effect = self.estimate(self.records(own_design_effect)[0], self.design_effect_kind)
            found.append(
                f"The mean of a group of {size} had a reliability of {reliability}, and the design "
                f"effect of these groups was {effect}."
            )
        return found

    @property
    def design_effect_kind(self) -> Kind:
        """It has the decimals of the ICC, but can pass 1."""
        whole = self.whole or self
        bounded = correlation_format(whole.rows("stats")["rho"], whole.count == 1)
        return CORRELATION._replace(name="ratio", journal=replace(bounded, bounded=False))

    def overview(self) -> Shown:
        columns = [
            *SIZES,
            figures("ICC", "rho", CORRELATION, ICC),
            interval(CORRELATION, "lb", "ub", f"{self.options.interval} confidence interval"),
            F_COLUMN,
            p_column("Prob > F"),
        ]
        caption = spelt(f"Intraclass correlations within {self.group_name}", "Overview")
        shown = Shown(caption, self.rows("stats"), columns, self.scale_note(), "analyses")
        return self.with_prevalence(shown)
