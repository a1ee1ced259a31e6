"""Bartlett's test and the ``tests=`` of oneway, with the notes that they call for."""

from collections.abc import Sequence

import numpy as np

from pandas_anova.data.request import Request
from pandas_anova.data.studies.notes import Notes
from pandas_anova.data.studies.observations import Observations
from pandas_anova.data.studies.study import Study
from pandas_anova.errors import AnovaError
from pandas_anova.stats.anova.table import Anova
from pandas_anova.stats.fixed import ranks
from pandas_anova.stats.fixed.bartlett import bartlett
from pandas_anova.stats.fixed.welch import brown_forsythe, welch
from pandas_anova.stats.numerics.arrays import Array, Test
from pandas_anova.wording import counted

OF_ROWS = ("levene", "levene-mean", "kruskal")
NAMES = ("bartlett", "welch", "brown-forsythe", *OF_ROWS)


def needing_rows(asked: Sequence[str], request: Request) -> str | None:
    """The first test that moments cannot give, in words. Refuses analytic weights for it."""
    name = next((name for name in asked if name in OF_ROWS), None)
    if name and request.weights is not None and not request.frequency:
        raise AnovaError(
            f"tests={name!r} is not defined for analytic weights: it needs rows with one "
            "distribution, and aweights say that their variances differ. If the weights count "
            "rows, pass them as fweights."
        )
    return name and f"tests={name!r}"


def run(
    asked: Sequence[str],
    compared: Sequence[str],
    study: Study,
    table: Anova,
    observations: Observations | None,
    level: float,
    notes: Notes,
) -> dict[str, Test]:
    """Bartlett's test, then those asked for."""
    moments, results = study.moments, {"bartlett": _bartlett(study, asked, compared, level, notes)}
    for name in asked:
        if name == "welch":
            results[name] = welch(moments, table)
            _note_undefined("Welch's test", moments.ss == 0, "no variance", study, notes)
        elif name == "brown-forsythe":
            results[name] = brown_forsythe(moments, table)
            _note_undefined("The Brown-Forsythe test", moments.n == 1, "one row", study, notes)
        elif name in OF_ROWS and observations is not None:
            results[name] = _of_rows(name, study, observations, notes)
    return results


def _note_undefined(test: str, marked: Array, lack: str, study: Study, notes: Notes) -> None:
    counts = study.moments.analyses.sum(marked)

    def sentence(i: int) -> str:
        names = study.name_groups(marked, i, last=" and ")
        return f"{test} is NaN: {names} {'has' if counts[i] == 1 else 'have'} {lack}."

    notes.where(counts > 0, sentence)


def note_groups(study: Study, notes: Notes, marked: Array, opening: str, kind: str = "") -> None:
    """End a sentence with the number and the names of the `marked` groups, where there are any."""
    counts = study.moments.analyses.sum(marked)
    notes.where(
        counts > 0,
        lambda i: f"{opening} {counted(counts[i], 'group')}{kind}: {study.name_groups(marked, i)}.",
    )


def _bartlett(
    study: Study, asked: Sequence[str], compared: Sequence[str], level: float, notes: Notes
) -> Test:
    moments = study.moments
    test, single = bartlett(moments), moments.n == 1
    if not moments.ss.all():
        opening = "Bartlett's test leaves out"
        note_groups(study, notes, single, opening, " with a single row")
        note_groups(study, notes, (moments.ss == 0) & ~single, opening, " with no variance")
        notes.where(np.isnan(test.df1), "Bartlett's test is NaN: fewer than two groups vary.")
    remedies = []
    if not {"welch", "brown-forsythe"} & set(asked):
        remedies.append("Welch's test (tests='welch')")
    if "games-howell" not in compared:
        remedies.append("Games-Howell comparisons (compare='games-howell')")
    advice = f" To allow for that, use {' and '.join(remedies)}." if remedies else ""
    notes.where(test.p < 1 - level, f"Bartlett's test rejects equal variances.{advice}")
    return test


def _of_rows(name: str, study: Study, rows: Observations, notes: Notes) -> Test:
    moments, each = study.moments, study.moments.analyses
    if name == "kruskal":
        scores = ranks.midranks(rows.y, each.index[rows.group], rows.count)
        return ranks.kruskal(rows.moments(scores, each))
    if name == "levene":
        scores = ranks.from_median(rows.y, rows.group, rows.count)
    else:
        scores = ranks.from_mean(rows.y, rows.group, moments)
    test = ranks.levene(rows.moments(scores, each))
    notes.where(
        np.isnan(test.statistic),
        f"The test {name!r} is NaN: in every group all rows lie equally far from the centre.",
    )
    return test
