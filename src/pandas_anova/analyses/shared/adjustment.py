"""Fit the adjusting columns of each analysis, and say what became of them."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pandas_anova.core.options import Options
from pandas_anova.data.cells.arranging import AdjustingColumns
from pandas_anova.data.columns.labels import as_quantities
from pandas_anova.data.columns.numbers import NUMBER_TEXT
from pandas_anova.data.notes import Notes
from pandas_anova.data.study import Study
from pandas_anova.errors import AnovaError
from pandas_anova.report.content import (
    Column,
    Shown,
    TableRow,
    figures,
    interval,
    p_column,
    spelt,
    standard_error,
    words,
)
from pandas_anova.report.model import italic
from pandas_anova.report.numbers import DF, UNITS, Format, largest, least_positive, magnitude
from pandas_anova.report.view import Report
from pandas_anova.stats.regression import CovariateCells, Regression, regression
from pandas_anova.wording import MISSING, label, listing, quoted

MOST_EFFECTS = 1000
MOST_CELL_MEANS = 100_000_000  # cells × fixed effects
Terms = list[tuple[Hashable, Any]]  # the name and the category of each fixed effect


class FixedEffects(NamedTuple):
    """For each analysis, its regression and its terms. One that cannot be computed has None."""

    fits: list[Regression | None]
    terms: list[Terms]


def fit_fixed_effects(
    study: Study, adjusting: AdjustingColumns | None, notes: Notes
) -> FixedEffects:
    """Reduce each analysis to its regression. Without `adjusting`, that has only an intercept."""
    count = len(notes.index)
    fits: list[Regression | None] = [None] * count
    terms: list[Terms] = [[] for _ in range(count)]
    for i in np.flatnonzero(notes.computable).tolist():
        if adjusting is None:
            cells = CovariateCells.without_covariates(study.moments.only(i))
        else:
            cells, terms[i] = adjusting.only(i)
            _refuse_too_many(cells, adjusting, len(terms[i]), study, single=count == 1)
        fits[i] = regression(cells)
    if adjusting is not None:
        _note_roles(adjusting, notes)
        _note_failures(fits, terms, adjusting, study, notes)
    return FixedEffects(
        [fit if ok else None for fit, ok in zip(fits, notes.computable, strict=True)], terms
    )


def _refuse_too_many(
    cells: CovariateCells, adjusting: AdjustingColumns, effects: int, study: Study, single: bool
) -> None:
    sizes = [0 if codes is None else int(codes.max()) + 1 for codes in cells.codes]
    most, name = max(sizes), quoted(adjusting.names[int(np.argmax(sizes))])
    limit = min(MOST_EFFECTS, MOST_CELL_MEANS // len(cells.n))
    too_many = effects > limit
    if most >= cells.n.sum() and (single or too_many):
        raise AnovaError(
            f"The adjusting column {name} has a category for every row, which leaves nothing to "
            "estimate. Leave it out; if it holds numbers, convert it with pd.to_numeric."
        )
    if too_many:
        why = (
            f": their number times the {len(cells.n):,} cells, which are the combinations of group "
            f"and categories that occur, may not pass {MOST_CELL_MEANS:,}"
        )
        raise AnovaError(
            f"The adjusting column {name} has {most:,} categories, which makes {effects:,} fixed "
            f"effects. The limit is {limit:,}{why if limit < MOST_EFFECTS else ''}. Merge rare "
            "categories. If it holds numbers, convert it with pd.to_numeric; if it is, or nests "
            f"in, the group {quoted(study.group_name)}, leave it out."
        )


def _note_roles(adjusting: AdjustingColumns, notes: Notes) -> None:
    roles, factors = [], iter(adjusting.factors)
    rows = adjusting.cells.n.sum() / len(notes.index.responses)
    for name, is_factor in zip(adjusting.names, adjusting.is_factor, strict=True):
        roles.append(f"{quoted(name)} as a {'factor' if is_factor else 'slope'}")
        if is_factor and len(labels := next(factors).labels) > 10:
            if as_quantities(labels).dtype.kind in "mM" and 3 * len(labels) > rows:
                notes.warn(
                    f"The adjusting column {quoted(name)} holds times, so each of its "
                    f"{len(labels):,} values is a category. For a slope, make it a number of days."
                )
            texts = [x for x in labels[:50] if isinstance(x, str)]
            if texts and 2 * sum(bool(NUMBER_TEXT.fullmatch(x.strip())) for x in texts) > len(
                texts
            ):
                notes.warn(
                    f"The adjusting column {quoted(name)} holds numbers as text, so each of its "
                    f"{len(labels):,} values is a category. For a slope, use pd.to_numeric."
                )
    notes.add(f"Adjusted for {listing(roles, len(roles), most=12, last=' and ')}.")


def _note_failures(
    fits: list[Regression | None],
    terms: list[Terms],
    adjusting: AdjustingColumns,
    study: Study,
    notes: Notes,
) -> None:
    columns = listing(map(quoted, adjusting.names), len(adjusting.names))
    notes.mark_undefined(
        np.array([fit is not None and fit.df_between < 1 for fit in fits]),
        f"The adjusting columns ({columns}) explain every difference between the groups of "
        f"{quoted(study.group_name)}, as the group itself would. Leave out any that tells the "
        "groups apart.",
    )
    notes.mark_undefined(
        np.array([fit is not None and fit.df_within < 1 for fit in fits]) & notes.computable,
        f"The adjusting columns ({columns}) leave no degrees of freedom within groups. Adjust for "
        "fewer columns or categories.",
    )

    def dropped(i: int) -> list[str]:
        fit = fits[i]
        lost = (
            []
            if fit is None
            else [term for term, kept in zip(terms[i], fit.kept, strict=True) if not kept]
        )
        return [
            quoted(name) + ("" if level is None else f" = {label(level)}") for name, level in lost
        ]

    notes.where(
        np.array([fit is not None and not fit.kept.all() for fit in fits]),
        lambda i: (
            "Left out of the adjustment, being constant or collinear with earlier columns: "
            f"{listing(dropped(i), len(dropped(i)))}."
        ),
    )


def show_coefficients(report: Report[Options], labels: Sequence[Column] = ()) -> Shown:
    """The table ``coefficients``. A slope has units of its own, so each SE gets two digits."""
    rows, kind = report.rows("coefficients"), UNITS.printed_with(significant=6)
    units = (report.whole or report).formats()[UNITS.name]
    decimals = max(1 - magnitude(least_positive(rows["se"])), units.decimals)
    kind = kind._replace(journal=Format.to_show(decimals, largest(rows["estimate"])))

    def name(row: TableRow) -> str:
        if row["term"] == "intercept":
            return spelt("Intercept", "intercept")
        column, category = report.labels.variable(row["term"]), row["category"]
        if label(category) == MISSING:
            return column
        return f"{column} = {report.labels.value(row['term'], category)}"

    df = f"{italic('df')} = Satterthwaite's degrees of freedom"
    columns = [
        *labels,
        words(spelt("Effect", ""), name),
        figures(spelt("Estimate", "Coefficient"), "estimate", kind),
        interval(kind),
        standard_error(kind),
        figures(italic("df"), "df", DF._replace(decimals=1, journal=Format(1)), df),
        p_column("P>|t|", decimals=3),
    ]
    note = "Each category is compared with the first." if rows["category"].notna().any() else ""
    return Shown("Fixed effects", rows, columns, note, "effects")
