"""What a report of icc says: its leading form, its sentence and its overview."""

import math
from collections.abc import Hashable

from pandas_anova.analyses.icc.options import IccOptions
from pandas_anova.analyses.shared.intraclass import IntraclassReport
from pandas_anova.analyses.shared.precision import MDC, SEM
from pandas_anova.report.content import (
    Finding,
    Shown,
    TableRow,
    figures,
    interval,
    side_by_side,
    spelt,
)
from pandas_anova.report.model import italic
from pandas_anova.report.numbers import CORRELATION, COUNT, UNITS
from pandas_anova.wording import counted

FORMS = {
    "icc1": "one-way, one rating",
    "icc1k": "one-way, mean rating",
    "icc2": "agreement, one rating",
    "icc2k": "agreement, mean rating",
    "icc3": "consistency, one rating",
    "icc3k": "consistency, mean rating",
    "icc_intra": "same rater twice",
}
SHROUT_FLEISS = {
    f"icc{case}{suffix}": f"ICC({case},{suffix or 1})" for case in "123" for suffix in ("", "k")
}
SHORT = CORRELATION.printed_with(decimals=4)


def form_name(row: TableRow) -> str:
    """McGraw and Wong's name of a form, and Shrout and Fleiss's beside it."""
    return " = ".join(filter(None, [row["form"], SHROUT_FLEISS.get(row["term"])]))


