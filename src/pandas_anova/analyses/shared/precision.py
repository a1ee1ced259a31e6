"""The tables of measurement error and of the rating variances."""

from typing import Any

import numpy as np

from pandas_anova.core.state import ResultState, TidyTable
from pandas_anova.data.notes import Note, Notes
from pandas_anova.stats.arrays import Array
from pandas_anova.stats.measurement_error import precision, sum_of_mean_squares


def precision_table(
    errors: dict[str, Array], mean: Array, two_way_mean: Array, level: float
) -> TidyTable:
    """A row for each form and term. Each CV is over the mean of the ratings that its form used."""
    parts = {
        form: TidyTable.stack(
            "term", precision(x, mean if form == "oneway" else two_way_mean, level)
        )
        for form, x in errors.items()
    }
    return TidyTable.interleave("form", parts)


def _means(state: ResultState[Any]) -> tuple[Array, Array]:
    mean = state.moments.centred[0]
    return mean, state.extras.get("two_way_mean", mean)


def variances_table(variances: dict[str, Array]) -> TidyTable:
    """A row for each variance, with its share of their sum."""
    total = np.nansum(list(variances.values()), axis=0)
    return TidyTable.stack(
        "term", {term: {"estimate": x, "share": x / total} for term, x in variances.items()}
    )


def _two_way(state: ResultState[Any]) -> tuple[Array, Array]:
    """The mean squares of targets, raters and error, and their df, as (source, analysis)."""
    columns = state.tables["twoway"].columns
    return columns["ms"].reshape(-1, 3).T, columns["df"].reshape(-1, 3).T


def anova_precision(state: ResultState[Any]) -> TidyTable:
    """The measurement error by each form that the mean squares give."""
    stats, level = state.stats, state.options.level
    within = stats["sd_w"] ** 2 if "sd_w" in stats else stats["rss"] / stats["df_r"]
    errors = {"oneway": sum_of_mean_squares([(within, stats["df_r"])], level)}
    if "twoway" in state.tables:
        (_, raters, error), (df_targets, df_raters, df_error) = _two_way(state)
        # var_rater + var_error = MSC / n + MSE (n - 1) / n, with a negative var_rater as 0.
        n = df_targets + 1
        parts = [(np.maximum(raters, error) / n, df_raters), (error * (n - 1) / n, df_error)]
        errors["agreement"] = sum_of_mean_squares(parts, level)
        errors["consistency"] = sum_of_mean_squares([(error, df_error)], level)
    return precision_table(errors, *_means(state), level)


def anova_variances(state: ResultState[Any]) -> TidyTable:
    """The variances that the mean squares give. Negative ones are kept, as in the ICCs."""
    if "twoway" not in state.tables:
        stats = state.stats
        error = stats["rss"] / stats["df_r"]
        return variances_table(
            {"target": (stats["mss"] / stats["df_m"] - error) / stats["g"], "error": error}
        )
    (targets, raters, error), (df_targets, df_raters, _) = _two_way(state)
    target, rater = (targets - error) / (df_raters + 1), (raters - error) / (df_targets + 1)
    return variances_table({"target": target, "rater": rater, "error": error})


def cv_notes(state: ResultState[Any]) -> tuple[Note, ...]:
    """Say why a CV is NaN. No report prints the CV then, so none prints this."""
    notes = Notes(state.index)
    notes.where(
        (np.fmin(*_means(state)) <= 0) & ~np.isnan(state.stats["df_r"]),
        "The CV in .precision is NaN: the mean is not positive.",
    )
    return tuple(note._replace(printed="") for note in notes.close())
