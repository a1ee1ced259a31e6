"""What each method of ``components`` delivers."""

from typing import NamedTuple

import numpy as np

from pandas_anova.stats.numerics.arrays import Array, Estimate


class Fitted(NamedTuple):
    """The terms, the shrunken group means with their errors, and the columns of ``.fit``."""

    terms: dict[str, Estimate]
    effects: tuple[Array, Array]
    fit: dict[str, Array]

    @classmethod
    def without_likelihood(
        cls, terms: dict[str, Estimate], effects: tuple[Array, Array]
    ) -> "Fitted":
        """For a method that maximises no likelihood, and so meets no boundary."""
        nan = np.full_like(terms["icc"].estimate, np.nan)
        return cls(terms, effects, {"loglik": nan, "boundary": nan > 0, "lr": nan, "p": nan})
