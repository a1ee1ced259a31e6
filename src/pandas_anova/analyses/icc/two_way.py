"""The two-way forms: by the ANOVA of the complete targets, or by REML from every rating."""

from typing import NamedTuple

import numpy as np

from pandas_anova.analyses.icc.options import IccOptions
from pandas_anova.analyses.shared.precision import precision_rows
from pandas_anova.core.state import TidyTable
from pandas_anova.data.columns.grid import LabelColumn
from pandas_anova.data.columns.labels import CodedColumn
from pandas_anova.data.notes import Notes
from pandas_anova.errors import AnovaError
from pandas_anova.stats.anova import Moments, Observations, anova
from pandas_anova.stats.arrays import Array, Estimate, TestResult, as_counts
from pandas_anova.stats.crossed import MOST_LEVELS, Crossed
from pandas_anova.stats.distributions import f_tail
from pandas_anova.stats.intraclass import reliability
from pandas_anova.stats.measurement_error import bias, repeats_look_linked, sum_of_mean_squares
from pandas_anova.stats.ratings import (
    Forms,
    Panel,
    RatingModel,
    TwoWay,
    designs,
    fit_ratings,
    raters_of_a_target,
    two_way_forms,
    two_way_table,
)
from pandas_anova.wording import counted


class TwoWayFit(NamedTuple):
    """The forms, the number of targets that every rater rated, and the method's own tables."""

    forms: Forms
    complete: Array
    mean: Array  # of the ratings that the method used
    tables: dict[str, TidyTable]


def variance_rows(variances: dict[str, Array]) -> TidyTable:
    """A row for each variance, with its share of their sum."""
    total = np.nansum(list(variances.values()), axis=0)
    rows = {term: {"estimate": x, "share": x / total} for term, x in variances.items()}
    return TidyTable.stack("term", rows)


def rater_tables(
    moments: Moments, panel: Panel, names: LabelColumn, level: float
) -> dict[str, TidyTable]:
    """Each rater's count and mean; and the bias, if some analysis has just two raters."""
    n = np.bincount(panel.rater, minlength=len(panel.label))
    mean = np.bincount(panel.rater, panel.ratings.y, len(n)) / n
    columns = {"rater": CodedColumn(names.labels.tolist(), panel.label), "n": n, "mean": mean}
    tables = {"raters": TidyTable(panel.raters.index, columns)}
    if (panel.raters.sizes == 2).any():
        tables["bias"] = TidyTable.stack("term", bias(moments, *_of_two_raters(panel), level))
    return tables


def _of_two_raters(panel: Panel) -> tuple[Observations, Array]:
    """The ratings in the analyses that have two raters, and which are the second rater's."""
    kept = (panel.raters.sizes == 2)[panel.raters.index][panel.rater]
    return panel.ratings.select(kept), panel.seats()[kept]


def note_repeats(moments: Moments, panel: Panel, options: IccOptions, notes: Notes) -> None:
    """Say what the limits of agreement assume of repeated ratings, and warn if that fails."""
    notes.add(
        "With repeated ratings, the limits of agreement assume that a target's true value does "
        "not change between them."
    )
    targets = ", ".join(map(repr, [*options.target, "occasion"]))
    notes.where(
        repeats_look_linked(moments, *_of_two_raters(panel)),
        "The two raters' repeats rise and fall together, as ratings made in pairs do. If the true "
        "value changes between the pairs, the limits of agreement and the SEM are far too wide. "
        f"Number the pairs in a column, and make each a target: target=[{targets}].",
        warning=True,
    )


MANY_RATERS = 30


