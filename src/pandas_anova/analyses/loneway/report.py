"""What a report of loneway says: its ICC, its sentence and its overview."""

import math

from pandas_anova.analyses.loneway.options import LonewayOptions
from pandas_anova.analyses.shared.grouped import SIZES
from pandas_anova.analyses.shared.intraclass import ICC, IntraclassReport
from pandas_anova.report.content import F_COLUMN, Finding, Shown, figures, interval, p_column, spelt
from pandas_anova.report.model import italic
from pandas_anova.report.numbers import CORRELATION


class LonewayReport(IntraclassReport[LonewayOptions]):
    """See `Report` for the members."""

    def title(self) -> str:
        return f"One-way random-effects analysis of variance of {self.subject} by {self.group_name}"

    def method(self) -> str:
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
        if not math.isnan(icc.bounds[0]):
            how.append(f"{icc.interval} interval")
        stated = None if math.isnan(icc.value) else self.stated(icc)
        return self.icc_sentence(stated, how, self.options.adjust)

    def overview(self) -> Shown:
        columns = [
            *SIZES,
            figures("ICC", "rho", CORRELATION, ICC),
            interval(CORRELATION, "lb", "ub", f"{self.options.interval} confidence interval"),
            F_COLUMN,
            p_column("Prob > F"),
        ]
        caption = spelt(f"Intraclass correlations within {self.group_name}", "Overview")
        return Shown(caption, self.rows("stats"), columns, self.scale_note(), "analyses")
