"""The moment estimates of the variance components and the ICC, with the notes that they need."""

import numpy as np

from pandas_anova.analyses.loneway.intervals import INTERVALS, PointEstimate
from pandas_anova.analyses.shared import icc_notes
from pandas_anova.data.notes import Notes
from pandas_anova.options.loneway import STANDARD_ERRORS, LonewayOptions
from pandas_anova.stats.arrays import Estimate
from pandas_anova.stats.intraclass import GroupSizes, from_f, reference_f
from pandas_anova.stats.random_effects import Model, six_terms, variance_estimates


def moment_estimates(
    model: Model,
    design: GroupSizes,
    options: LonewayOptions,
    notes: Notes,
    advise_reml: bool = True,
) -> dict[str, Estimate]:
    """The six terms that every method of estimation reports."""
    mean, between, within = variance_estimates(model, design, options.level)
    if options.truncate:
        between = between.floored()
    icc = _icc(model, design, options, notes)
    notes.where(
        between.estimate < 0,
        "The moment estimate of var_between is negative, so sd_between is NaN."
        + " REML, in components, keeps it at 0 or above." * advise_reml,
    )
    # A negative variance has the note above.
    shown = between._replace(estimate=np.where(between.estimate < 0, np.nan, between.estimate))
    icc_notes.note_outside([icc, shown], model.moments, notes, options.interval, advise_reml)
    return six_terms(mean, between, within, icc)


def _icc(model: Model, design: GroupSizes, options: LonewayOptions, notes: Notes) -> Estimate:
    table = model.table
    f0 = reference_f(table, options.center)
    icc_notes.note_undefined_center(f0, notes)
    rho = from_f(table.F / f0, design.g)
    truncated, asymptotic = np.maximum(rho, 0), options.interval == "asymptotic"
    se = STANDARD_ERRORS[options.se](truncated, design)
    if options.aweights is not None or options.center != 1:
        se = np.full_like(se, np.nan)
        cause = f"center={options.center!r}" if options.aweights is None else "analytic weights"
        more = " and no asymptotic interval; exact=True gives an interval" * asymptotic
        notes.add(f"With {cause} the ICC has no standard error{more}.")
    if options.truncate:
        notes.where(rho < 0, "The ICC is truncated at zero; truncate=False keeps it negative.")
        rho = truncated

    at = PointEstimate(model, design.g, f0, rho, se)
    icc = Estimate(rho, se, *INTERVALS[options.interval](at, options, notes))
    return icc.floored() if options.truncate else icc
