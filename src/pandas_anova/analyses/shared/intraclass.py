"""What the reports of an intraclass correlation have in common."""

import math
from collections.abc import Callable, Hashable, Sequence

import pandas as pd

from pandas_anova.analyses.shared.grouped import SD, GroupedReport, prevalences
from pandas_anova.core.options import AnyOptions, Options
from pandas_anova.report.content import (
    Column,
    Finding,
    Shown,
    TableRow,
    Term,
    by_analysis,
    spelt,
    words,
)
from pandas_anova.report.model import italic
from pandas_anova.report.numbers import CORRELATION, SQUARES, UNITS, Formats, correlation_format
from pandas_anova.wording import counted, listing, why_outside

ICC = "ICC = intraclass correlation"


class IntraclassReport(GroupedReport[AnyOptions]):
    """The report of a result whose table ``estimates`` holds ICCs."""

    ICC_TERMS: Sequence[str] = ("icc",)  # those that choose the decimals of correlations

    def formats(self) -> Formats:
        """The decimals of correlations too."""
        rows = self.rows("estimates")
        values = rows["estimate"][rows["term"].isin(self.ICC_TERMS)]
        return super().formats() | {CORRELATION.name: correlation_format(values, self.count == 1)}

    @property
    def binary_scale(self) -> str:
        """The scale on which this model takes the ICC of a response that has two values."""
        return "proportion scale"

    @property
    def scale(self) -> str:
        """The scale of the ICC, if any response has two values. With more, there is only one."""
        return self.binary_scale if self.rows(prevalences)["low"].notna().any() else ""

    def scale_note(self) -> str:
        """The same, as a sentence under a table of ICCs."""
        has_two = self.rows(prevalences)["low"].notna()
        if not has_two.any():
            return ""
        which = "The ICC" if has_two.all() else "The ICC of a response with two values"
        return f"{which} is on the {self.binary_scale}."

    def explained(self, finding: Finding, interval: str) -> Finding:
        """With its scale, and why it lies outside its interval (of this kind), if it does."""
        if self.scale:
            finding = finding._replace(remarks=[*finding.remarks, self.scale])
        if not finding.is_outside:
            return finding
        reason = why_outside(interval, self.rows("groups")["freq"].nunique() > 1)
        return finding._replace(caveat=f"the estimate lies outside its interval because {reason}")

    def stated(self, finding: Finding) -> str:
        """An ICC with its interval, within a sentence."""
        return self.style.number(finding.value, finding.kind) + self.style.evidence(finding)

    @property
    def on_scale(self) -> str:
        """Such as " on the proportion scale", to follow an ICC in a sentence."""
        return f" on the {self.scale}" if self.scale else ""

    def icc_sentence(
        self, stated: str | None, how: Sequence[str], adjust: Sequence[Hashable]
    ) -> str:
        """The sentence on the ICC of the groups, which is `stated` unless it is NaN."""
        subject = f"The intraclass correlation of {self.subject} within {self.group_name}"
        if names := [self.labels.variable(name) for name in adjust]:
            subject += f", adjusted for {listing(names, len(names), most=12, last=' and ')},"
        if stated is None:
            return f"{subject} could not be estimated."
        sample = f"{counted(self.r['N'], 'observation')} in {counted(self.r['k'], 'group')}"
        return f"{subject} was {stated}{self.on_scale} ({'; '.join([*how, sample])})."


def show_variances(
    report: GroupedReport[Options],
    rows: pd.DataFrame,
    as_stata: Callable[[TableRow], str],
    columns: Sequence[Column] = (),
    note: str = "",
) -> Shown:
    """The variances between and within groups, their roots, and the mean, from such `rows`.

    `as_stata` gives Stata's name of a row, whose own term is under ``full_term``.
    """
    rows = rows[rows["term"].str.startswith(("var_", "sd_", "mean"))]
    rows = rows.assign(full_term=rows["term"], term=rows["term"].str.partition("_")[0])

    def component(row: TableRow) -> str:
        place = row["full_term"].partition("_")[2]
        of_factor = place == "between" and "factor" in row
        name = report.labels.variable(row["factor"]) if of_factor else report.group_name
        return spelt(f"{place.capitalize()} {name}", as_stata(row))

    terms = {
        "var": Term(spelt("Variance", ""), SQUARES),
        "sd": Term(spelt(italic("SD"), ""), UNITS, SD),
        "mean": Term("", UNITS, in_columns=False),
    }
    caption = f"Variance components{spelt(f' of {report.subject}', '')}"
    rows = by_analysis(*(rows[rows["term"] == term] for term in ("sd", "var", "mean")))
    return Shown(
        caption, rows, [words(spelt("Component", ""), component), *columns], note, terms=terms
    )


def mean_note(report: GroupedReport[Options], row: TableRow) -> str:
    """The overall mean, for the note under a journal's table of variances."""
    if math.isnan(row["estimate"]):
        return ""
    bounds = report.style.interval_clause(row["ci_low"], row["ci_high"], UNITS)
    return spelt(f"The mean is {report.style.number(row['estimate'], UNITS)}{bounds}.", "")
