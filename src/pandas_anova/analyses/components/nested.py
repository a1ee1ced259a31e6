"""The model with covariates or nested factors, by ML or REML, one analysis at a time."""

from collections.abc import Hashable
from itertools import pairwise
from typing import Any

import numpy as np

from pandas_anova.analyses.components.methods import (
    MethodFit,
    NestedDesigns,
    Problem,
    no_likelihood,
)
from pandas_anova.analyses.components.options import ComponentsOptions
from pandas_anova.analyses.shared.adjustment import FixedEffects
from pandas_anova.core.state import TidyTable
from pandas_anova.data.columns.labels import CodedColumn
from pandas_anova.data.notes import Notes
from pandas_anova.data.study import Study
from pandas_anova.stats.arrays import Array, Estimate, Segments
from pandas_anova.stats.distributions import chi2_test
from pandas_anova.stats.mixed import Likelihood, MixedFit, VarianceRatio
from pandas_anova.stats.nested import Nested, coefficients, log_likelihood, shrunken_means
from pandas_anova.stats.random_effects import six_terms
from pandas_anova.wording import quoted

COEFFICIENT_COLUMNS = ("estimate", "se", "df", "ci_low", "ci_high", "p")


def nested_designs(
    study: Study, fixed: FixedEffects, options: ComponentsOptions, notes: Notes
) -> NestedDesigns:
    """The design of each analysis. One in which a factor has no df is marked undefined."""
    designs: list[Nested | None] = []
    df = np.ones((len(options.factors), len(fixed.fits)))
    for i, fit in enumerate(fixed.fits):
        span = study.moments.analyses.span(i)
        outer = [key.places[span] for key in study.groups[: len(options.within)]]
        designs.append(None if fit is None or fit.ss_within == 0 else Nested(fit, _children(outer)))
        if (design := designs[-1]) is not None:
            df[:, i] = design.degrees_of_freedom()
    for j in range(len(df)):
        notes.mark_undefined((df[j] < 1) & notes.computable, _why_no_df(options, j))
    return NestedDesigns(
        [d if ok else None for d, ok in zip(designs, notes.computable, strict=True)], fixed.terms
    )


def _children(outer: list[Array]) -> list[Segments]:
    """The units within each unit, from the outer labels of the sorted groups."""
    if not outer:
        return []
    new = np.logical_or.accumulate([np.append(True, np.diff(places) != 0) for places in outer])
    opens = [*new, np.ones(new.shape[1], bool)]  # for each factor, the groups that open a unit
    return [
        Segments(np.diff(np.flatnonzero(parent[child]), append=child.sum()))
        for parent, child in pairwise(opens)
    ]


def _why_no_df(options: ComponentsOptions, j: int) -> str:
    name = quoted(options.factors[j])
    adjusted = ", or the adjusting columns explain their differences" if options.adjust else ""
    if j == 0:
        cause, remedy = f"it has a single level{adjusted}", "Leave it out of within="
    else:
        cause = f"each {quoted(options.factors[j - 1])} holds only one of its levels{adjusted}"
        remedy = "List the factors from the outermost inwards, with the innermost as the group"
    return f"The variance of {name} cannot be estimated: {cause}. {remedy}."


def by_likelihood(problem: Problem, nested: NestedDesigns, restricted: bool) -> MethodFit:
    """The maximum of the likelihood, or of the restricted likelihood."""
    moments, level, count = problem.study.moments, problem.options.level, len(nested.designs)
    factors = len(problem.options.factors)
    # A factor's ICC is its variance and those outside it, over the total, as in Stata's estat icc.
    quantities = [VarianceRatio([j]) for j in range(factors + 1)]
    quantities += [VarianceRatio(range(j + 1), range(j + 1, factors + 1)) for j in range(factors)]

    values = np.full((len(quantities) + 1, 4, count), np.nan)  # the mean is last
    effects, columns = np.full((2, len(moments.n)), np.nan), no_likelihood(count)
    columns = {name: column.copy() for name, column in columns.items()}
    converged, log_weights = np.ones(count, bool), moments.analyses.sum(moments.log_w)
    effects_of = {}
    for i, design in enumerate(nested.designs):
        if design is None:
            continue
        fit = MixedFit(Likelihood(design, restricted))
        converged[i] = fit.best.converged
        if not converged[i]:
            continue
        units = [design.regression.scale[-1] ** 2] * (factors + 1) + [1.0] * factors
        values[:-1, :, i] = np.array(fit.estimates(quantities, level)) * np.array(units)[:, None]
        effects_of[i] = found = coefficients(design, fit, level)
        values[-1, :, i] = [found[name][0] for name in Estimate._fields]
        effects[:, moments.analyses.span(i)] = shrunken_means(design, fit)
        columns["loglik"][i] = log_likelihood(design, fit, log_weights[i])
        columns["lr"][i] = max(fit.likelihood.deviance(np.zeros(factors)) - fit.best.deviance, 0)
        columns["boundary"][i] = (fit.best.x == 0).any()

    # With one factor the ratio follows an even mixture of χ²(0) and χ²(1). With more, χ² on their
    # number is conservative, and is what Stata reports.
    tail = chi2_test(columns["lr"], np.full(count, factors)).p
    columns["p"] = np.where(columns["lr"] == 0, 1.0, tail / 2 if factors == 1 else tail)
    _note(values[:factors, 0] == 0, converged, "REML" if restricted else "ML", problem)

    problem.notes.where(
        (np.isnan(values[:, 2:]).any(axis=1) & ~np.isnan(values[:, 0])).any(axis=0),
        "The fit converged, but the search for a bound did not, and that bound is NaN.",
        warning=True,
    )

    *estimates, mean = (Estimate(*own) for own in values)
    by_factor = [
        six_terms(mean, estimates[j], estimates[factors], estimates[factors + 1 + j])
        for j in range(factors)
    ]
    table = _coefficient_table(effects_of, nested)
    return MethodFit(
        by_factor[-1], (effects[0], effects[1]), columns, outer=by_factor[:-1], coefficients=table
    )


def _note(at_zero: Array, converged: Array, method: str, problem: Problem) -> None:
    for name, boundary in zip(problem.options.factors, at_zero, strict=True):
        problem.notes.where(
            boundary,
            f"The {method} estimate of the variance of {quoted(name)} is on the boundary, exactly "
            "0. It has an interval there, but no standard error.",
        )
    problem.notes.where(
        ~converged,
        f"{method} did not converge, so its estimates are NaN. "
        "Check for factors or covariates that all but repeat one another.",
        warning=True,
    )


def _coefficient_table(found: dict[int, dict[str, Array]], nested: NestedDesigns) -> TidyTable:
    """A row for the intercept and each term. A collinear one has NaN."""
    labels: list[tuple[Hashable, Any]] = []
    parts, analysis = [np.zeros((len(COEFFICIENT_COLUMNS), 0))], list[int]()
    for i, design in enumerate(nested.designs):
        own = [("intercept", None), *nested.terms[i]]
        values = np.full((len(COEFFICIENT_COLUMNS), len(own)), np.nan)
        if design is not None and i in found:
            values[:, np.append(True, design.regression.kept)] = [
                found[i][c][1:] for c in COEFFICIENT_COLUMNS
            ]
        labels += own
        analysis += [i] * len(own)
        parts.append(values)
    rows = np.arange(len(labels))
    names, categories = (CodedColumn(list(column), rows) for column in zip(*labels, strict=True))
    columns = dict(zip(COEFFICIENT_COLUMNS, np.hstack(parts), strict=True))
    return TidyTable(np.array(analysis), {"term": names, "category": categories, **columns})
