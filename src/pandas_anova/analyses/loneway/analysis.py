"""``loneway``: the intraclass correlation and the variance components, by the method of moments."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pandas_anova import options
from pandas_anova.analyses.shared import anova_stats, icc_notes
from pandas_anova.analyses.shared.anova_checks import checked_anova
from pandas_anova.data.backends import dispatch
from pandas_anova.data.backends.groupby import ungroup
from pandas_anova.data.request import Column, Columns, Request
from pandas_anova.data.studies.notes import Notes
from pandas_anova.hints import explain_arguments
from pandas_anova.results.loneway import LonewayResult
from pandas_anova.results.state import Record, Table
from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.anova.table import Anova
from pandas_anova.stats.intraclass import correlation, variances, wald
from pandas_anova.stats.intraclass.weight_classes import Classes, classify
from pandas_anova.stats.numerics.arrays import Array, Estimate, quietly

TERMS = ("icc", "reliability", "sd_between", "sd_within", "var_between", "var_within", "mean")


@dataclass(frozen=True)
class Method:
    """The choices that shape the moment estimates."""

    center: str
    exact: bool
    se: str
    average_size: bool
    truncate: bool
    analytic_weights: bool
    level: float


@explain_arguments
@quietly
def loneway(
    data: Any,
    response: Columns,
    group: Columns,
    *,
    by: Columns = None,
    aweights: Column = None,
    fweights: Column = None,
    center: float | str = 1,
    exact: bool = False,
    se: str = "smith",
    group_size: str = "ems",
    normalize_weights: bool = False,
    truncate: bool = True,
    missing: bool = False,
    level: float = 0.95,
    progress: bool | None = None,
) -> LonewayResult:
    """The one-way random-effects ANOVA and its intraclass correlation, as Stata's ``loneway``.

    The intervals assume normal group effects and normal errors.

    Parameters
    ----------
    data, response, group, by, fweights, missing, level, progress
        As in `oneway`.
    aweights : column or Series, optional
        How many measurements each row averages. Unlike in `oneway`, their scale matters.
    center : {1, "mean", "median"}
        The value of F that counts as no correlation: 1, or the mean or median of its distribution.
    exact : bool
        Give the exact interval, which holds for any design, in place of the asymptotic one.
    se : {"smith", "swiger"}
        Stata's standard error, or that of Swiger et al. (1964).
    group_size : {"ems", "average"}
        The group size in the ICC: g of the expected mean squares, or N/k (with analytic
        weights, their sum over k).
    normalize_weights : bool
        Rescale analytic weights to mean 1.
    truncate : bool
        Raise a negative ICC, and negative bounds, to 0.

    Returns
    -------
    LonewayResult
        A row for each of icc, reliability, sd_between, sd_within, var_between, var_within, mean.

    Examples
    --------
    >>> from pandas_anova import datasets
    >>> r = datasets.batches1().anova.loneway("y", "batch", exact=True).r
    >>> [round(r[key], 3) for key in ("lb", "rho", "ub")]
    [0.61, 0.737, 0.845]
    """
    options.switches(
        exact=exact, normalize_weights=normalize_weights, truncate=truncate, missing=missing
    )
    data, by = ungroup(data, by)
    request = Request.of(response, group, by, aweights, fweights, missing)
    method = Method(
        options.reference_point(center),
        exact,
        options.one_of("se", se, correlation.STANDARD_ERRORS),
        options.one_of("group_size", group_size, ("ems", "average")) == "average",
        truncate,
        aweights is not None,
        options.confidence(level),
    )
    study, notes, _, _ = dispatch.read(data, request, progress)
    moments = study.moments.normalized() if normalize_weights else study.moments
    table = checked_anova(replace(study, moments=moments), notes)
    if method.analytic_weights:
        icc_notes.note_heavy_weights(table, notes, "pass normalize_weights=True")
    elif normalize_weights:
        notes.warn("normalize_weights=True is ignored: it rescales aweights, and there are none.")

    terms, design = estimate(moments, table, classify(moments, table), method, notes)
    icc = terms["icc"]
    terms["reliability"] = correlation.reliability(icc, design.g)
    if not truncate:
        icc_notes.note_unbounded([icc, terms["reliability"]], notes)
    stats = {
        **anova_stats.anova_stats(table),
        "rho": icc.estimate,
        "rho_t": terms["reliability"].estimate,
        "se": icc.se,
        "lb": icc.ci_low,
        "ub": icc.ci_high,
        "sd_b": terms["sd_between"].estimate,
        "sd_w": terms["sd_within"].estimate,
        "g": np.where(notes.going, design.g, np.nan),
    }
    estimates = Table.stack("term", {term: terms[term] for term in TERMS})
    settings = anova_stats.describe_call(study, request, method.level) | vars(method)
    settings["weighted_size"] = design.weighted_size
    tables = {"estimates": estimates, "stats": Table.of(stats)}
    return LonewayResult._of(Record.of(notes, settings, tables, study))


def estimate(
    moments: Moments,
    table: Anova,
    classes: Classes,
    method: Method,
    notes: Notes,
    advise_reml: bool = True,
) -> tuple[dict[str, Estimate], correlation.Design]:
    """The moment estimates of the six terms, and the design that they rest on."""
    design = correlation.design(moments, method.average_size)
    mean, between, within = variances.moment_estimates(
        moments, table, design, classes, method.level
    )
    if method.truncate:
        between = between.floored()
    icc = _icc(table, design, classes, method, notes)
    notes.where(
        between.estimate < 0,
        "The moment estimate of var_between is negative, so sd_between is NaN."
        + " REML, in components, keeps it at 0 or above." * advise_reml,
    )
    icc_notes.note_outside([icc, between], notes, advise_reml)
    return variances.terms(mean, between, within, icc), design


def _icc(
    table: Anova, design: correlation.Design, classes: Classes, method: Method, notes: Notes
) -> Estimate:
    f0 = correlation.reference_point(table, method.center)
    icc_notes.note_undefined_center(f0, notes)
    rho = correlation.from_f(table.F / f0, design.g)
    truncated = np.maximum(rho, 0)
    se = correlation.STANDARD_ERRORS[method.se](truncated, design)
    if method.analytic_weights or method.center != "1":
        se = np.full_like(se, np.nan)
        cause = "analytic weights" if method.analytic_weights else f"center={method.center!r}"
        more = "" if method.exact else " and no asymptotic interval; exact=True gives an interval"
        notes.add(f"With {cause} the ICC has no standard error{more}.")
    if method.truncate:
        notes.where(rho < 0, "The ICC is truncated at zero; truncate=False keeps it negative.")
        rho = truncated

    if method.exact:
        low, high = _exact_bounds(table, classes, f0, method, notes)
    else:
        low, high = correlation.asymptotic_bounds(rho, se, method.level)
        notes.where(high > 1, "The asymptotic interval passes 1; that of exact=True cannot.")
    icc = Estimate(rho, se, low, high)
    return icc.floored() if method.truncate else icc


def _exact_bounds(table: Anova, classes: Classes, f0: Array, method: Method, notes: Notes) -> Array:
    theta = wald.exact_bounds(classes, table, f0, method.level)
    if method.truncate:
        notes.where(
            theta[1] < 0, "The whole exact interval lies below zero, and is truncated to it."
        )
    else:
        icc_notes.note_least_bound(theta[0] <= wald.least_theta(classes), notes)
    return correlation.correlation(theta)
