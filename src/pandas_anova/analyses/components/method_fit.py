"""What each method of ``components`` is given, and what it delivers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pandas_anova.analyses.shared.adjustment import Terms
from pandas_anova.data.notes import Notes
from pandas_anova.data.study import Study
from pandas_anova.options.components import ComponentsOptions
from pandas_anova.results.state import TidyTable
from pandas_anova.stats.anova import AnovaTable
from pandas_anova.stats.arrays import Array, Estimate
from pandas_anova.stats.nested import Nested
from pandas_anova.stats.random_effects import GroupsOnly


class NestedDesigns(NamedTuple):
    """For each analysis: its design, or None if it has none; and its covariates' terms."""

    designs: list[Nested | None]
    terms: list[Terms]


@dataclass(frozen=True)
class Problem:
    """The data and the options of one call."""

    study: Study
    table: AnovaTable
    options: ComponentsOptions
    notes: Notes
    rng: Callable[[], np.random.Generator]
    progress: bool | None
    nested: NestedDesigns | None = None  # with adjust= or within=

    @cached_property
    def model(self) -> GroupsOnly:
        """The one-way model, which the methods share."""
        return GroupsOnly(self.study.moments, self.table)


@dataclass(frozen=True)
class MethodFit:
    """One method's results for every analysis."""

    terms: dict[str, Estimate]
    effects: tuple[Array, Array]  # the shrunken group means, and their errors
    fit: dict[str, Array]  # the columns of `.fit`
    tables: dict[str, TidyTable] = field(default_factory=dict)  # those that only this method has
    outer: Sequence[dict[str, Estimate]] = ()  # the terms of each factor of within=
    coefficients: TidyTable | None = None


def no_likelihood(analyses: int) -> dict[str, Array]:
    """The columns of `.fit` for a method that maximises no likelihood."""
    nan = np.full(analyses, np.nan)
    return {"loglik": nan, "boundary": np.zeros(analyses, bool), "lr": nan, "p": nan}
