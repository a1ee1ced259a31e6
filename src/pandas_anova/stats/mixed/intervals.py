"""Standard errors, profile-likelihood intervals and tests, at the maximum that `solver` found.

Take the region of variances where the deviance exceeds its least by no more than the quantile of
χ²(1). A quantity's profile interval is its range over that region, so each bound is the solution of
one small constrained problem.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pandas_anova.stats.mixed.solver import LARGEST_X, STEP, Likelihood, Peak, climb, maxima
from pandas_anova.stats.numerics.arrays import Array, Estimate
from pandas_anova.stats.numerics.distributions import z_critical


class Quantity(NamedTuple):
    """A sum of variances or, with `rest`, its share of itself plus the rest: an ICC.

    Both list places among the variances, of which the error's is last.
    """

    own: Sequence[int]
    rest: Sequence[int] = ()

    def size(self, variances: Array) -> float:
        """The sum or, for a share, its odds. Either runs from 0 to infinity."""
        own = sum(variances[j] for j in self.own)
        return float(own / sum(variances[j] for j in self.rest) if self.rest else own)


@dataclass(frozen=True)
class MixedFit:
    """A likelihood and its maxima. A point is x and, last, the log of σ² over the best σ² at x."""

    likelihood: Likelihood

    @cached_property
    def peaks(self) -> list[Peak]:
        """The local maxima, the highest first."""
        return maxima(self.likelihood)

    @property
    def best(self) -> Peak:
        """The highest maximum."""
        return self.peaks[0]

    @cached_property
    def _covariance(self) -> Array:
        """Of the best point, from the observed information. An x on the boundary is held there."""
        free = np.flatnonzero(self.best.x > 0)
        covariance = np.zeros((self.likelihood.factors + 1,) * 2)
        covariance[np.ix_(free, free)] = 2 * np.linalg.pinv(self.best.hessian[np.ix_(free, free)])
        covariance[-1, -1] = 2 / self.likelihood.df
        return covariance

    @cached_property
    def _step_sizes(self) -> Array:
        return np.append(self.best.step_sizes, np.sqrt(2 / self.likelihood.df))

    def _variances(self, point: Array) -> Array:
        return np.asarray(self.likelihood.variances(point[:-1]) * np.exp(point[-1]))

    def _excess(self, point: Array) -> float:
        """The deviance at a point, less the least."""
        of_scale = self.likelihood.df * (point[-1] + np.expm1(-point[-1]))
        return float(
            min(self.likelihood.deviance(point[:-1]) - self.best.deviance + of_scale, 1e10)
        )

    def _gradient(self, function: Callable[[Array], Any]) -> Array:
        top = np.append(self.best.x, 0)
        steps = STEP * np.eye(len(top))
        return np.array([(function(top + h) - function(top - h)) / (2 * STEP) for h in steps])

    def satterthwaite_df(self, unscaled: Callable[[Array], Array]) -> Array:
        """The df, 2V²/Var(V), of the estimated variances V = σ² · unscaled(x) of fixed effects."""
        slopes = self._gradient(
            lambda point: np.log(self._variances(point)[-1] * unscaled(point[:-1]))
        )
        return np.asarray(2 / (slopes * (self._covariance @ slopes)).sum(axis=0))

    def estimates(self, quantities: Sequence[Quantity], level: float) -> list[Estimate]:
        """Each quantity with its standard error, by the delta method, and its profile interval."""
        found, variances = [], self.likelihood.variances(self.best.x)
        for quantity, bounds in zip(quantities, self._bounds(quantities, level), strict=True):
            size = quantity.size(variances)
            slopes = self._gradient(lambda point, own=quantity: own.size(self._variances(point)))  # type: ignore[misc]
            se = np.sqrt(slopes @ self._covariance @ slopes) if size > 0 else np.nan
            values = np.array([size, se, *bounds])
            if quantity.rest:  # from odds to a share
                values = values / np.array([1 + size, (1 + size) ** 2, *(1 + bounds)])
            found.append(Estimate(*values))
        return found

    def _bounds(self, quantities: Sequence[Quantity], level: float) -> Array:
        """The least and the greatest size of each quantity, as (quantity, side)."""
        if not self.best.converged:
            return np.full((len(quantities), 2), np.nan)
        z = z_critical(level)
        searches = [(quantity, side) for quantity in quantities for side in (-1, 1)]
        ends = [self._extreme(quantity, side, z) for quantity, side in searches]
        # The region can have several pieces, or bulge two ways. A point that is known to lie in it,
        # and is further out than a bound, starts that bound's search again.
        inside = [np.append(peak.x, 0) for peak in self.peaks]
        inside = [point for point in inside if self._excess(point) < z * z]
        known = [*inside, *(end for end in ends if end is not None)]
        bounds = []
        for (quantity, side), end in zip(searches, ends, strict=True):

            def reach(point: Array, quantity: Quantity = quantity, side: int = side) -> float:
                return side * quantity.size(self._variances(point))

            furthest, starts = max(known, key=reach), inside[1:]
            if end is None or reach(furthest) > reach(end) + 1e-6 * abs(reach(end)):
                starts = [*starts, furthest]
            again = [self._extreme(quantity, side, z, start) for start in starts]
            found = [point for point in (end, *again) if point is not None]
            bounds.append(side * max(map(reach, [*found, furthest])) if found else np.nan)
        return np.reshape(bounds, (-1, 2))

    def _extreme(
        self, quantity: Quantity, side: int, z: float, start: Array | None = None
    ) -> Array | None:
        """Where in the region a quantity is least (side -1) or greatest; None on failure."""
        top, sizes = np.append(self.best.x, 0), self._step_sizes
        size = quantity.size(self._variances(top))
        if size == 0 and side < 0:
            return top
        slopes = sizes * self._gradient(lambda point: quantity.size(self._variances(point)))
        # log(size + shift) changes evenly over the region, and exists at a size of 0.
        shift = float(np.linalg.norm(slopes))

        def objective(point: Array) -> float:
            logged = np.log((quantity.size(self._variances(point)) + shift) / (size + shift))
            return float(-side * z * logged * (size + shift) / shift)

        guess = top + side * z * sizes * slopes / shift if start is None else start
        for begin in guess, top:
            point = self._minimise(
                objective, "ineq", lambda point: z * z - self._excess(point), begin
            )
            if point is not None:
                return point
        return None

    def _minimise(
        self,
        objective: Callable[[Array], float],
        kind: Any,
        constraint: Callable[[Array], float],
        start: Array,
    ) -> Array | None:
        """Sequential quadratic programming, in units of about one standard error."""
        from scipy.optimize import minimize  # slow to import, and needed only here

        sizes, factors = self._step_sizes, self.likelihood.factors
        low, high = np.array([[0.0] * factors + [-50], [LARGEST_X] * factors + [50]])
        top = np.append(self.best.x, 0)

        def to_point(scaled: Array) -> Array:
            point = np.clip(top + scaled * sizes, low, high)
            return np.where(np.abs(point) < 1e-12, 0.0, point)

        first: Any = (np.clip(start, low, high) - top) / sizes
        limits: Any = np.column_stack([low - top, high - top]) / sizes[:, None]
        settings: Any = {"ftol": 1e-5, "eps": 1e-4, "maxiter": 60}
        condition: Any = {"type": kind, "fun": lambda scaled: constraint(to_point(scaled))}

        def scaled_objective(scaled: Any) -> float:
            return objective(to_point(scaled))

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            result = minimize(
                scaled_objective,
                first,
                method="SLSQP",
                bounds=limits,
                constraints=condition,
                options=settings,
            )
        point = to_point(result.x)
        return point if result.success or abs(constraint(point)) < 1e-4 else None

    def p_value(self, quantity: Quantity, odds: float) -> float:
        """Test that a share has these odds, not more, by the likelihood ratio's signed root."""
        size = quantity.size(self.likelihood.variances(self.best.x))
        if odds == 0:
            (j,) = quantity.own
            start = np.where(np.arange(len(self.best.x)) == j, 0.0, self.best.x)
            ratio = climb(self.likelihood, start, held=j).deviance - self.best.deviance
            return float(special.ndtr(-np.sqrt(ratio))) if size > 0 and ratio > 0 else 1.0

        def distance(point: Array) -> float:
            return float(np.log((quantity.size(self._variances(point)) / odds + 1) / 2))

        point = self._minimise(
            lambda p: self._excess(p) / 2, "eq", distance, np.append(self.best.x, 0)
        )
        if point is None:
            return np.nan
        return float(special.ndtr(np.sign(odds - size) * np.sqrt(max(self._excess(point), 0))))