class IccReport(IntraclassReport[IccOptions]):
    """See `Report` for the members."""

    ICC_TERMS = ("icc1", "icc2", "icc3")

    @property
    def between(self) -> str:
        return "targets"

    @property
    def is_robust(self) -> bool:
        """Whether the intervals allow for ratings that are not normal."""
        return self.options.interval == "robust"

    @property
    def unit(self) -> str:
        """What the ICCs take as a target."""
        return "target" if self.options.occasion is None else "occasion"

    def rater(self, rater: Hashable) -> str:
        """A value of the rater column or, in wide data, a column."""
        if self.options.rater is None:
            return self.labels.variable(rater)
        return self.labels.value(self.options.rater, rater)

    def targets_used(self, r: TableRow, term: str) -> int:
        """The targets behind a form: the two-way ANOVA takes only those that every rater rated."""
        two_way = not term.startswith("icc1") and self.options.method == "anova"
        return int(r["complete" if two_way else "k"])

    def _leading_form(self) -> TableRow:
        """The agreement of one rating or, without that, the one-way form."""
        rows = self.records("estimates")
        return rows[2] if len(rows) > 2 and not math.isnan(rows[2]["estimate"]) else rows[0]

    def title(self) -> str:
        return f"Intraclass correlations of {self.subject} by {self.group_name}"

    def method(self) -> str:
        if self.options.method == "reml":
            kind = "robust " if self.is_robust else ""
            return f"REML for the two-way forms, with {kind}profile-likelihood intervals"
        kind = "robust" if self.is_robust else "McGraw and Wong's"
        return f"ANOVA estimates, with {kind} intervals"

    def finding(self) -> Finding:
        form, targets = self._leading_form(), self.r["k"]
        purpose, used = FORMS[form["term"]], self.targets_used(self.r, form["term"])
        remarks = [spelt(purpose, "")]
        remarks += [f"from {used:,} of {targets:,} {self.unit}s"] if used < targets else []
        name = spelt(form_name(form), f"{form['form']}, {purpose}")
        bounds = form["ci_low"], form["ci_high"]
        kind = "robust" if self.is_robust else ""
        icc = Finding(name, form["estimate"], SHORT, bounds, kind, remarks=remarks)
        return self.explained(icc, kind or "exact")

    def sample(self) -> str:
        r = self.r
        line = f"{counted(r['N'], 'rating')} of {counted(r['k'], self.unit)}"
        as_stata = f"Ratings = {r['N']:,}, {self.unit}s = {r['k']:,}"
        if "raters" not in r:
            return spelt(f"{line}.", as_stata)
        raters = r["raters"]
        return spelt(f"{line} by {counted(raters, 'rater')}.", f"{as_stata}, raters = {raters:,}")

    def sentence(self) -> str:
        icc, term = self.finding(), self._leading_form()["term"]
        subject = "The reliability of one rating"
        subject += "" if self.subject == "rating" else f" of {self.subject}"
        if math.isnan(icc.value):
            return f"{subject} could not be estimated."
        model, sample = "one-way random effects", counted(self.r["k"], self.unit)
        if term == "icc1" and self.options.center != 1:
            model += f", centred on the {self.options.center} of {italic('F')}"
        if term == "icc2":
            model = "two-way random effects, absolute agreement"
            model += ", by REML" if self.options.method == "reml" else ""
            raters, used = counted(self.r["raters"], "rater"), self.targets_used(self.r, term)
            if used < self.r["k"]:
                sample = f"{raters}, and the {used:,} of {sample} that each of them rated"
            else:
                sample += f", {raters}"
        if self.is_robust and not math.isnan(icc.bounds[0]):
            model += "; robust interval"
        if self.options.occasion is not None:
            sample += "; each occasion of a target taken as a target"
        return (
            f"{subject} was {SHROUT_FLEISS[term]} = {self.stated(icc)}{self.on_scale} ({model}; "
            f"{sample}).{self._measurement_error()}{self._linked_limits()}"
        )

    def _errors(self) -> dict[str, TableRow]:
        """The measurement error by the leading form. A yes or no has none."""
        form = "agreement" if self._leading_form()["term"] == "icc2" else "oneway"
        rows = self.of_measurements(self.rows("precision")).to_dict("records")
        return {row["term"]: row for row in rows if row["form"] == form}

    def _measurement_error(self) -> str:
        """A further sentence, on the SEM and the MDC."""
        if not (errors := self._errors()) or math.isnan(errors["sem"]["estimate"]):
            return ""
        sem, mdc = (self.style.number(errors[term]["estimate"], UNITS) for term in ("sem", "mdc"))
        level = "" if self.options.level == IccOptions.level else f" at {self.level} confidence"
        return (
            f" The standard error of measurement was {sem}, and the minimal detectable "
            f"change{level} {mdc}."
        )

    def details(self) -> list[str]:
        """The other forms of the same model, a test that was asked for, and the raters' bias."""
        lead, forms = self._leading_form(), {x["term"]: x for x in self.records("estimates")}
        if math.isnan(lead["estimate"]):
            return []
        found = []
        if self.options.null and not math.isnan(lead["p"]):
            verb = "was" if lead["p"] < 1 - self.options.level else "was not"
            found.append(
                f"The ICC {verb} significantly above {self.options.null:g}, one-sided "
                f"{self.style.p_clause(lead['p'])}."
            )
        ratings = f"each {self.unit}'s ratings"
        if lead["term"] == "icc2" and self.options.method == "anova":
            ratings = counted(self.r["raters"], "rating")
        others = {f"{lead['term']}k": f"For the mean of {ratings}, the reliability"}
        if lead["term"] == "icc2":
            others["icc3"] = "Apart from constant differences between raters, that of one rating"
            others["icc_intra"] = "Between two ratings by the same rater, it"
        for term, subject in others.items():
            if term in forms and math.isfinite(forms[term]["estimate"]):
                name = f"{SHROUT_FLEISS[term]} = " if term in SHROUT_FLEISS else ""
                found.append(f"{subject} was {name}{self.estimate(forms[term], SHORT)}.")
        return found + self.prevalence_sentences("ratings") + self._between_raters()

    def _between_raters(self) -> list[str]:
        """For two raters, the bias and the limits of agreement; for more, the test of no bias."""
        if self.has("bias") and self.r["raters"] == 2 and not self.event:
            bias, *limits = self.records("bias")
            if self.options.occasion is not None or math.isnan(limits[0]["estimate"]):
                return []
            first, second = (self.rater(row["rater"]) for row in self.records("raters"))
            if self.options.rater is not None:
                rater = self.labels.variable(self.options.rater)
                first, second = f"{rater} = {first}", f"{rater} = {second}"
            low, high = (self.style.number(row["estimate"], UNITS) for row in limits)
            return [
                f"The mean difference, {second} minus {first}, was {self.estimate(bias, UNITS)}, "
                f"with {self.level} limits of agreement of {low} to {high}."
            ]
        if not self.has("twoway"):
            return []
        _, raters, error = self.records("twoway")
        test = self.style.test_name("F", raters["df"], error["df"])
        return self.variation_verdict(test, raters["F"], raters["p"], "the raters' means")

    def _linked_limits(self) -> str:
        """A further sentence, where two raters were compared on each of several occasions."""
        if self.options.occasion is None or self.r["raters"] != 2:
            return ""
        estimates = [row["estimate"] for row in self.records("bias")]
        if any(map(math.isnan, estimates)):
            return ""
        first, second = (self.rater(row["rater"]) for row in self.records("raters"))
        bias, low, high = (self.style.number(x, UNITS) for x in estimates)
        return (
            f" On the same occasion, {second} minus {first} averaged {bias}, with {self.level} "
            f"limits of agreement of {low} to {high}."
        )

    def overview(self) -> Shown:
        """Each analysis's ICCs of one rating, and its measurement error."""
        stats, errors = self.rows("stats"), self.rows("precision")
        terms = ["icc2", "icc3"] if "icc2" in stats else ["icc1", "icc1k"]
        form, name = ("agreement", "agreement") if "icc2" in stats else ("oneway", "one-way")
        errors = side_by_side(errors[errors["form"] == form], ["sem", "mdc"])
        errors = self.of_measurements(errors).reindex(errors.index)
        rows = side_by_side(self.rows("estimates"), terms).assign(
            targets=[self.targets_used(r, terms[0]) for r in stats.to_dict("records")],
            sem=errors["estimate_sem"],
            mdc=errors["estimate_mdc"],
        )
        columns = [figures(f"{self.unit.capitalize()}s", "targets", COUNT)]
        for term in terms:
            heading = rows[f"form_{term}"].iloc[0]
            defined = f"{heading} = {SHROUT_FLEISS[term]}: {FORMS[term]}"
            columns.append(figures(heading, f"estimate_{term}", SHORT, defined))
            columns.append(interval(SHORT, f"ci_low_{term}", f"ci_high_{term}"))
        units = UNITS.printed_with(significant=4)
        if rows["sem"].notna().any():
            columns += [
                figures("SEM", "sem", units, f"{SEM} ({name})"),
                figures("MDC", "mdc", units, f"{MDC}, with {self.level} confidence"),
            ]
        caption = spelt("Reliability of the ratings", "Overview")
        return self.with_prevalence(Shown(caption, rows, columns, self.scale_note(), "analyses"))