def by_anova(moments: Moments, panel: Panel, options: IccOptions, notes: Notes) -> TwoWayFit:
    """The four forms, with McGraw and Wong's tests and intervals."""
    crossed, complete = two_way_table(moments, panel)
    forms = two_way_forms(crossed, options.null, options.level)
    _note_lost_targets(moments, panel, complete, notes)
    notes.where(
        np.isnan(crossed.n),
        "The two-way forms are NaN: they need two raters and two complete targets.",
    )
    notes.where(
        crossed.targets + crossed.error == 0,
        "The consistency forms are NaN: each rater gave all complete targets the same rating.",
    )
    agreement = forms["icc2"][0]
    notes.where(
        np.isnan(agreement.ci_low) & ~np.isnan(agreement.estimate),
        "The agreement forms have no interval: with a negative estimate and so few ratings, "
        "McGraw and Wong's approximation fails.",
    )
    _note_rater_variance(crossed, notes)
    return TwoWayFit(forms, complete, crossed.mean, {"twoway": anova_table(crossed)})


def _note_rater_variance(crossed: TwoWay, notes: Notes) -> None:
    """McGraw and Wong's approximation fails where a few raters' variance counts for much."""
    raters, error = crossed.raters / crossed.df[1], crossed.error / crossed.df[2]
    rater_variance, total = (raters - error) / crossed.n, crossed.targets + crossed.raters
    notes.where(
        (rater_variance > error / 2) & (crossed.error > 1e-10 * total) & (crossed.k < MANY_RATERS),
        "The raters' variance is over half the error's. For a population of raters, the intervals "
        'of the agreement forms are then too short; those of method="reml" allow for it.',
        caution=True,
    )


def _note_lost_targets(moments: Moments, panel: Panel, complete: Array, notes: Notes) -> None:
    targets = moments.analyses.sizes
    lost = targets - complete
    if not lost.any():
        return
    overlap = panel.raters.max(np.bincount(panel.rater, minlength=len(panel.label))) > 1

    def left_out(i: int) -> str:
        return (
            f"The two-way forms leave out {counted(lost[i], 'incomplete target')} of "
            f"{targets[i]:,}, which not every rater rated."
        )

    # Where no rater has two targets, the design is one-way, and REML could do no better.
    many = (10 * lost > targets) & overlap
    notes.where((lost > 0) & ~many, left_out)
    notes.where(
        many, lambda i: f'{left_out(i)} Pass method="reml" to use every rating.', warning=True
    )


def anova_table(crossed: TwoWay) -> TidyTable:
    """A row each for targets, raters and error."""
    rows, df_error = {}, crossed.df[2]
    sums = {"targets": crossed.targets, "raters": crossed.raters, "error": crossed.error}
    for (source, ss), df in zip(sums.items(), crossed.df, strict=True):
        f = ss / df / (np.nan if source == "error" else crossed.error / df_error)
        rows[source] = {
            "ss": ss,
            "df": as_counts(df),
            "ms": ss / df,
            "F": f,
            "p": f_tail(f, df, df_error),
        }
    return TidyTable.stack("source", rows)


UNDEFINED = Estimate(*np.full(4, np.nan))
OUTCOMES = {
    "no error": "The ratings leave no error variance: the raters differ only by constants. The "
    "two-way estimates are REML's limit as the error vanishes, and have no intervals. Check that "
    "no rater's ratings were computed from another's.",
    "failed": "REML did not converge, so the two-way forms are NaN. That happens where the ratings "
    "leave next to no error variance. Check that no rater's ratings were computed from another's.",
    "no bound": "REML converged, but its search for a bound did not, and that bound is NaN.",
}


def by_reml(moments: Moments, panel: Panel, options: IccOptions, notes: Notes) -> TwoWayFit:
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
    tables["variances"] = variance_rows(_variances(models, repeated))
    analysis = moments.analyses.index[panel.ratings.group]
    mean = np.bincount(analysis, panel.ratings.y, count) / np.bincount(analysis, minlength=count)
    errors = _errors(models, repeated, moments, options.level)
    means = dict.fromkeys(errors, mean) | {"oneway": moments.centred[0]}
    tables["precision"] = precision_rows({x: (errors[x], means[x]) for x in errors}, options.level)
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
