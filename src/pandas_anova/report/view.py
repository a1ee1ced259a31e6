"""What the display may know of a result."""

import math
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol

import pandas as pd

from pandas_anova.core.options import AnyOptions
from pandas_anova.data.file_labels import Labels
from pandas_anova.report.stata import Digits
from pandas_anova.wording import label, percent, why_outside

TableRow = dict[Any, Any]  # one row of a table
FEW_GROUPS = 8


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

    @property
    def listed(self) -> bool:
        """Whether the responses came as a list."""

    def stratum(self, analysis: int) -> list[Any]:
        """One analysis's value of each `by` column."""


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

    @property
    def caution(self) -> bool:
        """Whether, though no warning, it qualifies the main finding."""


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
    ordinal: Collection[int]  # the analyses whose response is ordered categories
    group_columns: Sequence[Hashable]  # whose values name a group, any outer factors first
    ordered_groups: bool  # whether the order of the groups means something
    labels: Labels
    digits: Digits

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

    def printed_notes(self, most: int) -> list[tuple[str, bool]]:
        """The notes on one line each, and whether each qualifies the finding. Few are repeated."""
        notes = [(label(n.printed), n.warning or n.caution) for n in self.notes if n.printed]
        if (more := len(notes) - most) > 0:
            notes[-more:] = [(f"{more:,} more notes are in .notes.", False)]
        return notes

    @property
    def count(self) -> int:
        """The number of analyses."""
        return len(self.analyses)

    @property
    def subject(self) -> str:
        """The response in words, or the number of responses."""
        names = [self.labels.variable(response) for response in self.analyses.responses]
        return ", ".join(names) if len(names) <= 3 else f"{len(names):,} responses"

    @property
    def level(self) -> str:
        """The confidence level, as "95%"."""
        return percent(self.options.level)

    @property
    def group_name(self) -> str:
        """The group columns, in words."""
        return " × ".join(map(self.labels.variable, getattr(self.options, "group", ())))

    def group(self, value: Any) -> str:
        """One group, in words."""
        values = value if len(self.group_columns) > 1 else (value,)
        return ", ".join(map(self.labels.value, self.group_columns, values))

    def response(self, analysis: int) -> str:
        """The response of one analysis, in words."""
        return self.labels.variable(self.analyses.response(analysis))

    def stratum(self, analysis: int) -> list[str]:
        """One analysis's value of each `by` column, in words."""
        return [*map(self.labels.value, self.analyses.by, self.analyses.stratum(analysis))]

    def stratum_name(self, analysis: int) -> str:
        """One analysis's stratum, such as "site = Leeds, sex = 0"."""
        pairs = zip(self.analyses.by, self.stratum(analysis), strict=True)
        return ", ".join(f"{self.labels.variable(by)} = {value}" for by, value in pairs)

    def name(self, analysis: int) -> str:
        """One analysis, such as "site = Leeds, sbp"."""
        response = self.response(analysis) * self.analyses.listed
        return ", ".join(filter(None, [self.stratum_name(analysis), response]))

    def event(self, analysis: int) -> str:
        """The higher value of a two-valued response, in words; nothing for another response."""
        values, response = self.records("prevalence", analysis)[0], self.analyses.response(analysis)
        if math.isnan(values["prevalence"]):
            return ""
        higher = self.codings.get(response, (0, float(f"{values['high']:.7g}")))[1]
        return self.labels.value(response, higher)

    @property
    def proportions(self) -> bool:
        """Whether every response is 0 or 1, so that its means are proportions."""
        values = self.rows("prevalence", None)
        return bool(((values["low"] == 0) & (values["high"] == 1)).all())

    def outside_clause(self, analysis: int, estimate: TableRow, interval: str) -> str:
        """Why an ICC lies outside its interval, which is of this kind; nothing if it does not."""
        value = estimate["estimate"]
        if not max(estimate["ci_low"] - value, value - estimate["ci_high"]) > 1e-12:
            return ""
        unequal = self.rows("groups", analysis)["freq"].nunique() > 1
        return f"the estimate lies outside its interval because {why_outside(interval, unequal)}"

    def in_reading_order(self, groups: pd.DataFrame) -> pd.DataFrame:
        """Rows of groups in their own order; by falling mean, if they are many and have none."""
        if self.ordered_groups or len(groups) <= FEW_GROUPS * self.count:
            return groups
        return groups.sort_values(["analysis", "mean"], ascending=[True, False])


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
    detail: bool | None = None
