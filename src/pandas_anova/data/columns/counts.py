"""What is counted while the rows are read, for the notes. The counts of chunks add up."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field


@dataclass
class ReadCounts:
    """Facts about the rows that their sums do not show."""

    missing_weights: int = 0
    zero_weights: int = 0
    text_columns: Counter[Hashable] = field(default_factory=Counter)  # read as numbers
    missing_slopes: Counter[int] = field(default_factory=Counter)  # rows lost, by response
    # By the number of the key: the labelled rows that a row with no label follows.
    labels_before_blanks: Counter[int] = field(default_factory=Counter)

    def __add__(self, other: "ReadCounts") -> "ReadCounts":
        return ReadCounts(*(own + vars(other)[name] for name, own in vars(self).items()))
