"""What a report of oneway says: its leading test, its sentence and its overview."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_anova.analyses.oneway.options import COMPARISONS, TESTS, OnewayOptions
from pandas_anova.analyses.shared.grouped import SIZES, GroupedReport
from pandas_anova.report.content import (
    F_COLUMN,
    Finding,
    Shown,
    TableRow,
    df_pair,
    figures,
    interval,
    p_column,
    spelt,
)
from pandas_anova.report.model import italic
from pandas_anova.report.numbers import SHARE, STATISTIC, UNITS, Formats

OMEGA = spelt("ω²", "omega-squared")
SHORT_SHARE = SHARE.printed_with(decimals=4)


class OnewayReport(GroupedReport[OnewayOptions]):
    """See `Report` for the members."""

    ANOVA_DIGITS = 9

    @property
    def between(self) -> str:
        return "groups"

    @property
    def tabulates(self) -> bool:
        return self.options.tabulate

    @property
    def is_ordinal(self) -> bool:
        """Whether every response here is of ordered categories, and so has no means."""
        ordinal = self.state.extras.get("ordinal", np.zeros(len(self.index), bool))
        return bool(ordinal.all() if self.analysis is None else ordinal[self.analysis])

    @property
    def has_anova(self) -> bool:
        """Whether the ANOVA table is shown, with Bartlett's test and the effect sizes."""
        return self.in_full and self.shows_anova(self.options.anova and not self.is_ordinal)

    def formats(self) -> Formats:
        formats = super().formats()
        return formats | {UNITS.name: replace(formats[UNITS.name], bounded=self.proportions)}

    def title(self) -> str:
        analysis = "One-way analysis of variance"
        analysis = spelt("Comparison of the ranks", analysis) if self.is_ordinal else analysis
        return f"{analysis} of {self.subject} by {self.group_name}"

    def method(self) -> str:
        names = ", ".join(COMPARISONS[name].label for name in self.options.compare)
        test = "F test of equal means"
        test = "ranks of ordered categories" if "ordinal" in self.state.extras else test
        return f"{test}, with comparisons by {names}" if names else test

    def finding(self) -> Finding | None:
        """F with its p and ω²; for ordered categories, the Kruskal-Wallis test."""
        if self.is_ordinal:
            ranks = (self._test(x) for x in self.records("tests") if x["test"] == "kruskal")
            return next((x._replace(name=f"Kruskal-Wallis {x.name}") for x in ranks), None)
        return self._f_test() if self.has_anova else None

    def _f_test(self) -> Finding:
        r, omega = self.r, self.records("effects")[1]["estimate"]
        name = self.style.test_name("F", r["df_m"], r["df_r"])
        return Finding(name, r["F"], STATISTIC, p=r["p"], effect=(OMEGA, omega, SHORT_SHARE))

    def _test(self, row: TableRow) -> Finding:
        if TESTS[row["test"]].of_ranks:
            name = self.style.test_name("H", row["df1"])
        else:
            name = self.style.test_name("F", row["df1"], row["df2"])
        return Finding(name, row["statistic"], STATISTIC, p=row["p"])

    def _verdict(self, test: Finding, about: str = "") -> str:
        """Such as "differed significantly by arm, F(1, 8) = 9.10, p = .017"."""
        verb = "differed" if test.p < 1 - self.options.level else "did not differ"
        stated = f"{test.name} = {self.style.number(test.value, test.kind)}"
        return f"{verb} significantly{about}, {stated}{self.style.evidence(test)}"

    def sentence(self) -> str:
        """The F test, then each other test of location that was asked for."""
        r, response, group, found = self.r, self.subject, self.group_name, []
        if math.isnan(r["F"]):
            cause = (
                "it did not vary" if r["df_m"] > 0 else "there were too few groups or observations"
            )
            return f"The effect of {group} on {response} could not be tested: {cause}."
        event = self.event
        subject = f"The proportion with {response} = {event}" if event else f"Mean {response}"
        if math.isinf(r["F"]) and not self.is_ordinal:
            found.append(
                f"{subject} differed by {group} and did not vary within groups, so F is undefined."
            )
        elif not self.is_ordinal:
            found.append(f"{subject} {self._verdict(self._f_test(), f' by {group}')}.")
        tests = [row for row in self.records("tests") if not math.isnan(row["p"])]
        for row in sorted(tests, key=lambda row: TESTS[row["test"]].of_ranks):
            method, test = TESTS[row["test"]], self._test(row)
            if method.of_ranks:
                verdict = self._verdict(test, f" by {group}")
                found.append(f"By the {method.label} test, the ranks of {response} {verdict}.")
            elif method.hypothesis == "Equal means":
                found.append(f"By the {method.label} test, the means {self._verdict(test)}.")
        return " ".join(found)

    def overview(self) -> Shown:
        effects = self.rows("effects").query("term == 'omega2'").drop(columns="analysis")
        rows = pd.concat([self.rows("stats"), effects.reset_index(drop=True)], axis=1)
        columns = [
            *SIZES,
            F_COLUMN,
            df_pair("df_m", "df_r"),
            p_column("Prob > F"),
            figures(spelt("ω²", "Omega-sq."), "estimate", SHORT_SHARE),
            interval(SHORT_SHARE),
        ]
        caption = spelt(f"One-way analyses of variance by {self.group_name}", "Overview")
        note = f"The {italic('p')} values are not adjusted for the number of analyses."
        return Shown(caption, rows, columns, note, "analyses")
