"""How terms and forms are spelt for readers."""

from collections.abc import Mapping, Sequence
from typing import Any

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


def by_term(rows: Sequence[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    """The rows of components under the name of each term and factor, in the order of `TERMS`."""
    named: dict[str, list[dict[str, Any]]] = {}
    for term, name in TERMS.items():
        for row in (row for row in rows if row["term"] == term):
            factor = label(row.get("factor"))
            named.setdefault(name if factor == MISSING else f"{name}: {factor}", []).append(row)
    return named


def effect_name(row: Mapping[str, Any]) -> str:
    """A coefficient's column, with its category if it has one."""
    category = label(row["category"])
    return label(row["term"]) if category == MISSING else f"{label(row['term'])} = {category}"
