"""The two-way forms by REML, from every rating."""

import numpy as np

from pandas_anova.analyses.icc.by_anova import anova_table
from pandas_anova.analyses.icc.two_way_fit import TwoWayFit
from pandas_anova.data.notes import Notes
from pandas_anova.errors import AnovaError
from pandas_anova.options.reliability import IccOptions
from pandas_anova.results.precision import precision_table, variances_table
from pandas_anova.stats.anova import Moments, anova
from pandas_anova.stats.arrays import Array, Estimate, TestResult
from pandas_anova.stats.crossed import MOST_LEVELS, Crossed
from pandas_anova.stats.intraclass import reliability
from pandas_anova.stats.measurement_error import sum_of_mean_squares
from pandas_anova.stats.ratings import (
    Panel,
    RatingModel,
    designs,
    fit_ratings,
    raters_of_a_target,
    two_way_table,
)

UNDEFINED = Estimate(*np.full(4, np.nan))
OUTCOMES = {
    "no error": "The ratings leave no error variance: the raters differ only by constants. The "
    "two-way estimates are REML's limit as the error vanishes, and have no intervals. Check that "
    "no rater's ratings were computed from another's.",
    "failed": "REML did not converge, so the two-way forms are NaN. That happens where the ratings "
    "leave next to no error variance. Check that no rater's ratings were computed from another's.",
    "no bound": "REML converged, but its search for a bound did not, and that bound is NaN.",
}


def fit(moments: Moments, panel: Panel, options: IccOptions, notes: Notes) -> TwoWayFit:
    """The four forms and, with repeated ratings, that of one rater twice."""
    count = len(moments.analyses)
    models: list[RatingModel | None] = [None] * count
    k, complete, repeated = np.full(count, np.nan), np.zeros(count, int), False
    faults = np.full(count, "", object)
    for i, (design, unit) in enumerate(designs(moments, panel)):
        faults[i] = _fault(design, unit)
        if len(design.n):
            complete[i] = (np.bincount(design.codes[0]) == panel.raters.sizes[i]).sum()
            repeated |= design.repeated
        if notes.computable[i] and not faults[i]:
            models[i] = fit_ratings(design, unit, options.null, options.level)
            k[i] = raters_of_a_target(design)
    if count == 1 and faults[0]:
        raise AnovaError(f"The two-way forms cannot be estimated: {faults[0]}")
    notes.where(faults != "", lambda i: f"The two-way forms are NaN: {faults[i]}")
    _note_fits(models, k, complete < moments.analyses.sizes, notes)

    def icc(term: str) -> Estimate:
        return Estimate(
            *np.array([m.iccs.get(term, UNDEFINED) if m else UNDEFINED for m in models]).T
        )

    def test(term: str) -> TestResult:
        p = np.array([m.p.get(term, np.nan) if m else np.nan for m in models])
        nan = np.full(count, np.nan)
        return TestResult(nan, nan, nan, p)

    estimates = {}
    for term in "icc2", "icc3":
        estimates[term], estimates[f"{term}k"] = icc(term), reliability(icc(term), k)
    if repeated:
        estimates["icc_intra"] = icc("icc_intra")
    forms = {term: (estimate, test(term)) for term, estimate in estimates.items()}

    tables = {} if repeated else {"twoway": anova_table(two_way_table(moments, panel)[0])}
    tables["variances"] = variances_table(_variances(models, repeated))
    analysis = moments.analyses.index[panel.ratings.group]
    mean = np.bincount(analysis, panel.ratings.y, count) / np.bincount(analysis, minlength=count)
    errors = _errors(models, repeated, moments, options.level)
    tables["precision"] = precision_table(errors, moments.centred[0], mean, options.level)
    return TwoWayFit(forms, complete, mean, tables)


def _fault(design: Crossed, unit: float) -> str:
    """Why the model cannot be fitted, if it cannot."""
    if not len(design.n):
        return "no rating has a rater."
    targets, raters = (np.bincount(codes) for codes in design.codes)
    if min(len(targets), len(raters)) > MOST_LEVELS:
        return (
            f"there are {len(targets):,} targets and {len(raters):,} raters, and REML takes up to "
            f"{MOST_LEVELS:,} of whichever are fewer. Analyse parts of the study with by=."
        )
    if targets.max() < 2 or raters.max() < 2:
        lack = "no target has two raters" if targets.max() < 2 else "no rater has two targets"
        return (
            f"{lack}, so raters and targets cannot be told apart. Leave out rater and method for "
            "the one-way forms, or use components(within=) for a nested design."
        )
    if not unit > 0:
        return "all ratings are equal."
    if design.repeated and design.ss_within == 0:
        return "every repeated rating equals the first. If those rows are duplicates, drop them."
    return ""


def _note_fits(models: list[RatingModel | None], k: Array, gaps: Array, notes: Notes) -> None:
    notes.add(
        "The two-way forms are by REML, from every rating. They have profile-likelihood intervals "
        "and likelihood-ratio tests, and so no F."
    )
    notes.where(
        gaps & ~np.isnan(k),
        lambda i: f"The two-way k forms are for {k[i]:.2f} raters: the harmonic mean for a target.",
    )
    for outcome, text in OUTCOMES.items():
        notes.where(
            np.array([bool(m and m.outcome == outcome) for m in models]), text, warning=True
        )
    notes.where(
        np.array([m is not None and (m.variances == 0).any() for m in models]),
        "REML estimates a variance as exactly 0: see .variances.",
    )


def _variances(models: list[RatingModel | None], repeated: bool) -> dict[str, Array]:
    values = np.full((4, len(models)), np.nan)
    for i, model in enumerate(models):
        if model is not None:
            target, rater, *interaction, error = model.variances
            values[: len(model.variances), i] = target, rater, error, *interaction
    return dict(
        zip(("target", "rater", "error", "interaction")[: 3 + repeated], values, strict=False)
    )


def _errors(
    models: list[RatingModel | None], repeated: bool, moments: Moments, level: float
) -> dict[str, Array]:
    """Each form's error variance and its bounds, as (value, analysis)."""
    table = anova(moments)
    errors = {"oneway": sum_of_mean_squares([(table.ms_within, table.df_r)], level)}
    for form in ("agreement", "consistency", "intra")[: 2 + repeated]:
        found = np.array([m.errors.get(form, UNDEFINED) if m else UNDEFINED for m in models]).T
        errors[form] = found[[0, 2, 3]]
    return errors
