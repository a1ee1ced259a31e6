"""What the display may know of a result."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol

import pandas as pd

from pandas_anova.options.base import AnyOptions
from pandas_anova.wording import label, percent

TableRow = dict[Any, Any]  # one row of a table


class Analyses(Protocol):
    """What tells the analyses of a result apart."""

    @property
    def by(self) -> Sequence[Hashable]:
        """The names of the `by` columns."""

    @property
    def responses(self) -> Sequence[Hashable]:
        """The names of the responses."""

    @property
    def several(self) -> bool:
        """Whether the call asked for several analyses."""

    def __len__(self) -> int: ...

    def response(self, analysis: int) -> Hashable:
        """The response of one analysis."""

    def labels(self, analysis: int) -> list[str]:
        """The labels of one analysis."""

    def name(self, analysis: int) -> str:
        """One analysis in words."""


class Note(Protocol):
    """A note on a result."""

    @property
    def text(self) -> str:
        """Its own sentence."""

    @property
    def printed(self) -> str:
        """What a report prints for it; nothing if another note speaks for it."""

    @property
    def warning(self) -> bool:
        """Whether it was also a warning."""


@dataclass(frozen=True)
class View(Generic[AnyOptions]):
    """A result's options, tables and notes."""

    options: AnyOptions
    analyses: Analyses
    notes: Sequence[Note]
    # A table, whole or of one analysis. Its column `analysis` stands in for the key columns.
    rows: Callable[[str, int | None], pd.DataFrame]
    has: Callable[[str], bool]  # whether there is a table of this name
    unrecorded: Sequence[str]  # the options that a stored result did not keep
    codings: Mapping[Hashable, Sequence[Hashable]]  # the labels of 0 and 1, by response

    @property
    def kind(self) -> str:
        """The name of the analysis."""
        return self.options.ANALYSIS

    @property
    def arguments(self) -> dict[str, Any]:
        """The options as they would be typed."""
        return self.options.as_recorded(self.unrecorded)

    def records(self, table: str, analysis: int) -> list[TableRow]:
        """One analysis's rows of a short table."""
        return self.rows(table, analysis).to_dict("records")

    def r(self, analysis: int) -> TableRow:
        """The ``r`` of one analysis."""
        return self.records("stats", analysis)[0]

    @property
    def printed_notes(self) -> list[str]:
        """The notes on one line each, with one sentence for many of a kind."""
        return [" ".join(note.printed.splitlines()) for note in self.notes if note.printed]

    @property
    def count(self) -> int:
        """The number of analyses."""
        return len(self.analyses)

    @property
    def subject(self) -> str:
        """The response in words, or the number of responses."""
        names = [label(response) for response in self.analyses.responses]
        return ", ".join(names) if len(names) <= 3 else f"{len(names):,} responses"

    @property
    def level(self) -> str:
        """The confidence level, as "95%"."""
        return percent(self.options.level)


@dataclass(frozen=True)
class ReportSwitches:
    """The arguments of `Result.report`. None leaves the choice to the call that made the result."""

    anova: bool | None = None
    tabulate: bool | None = None
    means: bool | None = None
    standard: bool | None = None
    freq: bool | None = None
    obs: bool | None = None
    max_rows: int = 60
