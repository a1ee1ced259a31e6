"""What every test and comparison is given."""

from dataclasses import dataclass

from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.anova.observations import Observations
from pandas_anova.stats.anova.table import AnovaTable
from pandas_anova.stats.numerics.arrays import Array


@dataclass(frozen=True)
class Sample:
    """The moments of the groups, their ANOVA table, and the rows if a method asked for them."""

    moments: Moments
    table: AnovaTable
    observations: Observations | None = None

    @property
    def rows(self) -> Observations:
        """The rows. They are kept only for a method whose entry has ``needs_rows=True``."""
        if self.observations is None:
            raise TypeError("This method reads the rows, so its entry needs needs_rows=True.")
        return self.observations

    def moments_of(self, scores: Array) -> Moments:
        """The moments, in the same groups, of a score for each row."""
        return self.rows.moments(scores, self.moments.analyses)
