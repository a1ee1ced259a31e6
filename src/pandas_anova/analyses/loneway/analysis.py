"""``loneway``: the intraclass correlation and the variance components, by the method of moments."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np

from pandas_anova import arguments
from pandas_anova.analyses.loneway.estimates import moment_estimates
from pandas_anova.analyses.shared import icc_notes
from pandas_anova.analyses.shared.anova_checks import checked_anova
from pandas_anova.analyses.shared.anova_stats import anova_stats
from pandas_anova.data.backends import dispatch
from pandas_anova.data.backends.groupby import ungroup
from pandas_anova.data.request import Column, Columns, Request
from pandas_anova.hints import explain_arguments
from pandas_anova.options.base import Center, reference_point
from pandas_anova.options.loneway import STANDARD_ERRORS, GroupSize, LonewayOptions, StandardError
from pandas_anova.results.loneway import LonewayResult
from pandas_anova.results.state import ResultState, TidyTable
from pandas_anova.stats.intraclass import correlation
from pandas_anova.stats.numerics.arrays import ignore_float_errors

TERMS = ("icc", "reliability", "sd_between", "sd_within", "var_between", "var_within", "mean")


@explain_arguments
@ignore_float_errors
def loneway(
    data: Any,
    response: Columns,
    group: Columns,
    *,
    by: Columns = None,
    aweights: Column = None,
    fweights: Column = None,
    center: Center = 1,
    exact: bool = False,
    se: StandardError = "smith",
    group_size: GroupSize = "ems",
    normalize_weights: bool = False,
    truncate: bool = True,
    missing: bool = False,
    level: float = 0.95,
    progress: bool | None = None,
) -> LonewayResult:
    """The one-way random-effects ANOVA and its intraclass correlation, as Stata's ``loneway``.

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

    See Also
    --------
    components : The same model by REML or Bayes.
    icc : The ICCs of targets that common raters rated.

    Notes
    -----
    The groups are taken for a random sample, and a row is its group's effect plus an independent
    error. The estimates need no more than that. The asymptotic and the exact interval also assume
    that effects and errors are normal, and a large sample does not cure a breach of it.

    References
    ----------
    - StataCorp, *Stata Base Reference Manual*, [R] loneway.
    - Donner, A. (1986). A review of inference procedures for the intraclass correlation
      coefficient in the one-way random effects model. *International Statistical Review* 54, 67-82.

    Examples
    --------
    >>> from pandas_anova import datasets
    >>> r = datasets.batches1().anova.loneway("y", "batch", exact=True).r
    >>> [round(r[key], 3) for key in ("lb", "rho", "ub")]
    [0.61, 0.737, 0.845]
    """
    arguments.switches(
        exact=exact, normalize_weights=normalize_weights, truncate=truncate, missing=missing
    )
    data, by = ungroup(data, by)
    request = Request.of(response, group, by, aweights, fweights, missing, progress)
    options = LonewayOptions(
        **request.as_options(),
        level=arguments.confidence(level),
        interval="exact" if exact else "asymptotic",
        center=reference_point(center),
        se=arguments.one_of("se", se, STANDARD_ERRORS),
        group_size=arguments.one_of("group_size", group_size, get_args(GroupSize)),
        normalize_weights=bool(normalize_weights),
        truncate=bool(truncate),
    )
    study, notes, _, _ = dispatch.read(data, request)
    moments = study.moments.normalized() if normalize_weights else study.moments
    table = checked_anova(replace(study, moments=moments), notes)
    if aweights is not None:
        icc_notes.note_heavy_weights(table, notes, "pass normalize_weights=True")
    elif normalize_weights:
        notes.warn("normalize_weights=True is ignored: it rescales aweights, and there are none.")

    terms, design = moment_estimates(moments, table, options, notes)
    icc = terms["icc"]
    terms["reliability"] = correlation.reliability(icc, design.g)
    if not truncate:
        icc_notes.note_unbounded([icc, terms["reliability"]], notes)
    stats = {
        **anova_stats(table),
        "rho": icc.estimate,
        "rho_t": terms["reliability"].estimate,
        "se": icc.se,
        "lb": icc.ci_low,
        "ub": icc.ci_high,
        "sd_b": terms["sd_between"].estimate,
        "sd_w": terms["sd_within"].estimate,
        "g": np.where(notes.computable, design.g, np.nan),
    }
    estimates = TidyTable.stack("term", {term: terms[term] for term in TERMS})
    tables = {"estimates": estimates, "stats": TidyTable.of(stats)}
    extras = {"weighted_size": design.weighted_size}
    return LonewayResult._of(ResultState.of(options, notes, tables, study=study, extras=extras))
