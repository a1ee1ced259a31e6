"""The two-way ICCs by REML, which uses every rating."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.mixed.crossed import Crossed
from pandas_anova.stats.mixed.intervals import MixedFit, Quantity
from pandas_anova.stats.mixed.solver import Likelihood
from pandas_anova.stats.numerics.arrays import Array, Estimate, Segments, distinct
from pandas_anova.stats.reliability.two_way import Panel

TARGET, RATER = 0, 1
NO_ERROR = 1e-9  # a smaller share of the variance is lost in the rounding of the likelihood


class RatingModel(NamedTuple):
    """One analysis's fit. The variances are of target, rater, any interaction, and error."""

    variances: Array
    iccs: dict[str, Estimate]  # of one rating
    p: dict[str, float]
    errors: dict[str, Estimate]  # the error variance that each form counts
    outcome: Literal["converged", "no bound", "no error", "failed"]


def designs(moments: Moments, panel: Panel) -> Iterator[tuple[Crossed, float]]:
    """The cells of each analysis, and the unit that they are measured in."""
    ratings, span = panel.ratings, len(panel.label)
    codes, cell = distinct(ratings.group * span + panel.rater)
    target, rater = np.divmod(codes, span)
    per_analysis = Segments.of(moments.analyses.index[target], len(moments.analyses))
    cells = ratings.moments(ratings.y, per_analysis, cell)
    units = np.sqrt(cells.pooled().variance)
    for i, unit in enumerate(units.tolist()):
        own = per_analysis.span(i)
        levels = distinct(target[own])[1], distinct(rater[own])[1]
        ss_within = float((cells.ss[own] / unit / unit).sum())
        yield Crossed(levels, cells.n[own], cells.centred[1][own] / unit, ss_within), unit


def raters_of_a_target(design: Crossed) -> float:
    """The harmonic mean of the number of a target's raters. The `k` forms are for so many."""
    return float(1 / (1 / np.bincount(design.codes[TARGET])).mean())


def fit_ratings(design: Crossed, unit: float, null: float, level: float) -> RatingModel:
    """Agreement counts every variance but the target's as error; consistency, not the rater's."""
    fit = MixedFit(Likelihood(design, restricted=True))
    error = fit.likelihood.factors
    within_rater = range(2, error + 1)  # any interaction, and the error
    iccs = {
        "icc2": Quantity([TARGET], [RATER, *within_rater]),
        "icc3": Quantity([TARGET], within_rater),
    }
    errors = {"agreement": Quantity([RATER, *within_rater]), "consistency": Quantity(within_rater)}
    if design.repeated:
        iccs["icc_intra"], errors["intra"] = Quantity(range(error), [error]), Quantity([error])
    quantities = iccs | errors
    if not fit.best.converged or fit.likelihood.error_variance(fit.best.x) < NO_ERROR:
        if (limit := _limit_without_error(design)) is not None:
            sizes = {name: _without_interval(x, limit * unit**2) for name, x in quantities.items()}
            return RatingModel(limit * unit**2, sizes, {}, sizes, "no error")
        if not fit.best.converged:
            return RatingModel(np.full(error + 1, np.nan), {}, {}, {}, "failed")
    found = dict(zip(quantities, fit.estimates(list(quantities.values()), level), strict=True))

    # At the null, an ICC of a mean of k ratings has a k-th of the odds for one rating.
    odds, k = null / (1 - null), raters_of_a_target(design)
    if null == 0:
        p = dict.fromkeys(["icc2", "icc2k", "icc3", "icc3k"], fit.p_value(iccs["icc2"], 0))
    else:
        p = {term: fit.p_value(quantity, odds) for term, quantity in iccs.items()}
        p |= {f"{term}k": fit.p_value(iccs[term], odds / k) for term in ("icc2", "icc3")}
    return RatingModel(
        fit.likelihood.variances(fit.best.x) * unit**2,
        {term: found[term] for term in iccs},
        p,
        {form: found[form].scaled(unit**2) for form in errors},
        "no bound" if np.isnan([x[2:] for x in found.values()]).any() else "converged",
    )


def _limit_without_error(design: Crossed) -> Array | None:
    """The variances where each rating is exactly a target's effect plus a rater's; else None.

    In a connected design the effects are then known up to a constant, and REML tends to their
    sample variances.
    """
    from scipy.sparse import coo_array, csgraph, linalg  # slow to import

    targets, cells = design.codes[TARGET].max() + 1, np.tile(np.arange(len(design.n)), 2)
    levels = np.append(design.codes[TARGET], targets + design.codes[RATER])
    indicators: Any = coo_array((np.ones(len(cells)), (cells, levels))).tocsr()
    if design.repeated or csgraph.connected_components(indicators.T @ indicators)[0] > 1:
        return None
    effects = linalg.lsqr(indicators, design.mean, atol=1e-15, btol=1e-15, iter_lim=10_000)[0]
    if ((indicators @ effects - design.mean) ** 2).mean() > NO_ERROR:
        return None
    variances = np.array([effects[:targets].var(ddof=1), effects[targets:].var(ddof=1), 0])
    return np.where(variances > 1e-20, variances, 0)


def _without_interval(quantity: Quantity, variances: Array) -> Estimate:
    own = variances[list(quantity.own)].sum()
    value = own / (own + variances[list(quantity.rest)].sum()) if quantity.rest else own
    return Estimate(*np.array([value, np.nan, np.nan, np.nan]))
