"""What is recorded while the rows are read, for the notes. The records of chunks add up."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from operator import add
from typing import Any

from pandas_anova.labels import Labels


@dataclass
class ReadCounts:
    """Facts about the rows that their sums do not show."""

    missing_weights: int = 0
    zero_weights: int = 0
    text_columns: Counter[Hashable] = field(default_factory=Counter)  # read as numbers
    missing_slopes: Counter[int] = field(default_factory=Counter)  # rows lost, by response
    labels: Labels = field(default_factory=Labels)
    # The rows with a code that the file calls missing, by column, code and value label.
    declared_missing: Counter[tuple[Hashable, float, str]] = field(default_factory=Counter)
    covariate_values: dict[Hashable, Counter[float]] = field(default_factory=dict)
    sparse_labels: dict[int, Any] = field(default_factory=dict)  # by the number of the key

    def __add__(self, other: "ReadCounts") -> "ReadCounts":
        def total(own: Any, theirs: Any) -> Any:
            if type(own) is not dict:
                return add(own, theirs)
            return own | theirs | {key: own[key] + theirs[key] for key in own.keys() & theirs}

        return ReadCounts(*(total(own, vars(other)[name]) for name, own in vars(self).items()))
