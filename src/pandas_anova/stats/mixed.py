"""Maximise the likelihood of a linear mixed model with a few variance components.

The rows have the covariance σ²V(θ), where θ holds each random factor's variance over the error's.
With the fixed effects and σ² profiled out (Bates, Mächler, Bolker and Walker 2015),

    -2 log L = df · log R(θ) + log |V| [+ log |X'V⁻¹X|, for REML] + a constant

where R is the generalised residual sum of squares, and df is N, or N - rank X for REML.

The search is over x = log(1 + θ / s), where s is the sampling variance of a level's mean: the
variance that it would have without that factor. In a balanced design each x is then the log of a
ratio of two expected mean squares, and the deviance is convex in it. x = 0 is a variance of 0.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import special

from pandas_anova.stats.arrays import Array, Estimate
from pandas_anova.stats.distributions import z_critical

STEP = 3e-4  # of the central differences, in x
LARGEST_X = (
    36.0  # a variance 4e15 times the sampling variance: the error variance is lost in rounding
)
MOST_STEPS = 100
SCAN = (0.0, 0.7, 1.5, 3.0, 5.0, 8.0, 12.0, 17.0, 23.0)
WELL_DETERMINED = 0.1  # a standard error of x under which no second maximum is looked for


class Gls(NamedTuple):
    """The generalised least-squares fit at one θ."""

    log_determinant: float  # of V
    root: Array  # triangular, with root'root = [X y]'V⁻¹[X y], less `ss_within` in the last entry


class Design(Protocol):
    """A design of random factors. Each one's sampling variance depends only on those after it."""

    @property
    def rows(self) -> float:
        """N."""

    @property
    def ss_within(self) -> float:
        """The part of R(θ) that lies within the finest cells, and so does not depend on θ."""

    @property
    def sampling_variance(self) -> Array:
        """For each factor, a row whose product with (θ, 1) is that of a level's mean."""

    def at(self, theta: Array) -> Gls:
        """The fit at θ. It must exist slightly below 0 too."""


class Peak(NamedTuple):
    """A local maximum of the likelihood, with the derivatives of the deviance there."""

    x: Array
    deviance: float
    gradient: Array
    hessian: Array
    converged: bool

    @property
    def step_sizes(self) -> Array:
        """For each x alone, about the change that raises the deviance by 1."""
        curvature = np.abs(np.diag(self.hessian)) / 2
        return np.asarray(1 / np.maximum(np.sqrt(curvature) + np.abs(self.gradient), 0.5))


@dataclass(frozen=True)
class Likelihood:
    """The profiled likelihood of one analysis, as a function of x."""

    design: Design
    restricted: bool
    _fits: dict[bytes, tuple[Gls, float]] = field(default_factory=dict)

    @property
    def factors(self) -> int:
        """The number of random factors."""
        return len(self.design.sampling_variance)

    @cached_property
    def df(self) -> float:
        """The divisor of R(θ) in the estimate of σ²."""
        return self.design.rows - self.restricted * (len(self.gls(np.zeros(self.factors)).root) - 1)

    def ratios(self, x: Array) -> Array:
        """(θ, 1): each variance over the error's."""
        ratios = np.ones(self.factors + 1)
        for j in reversed(range(self.factors)):
            ratios[j] = np.expm1(x[j]) * (
                self.design.sampling_variance[j, j + 1 :] @ ratios[j + 1 :]
            )
        return ratios

    def _evaluate(self, x: Array) -> tuple[Gls, float]:
        """The fit, and the determinants' part of the deviance. Each x is computed only once."""
        if (key := x.tobytes()) not in self._fits:
            fit = self.design.at(self.ratios(x)[:-1])
            of_effects = (
                2 * np.log(np.abs(fit.root.diagonal()[:-1])).sum() if self.restricted else 0
            )
            self._fits[key] = fit, fit.log_determinant + of_effects
        return self._fits[key]

    def gls(self, x: Array) -> Gls:
        """The fit at x."""
        return self._evaluate(x)[0]

    def error_variance(self, x: Array) -> float:
        """The best σ² at x."""
        return float((self.design.ss_within + self.gls(x).root[-1, -1] ** 2) / self.df)

    def variances(self, x: Array) -> Array:
        """The variance of each factor, then that of the error."""
        return self.ratios(x) * self.error_variance(x)

    def deviance(self, x: Array) -> float:
        """-2 log L, less a constant that would cost digits when there are very many rows."""
        fit, determinants = self._evaluate(x)
        between, within = fit.root[-1, -1] ** 2, self.design.ss_within
        value = self.df * (np.log1p(between / within) if within else np.log(between)) + determinants
        return float(value) if np.isfinite(value) else np.inf

    def log_likelihood(self, x: Array) -> float:
        """Log L, with the constants that R's lme4 includes."""
        residual = self.df * (1 + np.log(2 * np.pi * self.error_variance(x)))
        return float(-(residual + self._evaluate(x)[1]) / 2)


