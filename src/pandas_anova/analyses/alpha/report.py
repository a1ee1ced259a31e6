"""What a report of alpha says, and its chart."""

import math

from pandas_anova.analyses.alpha.options import AlphaOptions
from pandas_anova.report.canvas import Canvas, analysis_axis
from pandas_anova.report.content import N_COLUMN, Finding, Shown, figures, interval, spelt
from pandas_anova.report.numbers import (
    CORRELATION,
    COUNT,
    SQUARES,
    Format,
    Formats,
    correlation_format,
    largest,
    magnitude,
)
from pandas_anova.report.view import Report
from pandas_anova.wording import counted

ALPHA = CORRELATION.printed_with(decimals=4)


class AlphaReport(Report[AlphaOptions]):
    """See `Report` for the members."""

    @property
    def is_robust(self) -> bool:
        """Whether the interval allows for answers that are not normal."""
        return self.options.interval == "robust"

    def formats(self) -> Formats:
        covariances = self.rows("items")["interitem"].abs()
        decimals = 2 - magnitude(largest(covariances))
        return {
            ALPHA.name: correlation_format(self.rows("stats")["alpha"], self.count == 1),
            SQUARES.name: Format.to_show(decimals, largest(covariances)),
        }

    def title(self) -> str:
        kind = "standardized" if self.options.std else "unstandardized"
        return spelt("Reliability of a scale", f"Cronbach's alpha. Test scale = mean({kind} items)")

    def method(self) -> str:
        rows = " from complete rows" if self.options.casewise else ""
        kind = "a robust" if self.is_robust else "Feldt's"
        return f"Cronbach's alpha{rows}, with {kind} interval"

    def finding(self) -> Finding:
        name = spelt("Standardized α" if self.options.std else "Cronbach's α", "Alpha")
        kind = "robust" if self.is_robust else ""
        return Finding(name, self.r["alpha"], ALPHA, (self.r["lb"], self.r["ub"]), kind)

    def sample(self) -> str:
        items, rows = self.r["k"], self.r["N"]
        return spelt(
            f"{counted(items, 'item')}, answered by {counted(rows, 'respondent')}.",
            f"Number of obs = {rows:,}, items in the scale = {items:,}",
        )

    def sentence(self) -> str:
        alpha = self.finding()
        if math.isnan(alpha.value):
            return "The scale's α could not be estimated."
        items = counted(self.r["k"], "standardized item" if self.options.std else "item")
        stated = self.style.number(alpha.value, ALPHA) + self.style.evidence(alpha)
        how = "robust interval; " if self.is_robust and not math.isnan(alpha.bounds[0]) else ""
        return f"The scale of {items} had Cronbach's α = {stated} ({how}N = {self.r['N']:,})."

    def overview(self) -> Shown:
        kind = "robust" if self.is_robust else "Feldt's"
        columns = [
            N_COLUMN,
            figures("Items", "k", COUNT),
            figures(spelt("α", "Alpha"), "alpha", ALPHA),
            interval(ALPHA, "lb", "ub", f"{kind} confidence interval"),
        ]
        caption = spelt("Cronbach's alpha", "Overview")
        return Shown(caption, self.rows("stats"), columns, noun="analyses")


def draw_items(report: AlphaReport, canvas: Canvas) -> None:
    """Alpha without each item; with several analyses or two items, each scale's alpha."""
    table = report.rows("items")
    if report.count > 1 or table["alpha_if_dropped"].isna().all():
        stats = report.rows("stats").rename(columns={"lb": "ci_low", "ub": "ci_high"})
        y = canvas.forest(stats, "alpha", *analysis_axis(report))
        kind = "robust " if report.is_robust else ""
        canvas.describe("Cronbach's alpha", f"Alpha, with {kind}{report.level} CI", y)
        return

    def name(row: int) -> str:
        item = report.labels.variable(table["item"].iloc[row])
        return f"{item} (reversed)" if table["sign"].iloc[row] < 0 else item

    y, alpha = canvas.forest(table, "alpha_if_dropped", name, "Item"), report.r["alpha"]
    canvas.legend([canvas.reference(alpha)], [f"All items: {report.style.number(alpha, ALPHA)}"])
    canvas.describe("Cronbach's alpha without each item", "Alpha if the item is dropped", y)


CHARTS = {"items": draw_items}
