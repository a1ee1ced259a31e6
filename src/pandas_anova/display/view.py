"""What the display may know of a result."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd

from pandas_anova.wording import label, percent

Record = dict[Any, Any]  # one row of a table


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


@dataclass(frozen=True)
class View:
    """A result's tables, settings and notes."""

    kind: str
    analyses: Analyses
    settings: Mapping[str, Any]
    notes: tuple[str, ...]
    # A table, whole or of one analysis. Its column `analysis` stands in for the key columns.
    rows: Callable[[str, int | None], pd.DataFrame]

    def records(self, table: str, analysis: int) -> list[Record]:
        """One analysis's rows of a short table."""
        return self.rows(table, analysis).to_dict("records")

    def r(self, analysis: int) -> Record:
        """The ``r`` of one analysis."""
        return self.records("stats", analysis)[0]

    @property
    def printed_notes(self) -> list[str]:
        """The notes on one line each, with one sentence for many of a kind."""
        return [" ".join(n.splitlines()) for n in self.settings.get("printed_notes", self.notes)]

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
        return percent(self.settings["level"])


@dataclass(frozen=True)
class Switches:
    """The arguments of `Result.report`. None leaves the choice to the call that made the result."""

    anova: bool | None = None
    tabulate: bool | None = None
    means: bool | None = None
    standard: bool | None = None
    freq: bool | None = None
    obs: bool | None = None
    max_rows: int = 60