def maxima(likelihood: Likelihood) -> list[Peak]:
    """The local maxima that were found, the highest first.

    Very unequal groups can give a second maximum, often on the boundary. So the search starts
    again with each poorly determined variance held at 0, and from well above its estimate.
    """
    start = np.zeros(likelihood.factors)
    for j in reversed(range(len(start))):
        for x in SCAN[1:]:
            trial = _with(start, j, x)
            if likelihood.deviance(trial) > likelihood.deviance(start):
                break
            start = trial
    peaks = [climb(likelihood, start)]
    for j in np.flatnonzero(peaks[0].step_sizes > WELL_DETERMINED / 2).tolist():
        best = min(peaks, key=lambda peak: peak.deviance).x
        starts = [_with(best, j, min(best[j] + 6, LARGEST_X))]
        if best[j] > 0:
            starts.append(climb(likelihood, _with(best, j, 0), held=j).x)
        for start in starts:
            peak = climb(likelihood, start, known=peaks)
            if not any(peak is other for other in peaks):
                peaks.append(peak)
    return sorted(peaks, key=lambda peak: peak.deviance)


def _with(x: Array, j: int, value: float) -> Array:
    changed = x.copy()
    changed[j] = value
    return changed


def climb(
    likelihood: Likelihood, x: Array, held: int | None = None, known: list[Peak] | None = None
) -> Peak:
    """Newton's method within x ≥ 0, with one x `held`. It stops early on reaching a `known` peak.

    Unlike SciPy's bounded quasi-Newton methods, it leaves the Hessian for the standard errors.
    """
    varied = np.arange(len(x)) != held
    tolerance = 1e-11 + 1e-15 * abs(likelihood.deviance(x))
    for _ in range(MOST_STEPS):
        for peak in known or []:
            if (np.abs(x - peak.x) < 0.1 * peak.step_sizes).all():
                return peak
        deviance = likelihood.deviance(x)
        gradient, hessian = _derivatives(likelihood, x, varied)
        if not np.isfinite(hessian).all():
            break
        step = _newton_step(x, gradient, hessian, varied)
        if (gain := -gradient @ step / 2) < tolerance:
            x = np.maximum(x + step, 0)
            x[x < 1e-7] = 0  # a slope of 0 at the boundary, up to the error of the differences
            return Peak(x, likelihood.deviance(x), gradient, hessian, bool(x.max() < LARGEST_X - 1))
        for halving in range(30):
            trial = np.clip(x + step / 2**halving, 0, LARGEST_X)
            if likelihood.deviance(trial) < deviance:
                break
        else:  # rounding hides any further gain
            return Peak(x, deviance, gradient, hessian, bool(gain < 1e-6))
        x = trial
    return Peak(x, likelihood.deviance(x), gradient, hessian, converged=False)


def _newton_step(x: Array, gradient: Array, hessian: Array, varied: Array) -> Array:
    """A step downhill. An x at 0 stays there if the slope, or the step, points below 0."""
    free, step = varied & ((x > 0) | (gradient < 0)), np.zeros(len(x))
    while free.any():
        curvatures, axes = np.linalg.eigh(hessian[np.ix_(free, free)])
        step[free] = -axes @ (gradient[free] @ axes / np.maximum(np.abs(curvatures), 1e-6))
        blocked = free & (x == 0) & (step < 0)
        if not blocked.any():
            break
        free &= ~blocked
        step[:] = 0
    return np.asarray(step / max(1, np.abs(step).max() / 3))


def _derivatives(likelihood: Likelihood, x: Array, varied: Array) -> tuple[Array, Array]:
    """The gradient and the Hessian of the deviance, by central differences."""
    f, steps, here = likelihood.deviance, STEP * np.eye(len(x)), likelihood.deviance(x)
    gradient, hessian = np.zeros(len(x)), np.zeros((len(x), len(x)))
    for j in np.flatnonzero(varied):
        above, below = f(x + steps[j]), f(x - steps[j])
        gradient[j], hessian[j, j] = (
            (above - below) / (2 * STEP),
            (above + below - 2 * here) / STEP**2,
        )
    for i, j in combinations(np.flatnonzero(varied), 2):
        along_both = (f(x + steps[i] + steps[j]) + f(x - steps[i] - steps[j]) - 2 * here) / STEP**2
        hessian[i, j] = hessian[j, i] = (along_both - hessian[i, i] - hessian[j, j]) / 2
    return gradient, hessian


