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
        form, model = "oneway", "one-way random effects"
        sample = counted(self.targets_used(self.r, term), self.unit)
        if term == "icc2":
            form, model = "agreement", "two-way random effects, absolute agreement"
            model += ", by REML" if self.options.method == "reml" else ""
            sample += f", {counted(self.r['raters'], 'rater')}"
        if self.is_robust and not math.isnan(icc.bounds[0]):
            model += "; robust interval"
        if self.options.occasion is not None:
            sample += "; each occasion of a target taken as a target"
        rows = (row for row in self.records("precision") if row["form"] == form)
        errors = {row["term"]: self.style.number(row["estimate"], UNITS) for row in rows}
        return (
            f"{subject} was {SHROUT_FLEISS[term]} = {self.stated(icc)}{self.on_scale} ({model}; "
            f"{sample}). The standard error of measurement was {errors['sem']}, and the minimal "
            f"detectable change {errors['mdc']}.{self._linked_limits()}"
        )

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
        columns += [
            figures("SEM", "sem", units, f"{SEM} ({name})"),
            figures("MDC", "mdc", units, MDC),
        ]
        caption = spelt("Reliability of the ratings", "Overview")
        return Shown(caption, rows, columns, self.scale_note(), "analyses")
