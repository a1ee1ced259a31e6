"""The priors of the Bayesian one-way model (Suess, Trumbo and Jiang)."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from pandas_anova.arguments import is_number, one_of
from pandas_anova.errors import AnovaError

PAPER_MEAN_VARIANCE = 1e10
PriorKind = Literal["gamma", "uniform-icc"]


@dataclass(frozen=True)
class Prior:
    """A prior for ``components(method="bayes")``.

    Parameters
    ----------
    kind : {"gamma", "uniform-icc"}
        With ``"gamma"``, both precisions are Gamma(`shape`, `rate`). With ``"uniform-icc"``,
        the within precision is, and the ICC is uniform on (0, 1).
    shape, rate : float
        The parameters of the gamma prior. `rate` is in the squared units of the response.
    between_shape, between_rate : float, optional
        Other parameters for the between precision, under ``"gamma"``.
    mean, mean_variance : float
        The normal prior of the mean; ``mean_variance=math.inf`` is flat. By default the variance
        is 1e10, or flat, with a note, where the response is so large that 1e10 is not vague.

    Examples
    --------
    >>> from pandas_anova import Prior, datasets
    >>> prior = Prior("gamma", shape=2, rate=400)
    >>> batches = datasets.batches1()
    >>> fit = batches.anova.components("y", "batch", method="bayes", prior=prior, seed=1)
    >>> round(fit.r["icc_bayes"], 1)
    0.7
    """

    kind: PriorKind = "gamma"
    shape: float = 0.001
    rate: float = 0.001
    between_shape: float | None = None
    between_rate: float | None = None
    mean: float = 0.0
    mean_variance: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", one_of("prior", self.kind, get_args(PriorKind)))
        positive = {"shape": self.shape, "rate": self.rate}
        positive["between_shape"], positive["between_rate"] = self.between
        if self.mean_variance is not None and self.mean_variance != math.inf:
            positive["mean_variance"] = self.mean_variance
        for name, value in positive.items():
            if not (is_number(value) and value > 0):
                raise AnovaError(f"The prior's {name} must be a positive number, not {value!r}.")
        if not is_number(self.mean):
            raise AnovaError(f"The prior's mean must be a number, not {self.mean!r}.")
        if self.kind != "gamma" and (self.between_shape or self.between_rate):
            raise AnovaError("between_shape and between_rate belong to the 'gamma' prior only.")

    @property
    def between(self) -> tuple[float, float]:
        """The shape and rate of the between precision."""
        return (
            self.shape if self.between_shape is None else self.between_shape,
            self.rate if self.between_rate is None else self.between_rate,
        )