# Standard errors, profile-likelihood intervals and tests, at the maximum that `solver` found.
#
# Take the region of variances where the deviance exceeds its least by no more than the quantile of
# χ²(1). A quantity's profile interval is its range over that region, so each bound is the solution
# of one small constrained problem.


class VarianceRatio(NamedTuple):
    """A sum of variances or, with `rest`, its share of itself plus the rest: an ICC.

    Both list places among the variances, of which the error's is last.
    """

    own: Sequence[int]
    rest: Sequence[int] = ()

    def odds(self, variances: Array) -> float:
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
        gradient = self._gradient(
            lambda point: np.log(self._variances(point)[-1] * unscaled(point[:-1]))
        )
        return np.asarray(2 / (gradient * (self._covariance @ gradient)).sum(axis=0))

    def estimates(self, quantities: Sequence[VarianceRatio], level: float) -> list[Estimate]:
        """Each quantity with its standard error, by the delta method, and its profile interval."""
        found, variances = [], self.likelihood.variances(self.best.x)
        for quantity, bounds in zip(quantities, self._bounds(quantities, level), strict=True):
            size = quantity.odds(variances)
            gradient = self._gradient(lambda point, own=quantity: own.odds(self._variances(point)))  # type: ignore[misc]
            se = np.sqrt(gradient @ self._covariance @ gradient) if size > 0 else np.nan
            values = np.array([size, se, *bounds])
            if quantity.rest:  # from odds to a share
                values = values / np.array([1 + size, (1 + size) ** 2, *(1 + bounds)])
            found.append(Estimate(*values))
        return found

    def _bounds(self, quantities: Sequence[VarianceRatio], level: float) -> Array:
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

            def reach(point: Array, quantity: VarianceRatio = quantity, side: int = side) -> float:
                return side * quantity.odds(self._variances(point))

            furthest, starts = max(known, key=reach), inside[1:]
            if end is None or reach(furthest) > reach(end) + 1e-6 * abs(reach(end)):
                starts = [*starts, furthest]
            again = [self._extreme(quantity, side, z, start) for start in starts]
            found = [point for point in (end, *again) if point is not None]
            bounds.append(side * max(map(reach, [*found, furthest])) if found else np.nan)
        return np.reshape(bounds, (-1, 2))

    def _extreme(
        self, quantity: VarianceRatio, side: int, z: float, start: Array | None = None
    ) -> Array | None:
        """Where in the region a quantity is least (side -1) or greatest; None on failure."""
        top, sizes = np.append(self.best.x, 0), self._step_sizes
        size = quantity.odds(self._variances(top))
        if size == 0 and side < 0:
            return top
        gradient = sizes * self._gradient(lambda point: quantity.odds(self._variances(point)))
        # log(size + shift) changes evenly over the region, and exists at a size of 0.
        shift = float(np.linalg.norm(gradient))

        def objective(point: Array) -> float:
            logged = np.log((quantity.odds(self._variances(point)) + shift) / (size + shift))
            return float(-side * z * logged * (size + shift) / shift)

        guess = top + side * z * sizes * gradient / shift if start is None else start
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

    def p_value(self, quantity: VarianceRatio, odds: float) -> float:
        """Test that a share has these odds, not more, by the likelihood ratio's signed root."""
        size = quantity.odds(self.likelihood.variances(self.best.x))
        if odds == 0:
            (j,) = quantity.own
            start = np.where(np.arange(len(self.best.x)) == j, 0.0, self.best.x)
            ratio = climb(self.likelihood, start, held=j).deviance - self.best.deviance
            return float(special.ndtr(-np.sqrt(ratio))) if size > 0 and ratio > 0 else 1.0

        def distance(point: Array) -> float:
            return float(np.log((quantity.odds(self._variances(point)) / odds + 1) / 2))

        point = self._minimise(
            lambda p: self._excess(p) / 2, "eq", distance, np.append(self.best.x, 0)
        )
        if point is None:
            return np.nan
        return float(special.ndtr(np.sign(odds - size) * np.sqrt(max(self._excess(point), 0))))
