"""The moment estimates of the variance components and the ICC, with the notes that they need."""

import numpy as np

from pandas_anova.analyses.shared import icc_notes
from pandas_anova.data.studies.notes import Notes
from pandas_anova.options.loneway import STANDARD_ERRORS, LonewayOptions
from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.anova.table import AnovaTable
from pandas_anova.stats.intraclass import correlation, variances, wald
from pandas_anova.stats.intraclass.weight_classes import WeightClasses, pool_by_weight
from pandas_anova.stats.numerics.arrays import Array, Estimate


def moment_estimates(
    moments: Moments,
    table: AnovaTable,
    options: LonewayOptions,
    notes: Notes,
    advise_reml: bool = True,
) -> tuple[dict[str, Estimate], correlation.Design]:
    """The six terms, and the design that they rest on."""
    design = correlation.design(moments, options.group_size == "average")
    classes = pool_by_weight(moments, table)
    mean, between, within = variances.moment_estimates(
        moments, table, design, classes, options.level
    )
    if options.truncate:
        between = between.floored()
    icc = _icc(table, design, classes, options, notes)
    notes.where(
        between.estimate < 0,
        "The moment estimate of var_between is negative, so sd_between is NaN."
        + " REML, in components, keeps it at 0 or above." * advise_reml,
    )
    icc_notes.note_outside([icc, between], notes, advise_reml)
    return variances.terms(mean, between, within, icc), design


def _icc(
    table: AnovaTable,
    design: correlation.Design,
    classes: WeightClasses,
    options: LonewayOptions,
    notes: Notes,
) -> Estimate:
    f0 = correlation.reference_point(table, options.center)
    icc_notes.note_undefined_center(f0, notes)
    rho = correlation.from_f(table.F / f0, design.g)
    truncated, exact = np.maximum(rho, 0), options.interval == "exact"
    se = STANDARD_ERRORS[options.se](truncated, design)
    if options.aweights is not None or options.center != 1:
        se = np.full_like(se, np.nan)
        cause = f"center={options.center!r}" if options.aweights is None else "analytic weights"
        more = "" if exact else " and no asymptotic interval; exact=True gives an interval"
        notes.add(f"With {cause} the ICC has no standard error{more}.")
    if options.truncate:
        notes.where(rho < 0, "The ICC is truncated at zero; truncate=False keeps it negative.")
        rho = truncated

    if exact:
        low, high = _exact_bounds(table, classes, f0, options, notes)
    else:
        low, high = correlation.asymptotic_bounds(rho, se, options.level)
        notes.where(high > 1, "The asymptotic interval passes 1; that of exact=True cannot.")
    icc = Estimate(rho, se, low, high)
    return icc.floored() if options.truncate else icc


def _exact_bounds(
    table: AnovaTable, classes: WeightClasses, f0: Array, options: LonewayOptions, notes: Notes
) -> Array:
    theta = wald.exact_bounds(classes, table, f0, options.level)
    if options.truncate:
        notes.where(
            theta[1] < 0, "The whole exact interval lies below zero, and is truncated to it."
        )
    else:
        icc_notes.note_least_bound(theta[0] <= wald.least_theta(classes), notes)
    return correlation.from_theta(theta)
