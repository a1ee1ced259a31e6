"""What was analysed and how. Every report and every export says so."""

from collections.abc import Callable
from typing import Any

from pandas_anova.analyses.alpha.options import AlphaOptions
from pandas_anova.analyses.components.options import ComponentsOptions
from pandas_anova.analyses.icc.options import IccOptions
from pandas_anova.analyses.loneway.options import LonewayOptions
from pandas_anova.analyses.oneway.options import COMPARISONS, OnewayOptions
from pandas_anova.report.view import View

SUBJECTS = {
    "oneway": "One-way analysis of variance",
    "loneway": "One-way random-effects analysis of variance",
    "components": "Variance components",
    "icc": "Intraclass correlations",
}
COMPONENT_METHODS = {
    "moments": "moments, with the exact interval for the ICC, not truncated",
    "ml": "ML, with profile-likelihood intervals",
    "reml": "REML, with profile-likelihood intervals, and t for the mean",
    "bayes": "Bayes, with posterior means, SDs and equal-tailed intervals, from {draws:,} "
    "{sampler} draws under the {prior} prior{seed}",
}


def title(view: View[Any]) -> str:
    """The analysis, its response and its groups."""
    if view.kind == "alpha":
        kind = "standardized" if view.options.std else "unstandardized"
        return f"Cronbach's alpha. Test scale = mean({kind} items)"
    return f"{SUBJECTS[view.kind]} of {view.subject} by {view.group_name}"


def method_line(view: View[Any]) -> str:
    """The method, the level, the grouping and the weights."""
    options, name_of = view.options, view.labels.variable
    facts = {"Method": METHODS[view.kind](view), "Confidence level": view.level}
    facts["Groups"] = view.group_name
    for name, option in ("Nested in", "within"), ("Adjusted for", "adjust"), ("Strata", "by"):
        facts[name] = ", ".join(map(name_of, getattr(options, option, ())))
    single = {"Raters": "rater", "Analytic weights": "aweights", "Frequency weights": "fweights"}
    for name, option in single.items():
        if (column := getattr(options, option, None)) is not None:
            facts[name] = name_of(column)
    return " ".join(f"{name}: {fact}." for name, fact in facts.items() if fact)


def _oneway(view: View[OnewayOptions]) -> str:
    names = ", ".join(COMPARISONS[name].label for name in view.options.compare)
    test = "ranks of ordered categories" if view.ordinal else "F test of equal means"
    return test + f", with comparisons by {names}" * bool(names)


def _loneway(view: View[LonewayOptions]) -> str:
    return f"ANOVA estimates, with the {view.options.interval} interval for the ICC"


def _components(view: View[ComponentsOptions]) -> str:
    options = view.options
    prior = options.prior and options.prior.kind
    seed = f", seed {options.seed}" if isinstance(options.seed, int) else ""
    details = {"draws": options.draws, "sampler": options.sampler, "prior": prior, "seed": seed}
    return "; ".join(COMPONENT_METHODS[name].format_map(details) for name in options.method)


def _icc(view: View[IccOptions]) -> str:
    if view.options.method == "reml":
        return "REML for the two-way forms, with profile-likelihood intervals"
    return "ANOVA estimates, with McGraw and Wong's intervals"


def _alpha(view: View[AlphaOptions]) -> str:
    rows = " from complete rows" if view.options.casewise else ""
    return f"Cronbach's alpha{rows}, with Feldt's interval"


METHODS: dict[str, Callable[[View[Any]], str]] = {
    "oneway": _oneway,
    "loneway": _loneway,
    "components": _components,
    "icc": _icc,
    "alpha": _alpha,
}
