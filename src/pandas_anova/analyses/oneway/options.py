"""The options of oneway, with its tables of tests and of comparisons."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from pandas_anova.core.options import GroupedOptions
from pandas_anova.stats.anova import Moments, Sample
from pandas_anova.stats.arrays import Array, TestResult
from pandas_anova.stats.comparisons import (
    Differences,
    Multiplicity,
    Pairs,
    bonferroni,
    dunnett,
    holm,
    scheffe,
    sidak,
    tukey,
    unadjusted,
    with_own_variances,
    with_pooled_variance,
)
from pandas_anova.stats.distributions import Alternative
from pandas_anova.stats.group_tests import (
    MOST_ROWS,
    bartlett,
    brown_forsythe,
    kruskal,
    levene_mean,
    levene_median,
    mean_rank_differences,
    shapiro,
    welch,
)


class TestMethod(NamedTuple):
    """A test that ``tests=`` can name."""

    function: Callable[[Sample], TestResult]
    label: str
    hypothesis: str
    symbol: str  # of its statistic
    undefined: str = ""  # why it can be NaN; "{groups} {have}" stands for the groups at fault
    at_fault: Callable[[Moments], Array] | None = None
    needs_rows: bool = False
    of_ranks: bool = False  # whether the order of the values is all that it uses


EQUIDISTANT = "in every group all rows lie equally far from the centre"
TestName = Literal[
    "bartlett", "welch", "brown-forsythe", "levene", "levene-mean", "kruskal", "shapiro"
]
TESTS: dict[TestName, TestMethod] = {
    "bartlett": TestMethod(
        bartlett, "Bartlett", "Equal variances", "chi2", "fewer than two groups vary"
    ),
    "welch": TestMethod(
        welch,
        "Welch",
        "Equal means",
        "F",
        "{groups} {have} no variance",
        at_fault=lambda moments: moments.ss == 0,
    ),
    "brown-forsythe": TestMethod(
        brown_forsythe,
        "Brown-Forsythe",
        "Equal means",
        "F",
        "{groups} {have} one row",
        at_fault=lambda moments: moments.n == 1,
    ),
    "levene": TestMethod(
        levene_median,
        "Levene (medians)",
        "Equal variances",
        "F",
        EQUIDISTANT,
        needs_rows=True,
    ),
    "levene-mean": TestMethod(
        levene_mean, "Levene (means)", "Equal variances", "F", EQUIDISTANT, needs_rows=True
    ),
    "kruskal": TestMethod(
        kruskal, "Kruskal-Wallis", "Equal ranks", "chi2", needs_rows=True, of_ranks=True
    ),
    "shapiro": TestMethod(
        shapiro,
        "Shapiro-Wilk",
        "Normal residuals",
        "W",
        f"no group varies, or there are over {MOST_ROWS:,} rows",
        needs_rows=True,
    ),
}


class ComparisonMethod(NamedTuple):
    """A method that ``compare=`` can name: how it measures differences, and how it adjusts p."""

    label: str
    adjustment: Callable[[Differences, float], Multiplicity]
    differences: Callable[[Pairs, Sample], Differences] = with_pooled_variance
    needs_control: bool = False
    has_intervals: bool = True
    may_be_one_sided: bool = True
    of_ranks: bool = False


ComparisonName = Literal[
    "bonferroni", "scheffe", "sidak", "holm", "tukey", "games-howell", "dunnett", "lsd", "dunn"
]
COMPARISONS: dict[ComparisonName, ComparisonMethod] = {
    "bonferroni": ComparisonMethod("Bonferroni", bonferroni),
    "scheffe": ComparisonMethod("Scheffé", scheffe, may_be_one_sided=False),
    "sidak": ComparisonMethod("Šidák", sidak),
    "holm": ComparisonMethod("Holm", holm, has_intervals=False),
    "tukey": ComparisonMethod("Tukey", tukey, may_be_one_sided=False),
    "games-howell": ComparisonMethod(
        "Games-Howell", tukey, with_own_variances, may_be_one_sided=False
    ),
    "dunnett": ComparisonMethod("Dunnett", dunnett, needs_control=True),
    "lsd": ComparisonMethod("LSD", unadjusted),
    "dunn": ComparisonMethod(
        "Dunn", holm, mean_rank_differences, has_intervals=False, of_ranks=True
    ),
}

# For each name, weights in the order of the groups, or by their labels.
Contrasts = Literal["trend"] | dict[Hashable, tuple[float, ...] | dict[Hashable, float]]


@dataclass(frozen=True, kw_only=True)
class OnewayOptions(GroupedOptions):
    """The checked arguments of `oneway`."""

    ANALYSIS = "oneway"

    tabulate: bool = False
    anova: bool = True
    compare: tuple[ComparisonName, ...] = ()
    control: Hashable = None
    tests: tuple[TestName, ...] = ()
    contrasts: Contrasts | None = None
    alternative: Alternative = "two-sided"

    @property
    def uses_ranks(self) -> bool:
        """Whether a test or a comparison of ranks was asked for."""
        by_test = any(TESTS[name].of_ranks for name in self.tests)
        return by_test or any(COMPARISONS[name].of_ranks for name in self.compare)

    def alternative_of(self, method: ComparisonName) -> Alternative:
        """Only a comparison with a control has a direction."""
        return "two-sided" if method in self.all_pairs else self.alternative

    @property
    def all_pairs(self) -> list[ComparisonName]:
        """The methods that compare every group with every other."""
        free = self.control is None
        return [name for name in self.compare if free and not COMPARISONS[name].needs_control]

    def as_arguments(self) -> dict[str, Any]:
        """The options as they would be typed."""
        return super().as_arguments() | {"compare": [*self.compare], "tests": [*self.tests]}
