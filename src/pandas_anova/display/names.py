"""How terms and forms are spelt for readers."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from pandas_anova.report.view import TableRow, View
from pandas_anova.wording import MISSING, label

TERMS = {
    "icc": "ICC",
    "sd_between": "SD between",
    "sd_within": "SD within",
    "var_between": "Variance between",
    "var_within": "Variance within",
    "mean": "Mean",
}
FORMS = {
    "icc1": "one-way, one rating",
    "icc1k": "one-way, mean rating",
    "icc2": "agreement, one rating",
    "icc2k": "agreement, mean rating",
    "icc3": "consistency, one rating",
    "icc3k": "consistency, mean rating",
    "icc_intra": "same rater twice",
}
EFFECTS = {"eta2": "η²", "omega2": "ω²", "epsilon2": "ε²", "cohen_f": "Cohen's f"}
BIAS = {
    "bias": "Bias",
    "loa_low": "Lower limit of agreement",
    "loa_high": "Upper limit of agreement",
}
SHROUT_FLEISS = {
    f"icc{case}{suffix}": f"ICC({case},{suffix or 1})" for case in "123" for suffix in ("", "k")
}


def form_name(row: Mapping[str, Any]) -> str:
    """McGraw and Wong's name of a form, and Shrout and Fleiss's beside it."""
    return " = ".join(filter(None, [row["form"], SHROUT_FLEISS.get(row["term"])]))


def by_term(view: View[Any], rows: Sequence[TableRow]) -> dict[str, list[TableRow]]:
    """The rows of components under the name of each term and factor, in the order of `TERMS`."""
    named: dict[str, list[TableRow]] = {}
    for term, name in TERMS.items():
        for row in (row for row in rows if row["term"] == term):
            factor = view.labels.variable(row.get("factor"))
            named.setdefault(name if factor == MISSING else f"{name}: {factor}", []).append(row)
    return named


def effect_name(view: View[Any], row: TableRow) -> str:
    """A coefficient's column, with its category if it has one."""
    name, category = view.labels.variable(row["term"]), row["category"]
    if label(category) == MISSING:
        return name
    return f"{name} = {view.labels.value(row['term'], category)}"


def rater_name(view: View[Any], rater: Any) -> str:
    """A value of the rater column or, in wide data, a column."""
    if view.options.rater is None:
        return view.labels.variable(rater)
    return view.labels.value(view.options.rater, rater)


def leading_icc(view: View[Any], analysis: int) -> TableRow:
    """The row of the estimate that a reader looks for first."""
    rows = view.records("estimates", analysis)
    if view.kind == "icc":
        return rows[2] if len(rows) > 2 and not math.isnan(rows[2]["estimate"]) else rows[0]
    return [r for r in rows if r["term"] == "icc" and r.get("method") == leading_method(view)][-1]


def leading_method(view: View[Any]) -> str | None:
    """Of the methods of components, REML or else the first."""
    methods = getattr(view.options, "method", (None,))
    return "reml" if "reml" in methods else methods[0]


def outside_clause(view: View[Any], analysis: int) -> str:
    """Why the leading ICC lies outside its interval; nothing if it does not."""
    lead = leading_icc(view, analysis)
    kind = view.options.interval if view.kind == "loneway" else lead.get("method", "exact")
    return view.outside_clause(analysis, lead, kind)
