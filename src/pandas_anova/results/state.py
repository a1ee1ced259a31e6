"""All that a result knows. A pickle holds a `Record`, so its fields are a stored format."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_anova.data.columns.coded_column import Words
from pandas_anova.data.studies.index import Keys
from pandas_anova.data.studies.notes import Notes
from pandas_anova.data.studies.study import Study
from pandas_anova.stats.numerics.arrays import Array, Estimate, Test

GROUP_COLUMNS = ("group", "versus")  # these hold the places of groups in the study


@dataclass(frozen=True)
class Table:
    """Columns of arrays or `Words`, and the analysis of each row, in order."""

    analysis: Array
    columns: dict[str, Any]

    @classmethod
    def of(cls, columns: Mapping[str, Array]) -> "Table":
        """A row for each analysis."""
        return cls(np.arange(len(next(iter(columns.values())))), dict(columns))

    @classmethod
    def stack(cls, name: str, rows: Mapping[str, Mapping[str, Array] | Estimate | Test]) -> "Table":
        """For each analysis, one row for each of `rows`, with its label in the column `name`."""
        parts = [row._asdict() if isinstance(row, tuple) else row for row in rows.values()]
        columns = {c: np.array([part[c] for part in parts]).T.ravel() for c in parts[0]}
        analysis, places = np.divmod(np.arange(len(next(iter(columns.values())))), len(rows))
        return cls(analysis, {name: Words(tuple(rows), places), **columns})

    @classmethod
    def interleave(cls, name: str, tables: Mapping[str, "Table"]) -> "Table":
        """For each analysis, its rows of each of `tables`, labelled in the column `name`."""
        parts = list(tables.values())
        places = np.arange(len(parts), dtype=np.int8).repeat([len(p.analysis) for p in parts])
        columns = {name: Words(tuple(tables), places)}
        columns |= {c: _joined([part.columns[c] for part in parts]) for c in parts[0].columns}
        whole = cls(_joined([part.analysis for part in parts]), columns)
        return whole if len(parts) == 1 else whole.take(whole.analysis.argsort(kind="stable"))

    def take(self, rows: Array | slice) -> "Table":
        """Some of the rows."""
        return Table(self.analysis[rows], {name: c[rows] for name, c in self.columns.items()})

    def only(self, analysis: int) -> "Table":
        """The rows of one analysis."""
        return self.take(slice(*self.analysis.searchsorted([analysis, analysis + 1])))

    def where(self, column: str, label: str) -> "Table":
        """The rows that have `label` in a column of words."""
        words = self.columns[column]
        return self.take(words.places == words.labels.index(label))


def _joined(pieces: list[Any]) -> Any:
    if isinstance(pieces[0], Words):
        return Words(pieces[0].labels, _joined([piece.places for piece in pieces]))
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


@dataclass(frozen=True)
class Record:
    """The tables that were computed, and the moments from which others follow. No rows."""

    keys: Keys
    notes: tuple[str, ...]
    settings: dict[str, Any]
    tables: dict[str, Table]
    study: Study | None
    scores: "pd.Series[float] | None"

    @classmethod
    def of(
        cls,
        notes: Notes,
        settings: dict[str, Any],
        tables: dict[str, Table],
        study: Study | None = None,
        scores: "pd.Series[float] | None" = None,
    ) -> "Record":
        """Close the notes."""
        entries = notes.close()
        settings = settings | {"printed_notes": [note.printed for note in entries if note.printed]}
        texts = tuple(note.text for note in entries)
        return cls(notes.keys, texts, settings, tables, study, scores)

    @property
    def stats(self) -> dict[str, Array]:
        """The entries of ``r``."""
        return self.tables["stats"].columns

    def spelt_out(self, table: Table) -> dict[Any, Any]:
        """The columns, with labels in place of their numbers."""
        columns = {n: c.values() if isinstance(c, Words) else c for n, c in table.columns.items()}
        if self.study is not None:
            columns |= {n: self.study.labels(columns[n]) for n in GROUP_COLUMNS if n in columns}
        return columns
