"""Standard errors, profile-likelihood intervals and tests for linear mixed models.

Take the region of variances where the deviance exceeds its least by no more than the quantile of
χ²(1). A quantity's profile interval is its range over that region, so each bound is the solution
of one small constrained problem.

A point here is x, as in `mixed`, and last the log of σ² over the best σ² at x.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from pandas_anova.stats.arrays import Array, Estimate
from pandas_anova.stats.descent import Height, Rule, descend, greatest_quantity, zero_quantity
from pandas_anova.stats.distributions import satterthwaite_df
from pandas_anova.stats.mixed import (
    LARGEST_X,
    Evaluation,
    Likelihood,
    Maxima,
    Peaks,
    climb,
    inverse_within,
    least_of_each,
    maxima,
    step_sizes,
)
from pandas_anova.stats.regression import orthogonaliser

NO_ERROR = 1e-9  # a smaller share of the variance is lost in the rounding of the likelihood
POORLY_KNOWN = 0.3  # a step size of x: that of a factor with about 20 levels
ON_THE_EDGE = 1e-4  # by so much may the excess at a bound pass its cutoff


class VarianceRatio(NamedTuple):
    """A sum of variances or, with `rest`, its share of itself plus the rest: an ICC.

    Both list places among the variances, of which the error's is last. Its odds are the sum or,
    for a share, own / rest. Either runs from 0 to infinity.
    """

    own: Sequence[int]
    rest: Sequence[int] = ()

    def marks(self, variances: int) -> Array:
        """Which of so many variances are its own, and which the rest."""
        return np.array([np.isin(np.arange(variances), list(places)) for places in self])


class Points(NamedTuple):
    """The model at some points. A gradient's last axis runs over the coordinates."""

    excess: Array  # the deviance, less the least
    excess_gradient: Array
    variances: Array  # of each factor, then of the error
    variance_gradients: Array

    def take(self, rows: Array) -> "Points":
        """Some of them."""
        return Points(*(field[rows] for field in self))

    def join(self, others: "Points") -> "Points":
        """These and `others`."""
        return Points(*map(np.concatenate, zip(self, others, strict=True)))

    def odds(self, marks: Array) -> tuple[Array, Array]:
        """The odds of a `VarianceRatio` at each point, and their gradient."""
        own, rest = np.einsum("iaj,ij->ai", marks, self.variances)
        of_own, of_rest = np.einsum("iaj,ijk->aik", marks, self.variance_gradients)
        is_share = marks[:, 1].any(axis=1)
        rest = np.where(is_share, rest, 1)
        gradient = (of_own - (own / rest)[:, None] * of_rest) / rest[:, None]
        gradient[is_share, -1] = 0  # a share does not depend on σ², not even by rounding
        return own / rest, gradient


class Bounds(NamedTuple):
    """Some confidence bounds that are sought."""

    which: Array
    marks: Array  # of the quantity
    side: Array  # -1 for a lower bound, and 1 for an upper
    cutoff: Array  # of the excess

    def take(self, rows: Array) -> "Bounds":
        """Some of them."""
        return Bounds(*(field[rows] for field in self))


class FixedEstimates(NamedTuple):
    """The generalised least-squares estimates of each analysis, and how well they are known."""

    estimate: Array
    covariance: Array
    # How the covariance changes with each of some independent errors, of SD 1, in the variances.
    changes: Array  # as (analysis, error, effect, effect)

    def of(self, combinations: Array) -> tuple[Array, Array, Array]:
        """The estimates, variances and df of `combinations`, given as (analysis, row, effect)."""
        variance = (combinations @ self.covariance * combinations).sum(axis=2)
        changes = (combinations[:, None] @ self.changes * combinations[:, None]).sum(axis=3)
        estimate = (combinations @ self.estimate[..., None])[..., 0]
        return estimate, variance, satterthwaite_df(variance, changes.swapaxes(0, 1))


@dataclass(frozen=True)
class MixedFit:
    """The maximum of a likelihood, for each of its analyses."""

    likelihood: Likelihood

    @cached_property
    def _maxima(self) -> Maxima:
        return maxima(self.likelihood)

    @property
    def best(self) -> Peaks:
        """The highest maximum."""
        return self._maxima.best

    @cached_property
    def at_best(self) -> Evaluation:
        """The likelihood at its maximum."""
        return self.likelihood.at(self.best.x, self.best.which)

    @cached_property
    def _top(self) -> Points:
        return self._points(_as_points(self.best.x), self.best.which, self.at_best)

    @property
    def variances(self) -> Array:
        """The variance of each factor, then that of the error, as (analysis, variance)."""
        return self._top.variances

    @property
    def log_likelihood(self) -> Array:
        """Log L, with the constants that R's lme4 includes."""
        residual = self.likelihood.df * (1 + np.log(2 * np.pi * self.at_best.error_variance))
        return np.asarray(-(residual + self.at_best.determinants) / 2)

    @cached_property
    def _curvature(self) -> Array:
        """The Hessian of the deviance at the best point."""
        curvature = np.pad(self._maxima.hessian, ((0, 0), (0, 1), (0, 1)))
        curvature[:, -1, -1] = self.likelihood.df
        return curvature

    @cached_property
    def _covariance(self) -> Array:
        """Of the best point, from the observed information. An x on the boundary is held there."""
        covariance = np.pad(
            2 * inverse_within(self._maxima.hessian, self.best.x > 0), [(0, 0), (0, 1), (0, 1)]
        )
        covariance[:, -1, -1] = 2 / self.likelihood.df
        return covariance

    @cached_property
    def _step_sizes(self) -> Array:
        return step_sizes(self._top.excess_gradient, self._curvature)

    def _points(self, points: Array, which: Array, found: Evaluation) -> Points:
        scale, df = points[:, -1], self.likelihood.df[which]
        ratios, jacobian = self.likelihood.ratios(points[:, :-1], which)
        error = (found.error_variance * np.exp(scale))[:, None]
        of_x = jacobian + ratios[..., None] * found.error_gradient[:, None]
        return Points(
            found.deviance - self.at_best.deviance[which] + df * (scale + np.expm1(-scale)),
            np.column_stack([found.gradient, -df * np.expm1(-scale)]),
            error * ratios,
            error[..., None] * np.concatenate([of_x, ratios[..., None]], axis=2),
        )

    def _at(self, points: Array, which: Array, derivatives: bool = True) -> Points:
        return self._points(points, which, self.likelihood.at(points[:, :-1], which, derivatives))

    def fixed_effects(self) -> FixedEstimates:
        """The coefficients of X. With C = (X'V⁻¹X)⁻¹ and S = X'V⁻¹Z, C changes with θ by CSS'C."""
        ratios, jacobian = self.likelihood.ratios(self.best.x, self.best.which)
        fit = self.likelihood.design.at(ratios[:, :-1], self.best.which, derivatives=True)
        solved, error = orthogonaliser(fit.root), self.at_best.error_variance[:, None, None]
        unscaled = solved[:, :-1, :-1] @ solved[:, :-1, :-1].swapaxes(1, 2)
        shifts = [unscaled @ scores[:, :-1] for scores in fit.scores]
        parts = np.stack([*(shift @ shift.swapaxes(1, 2) for shift in shifts), unscaled], axis=1)
        # The covariance σ²C depends on the point through each θ, and through log σ².
        gradients = np.pad(jacobian, ((0, 0), (0, 0), (0, 1)))
        gradients[:, -1] = np.column_stack([self.at_best.error_gradient, np.ones(len(error))])
        variances, axes = np.linalg.eigh(self._covariance)
        loadings = error * gradients @ axes * np.sqrt(np.abs(variances))[:, None]
        changes = np.einsum("ijk,ijab->ikab", loadings, parts)
        return FixedEstimates(-solved[:, :-1, -1], error * unscaled, changes)

    def estimates(self, quantities: Sequence[VarianceRatio], z: Array | float) -> list[Estimate]:
        """Each quantity with its standard error, by the delta method, and its profile interval.

        Within that, the deviance exceeds its least by up to z². It may differ by (quantity,
        analysis).
        """
        count = len(self.best.which)
        marks = np.array([each.marks(self.likelihood.factors + 1) for each in quantities])
        bounds = self._bounds(marks, np.broadcast_to(z, (len(marks), count)) ** 2.0)
        found = []
        for quantity, own, (low, high) in zip(quantities, marks, bounds, strict=True):
            odds, gradient = self._top.odds(own[None].repeat(count, axis=0))
            variance = np.einsum("ij,ijk,ik->i", gradient, self._covariance, gradient)
            values = np.array([odds, np.where(odds > 0, np.sqrt(variance), np.nan), low, high])
            if quantity.rest:  # from odds to a share
                values /= np.array([1 + odds, (1 + odds) ** 2, 1 + low, 1 + high])
            found.append(Estimate(*np.where(self.best.converged, values, np.nan)))
        return found

    def _bounds(self, marks: Array, cutoffs: Array) -> Array:
        """The least and the greatest odds of each quantity, as (quantity, side, analysis).

        The region can have several pieces, or bulge two ways. So a search starts from each maximum
        that lies in it; and again from any point of it that is known to be further out.
        """
        shape = len(marks), 2, len(self.best.which)
        quantity, upper, which = np.indices(shape).reshape(3, -1)
        bounds = Bounds(which, marks[quantity], 2 * upper - 1, cutoffs[quantity, which])
        at_zero = (self._top.take(which).odds(bounds.marks)[0] == 0) & (upper == 0)
        reach = np.where(at_zero, 0, -np.inf)  # the furthest that side × odds has been taken

        def pairs(whose: Array, excess: Array) -> tuple[Array, Array]:
            """Each bound that is still sought, with each of some points that lies in its region."""
            bound = (np.arange(0, len(which), shape[2])[:, None] + whose).ravel()
            point = np.tile(np.arange(len(whose)), 2 * shape[0])
            inside = excess[point] < bounds.cutoff[bound] + ON_THE_EDGE
            inside &= self.best.converged[which[bound]] & ~at_zero[bound]
            return bound[inside], point[inside]

        def extend(bound: Array, starts: Array, there: Points) -> tuple[Array, Points]:
            ends, there, found = self._extremes(bounds.take(bound), starts, there)
            np.fmax.at(reach, bound, found)
            return ends, there

        lower, held = self._maxima.lower, self._maxima.at_zero
        peaks = self.best.join(lower)
        at_peaks = self._top.join(self._at(_as_points(lower.x), lower.which))
        bound, peak = pairs(peaks.which, at_peaks.excess)
        ends, at_ends = extend(bound, _as_points(peaks.x[peak]), at_peaks.take(peak))

        # A bulge comes from a variance that is poorly known, so its own upper bound is sought too.
        owner, factor = np.nonzero(self._step_sizes[:, :-1] > POORLY_KNOWN)
        alone = np.eye(marks.shape[2], dtype=bool)[factor, None] * [[True], [False]]
        sought = Bounds(owner, alone, np.ones(len(owner)), cutoffs.min(axis=0)[owner])
        tips, at_tips, _ = self._extremes(
            sought, _as_points(self.best.x[owner]), self._top.take(owner)
        )

        known = np.vstack([tips, ends, _as_points(held.x)])
        there = at_tips.join(at_ends).join(self._at(_as_points(held.x), held.which, False))
        bound, point = pairs(np.concatenate([owner, which[bound], held.which]), there.excess)
        rival = bounds.side[bound] * there.take(point).odds(bounds.marks[bound])[0]
        furthest = least_of_each(bound, -rival)
        again = np.zeros(len(bound), bool)
        again[furthest] = (rival - 1e-5 * np.abs(rival) > reach[bound])[furthest]
        # The greatest sum of several variances may lie near the tip of any of them.
        tip = np.flatnonzero(point < len(tips))
        own = bounds.marks[bound[tip], 0]
        is_part = own[np.arange(len(tip)), factor[point[tip]]] & (own.sum(axis=1) > 1)
        again[tip] |= is_part & (rival[tip] > np.abs(reach[bound[tip]]) / 2)
        bound, starts, rival = bound[again], known[point[again]], rival[again]
        extend(bound, starts, self._at(starts, which[bound]))
        np.fmax.at(reach, bound, np.where(reach[bound] > -np.inf, rival, np.nan))
        return np.where(reach > -np.inf, np.abs(reach), np.nan).reshape(shape)

    def _extremes(self, bounds: Bounds, start: Array, here: Points) -> tuple[Array, Points, Array]:
        """Where each search for a bound ends, the model there, and side × odds, or NaN."""
        which, marks, side, cutoff = bounds
        # log(odds + shift) changes evenly over the region, and exists at odds of 0.
        gradient = self._top.take(which).odds(marks)[1]
        shift = np.linalg.norm(gradient * self._step_sizes[which], axis=1)

        def logged(odds: Array, searches: Array) -> tuple[Array, Array]:
            shifted = odds + shift[searches]
            return side[searches] * np.log(shifted), side[searches] / shifted

        ends, there, ok = self._search(which, marks, logged, greatest_quantity(cutoff), start, here)
        odds = there.odds(marks)[0]
        # A search also ends where the odds are 0, or the error's variance is next to that.
        ok |= (odds == 0) | (there.variances[:, -1] < NO_ERROR * there.variances.sum(axis=1))
        ok &= there.excess < cutoff + ON_THE_EDGE
        return ends, there, np.where(ok, side * odds, np.nan)

    def _search(
        self,
        which: Array,
        marks: Array,
        scale: Callable[[Array, Array], tuple[Array, Array]],
        rule: Rule,
        start: Array,
        here: Points,
    ) -> tuple[Array, Points, Array]:
        """Where each search ends, the model there, and whether it converged.

        `scale` turns the odds into the search's quantity, and gives its derivative.
        """

        def height(there: Points, searches: Array) -> Height:
            odds, gradient = there.odds(marks[searches])
            quantity, slope = scale(odds, searches)
            return Height(there.excess, there.excess_gradient, quantity, slope[:, None] * gradient)

        factors = self.likelihood.factors
        ends, converged = descend(
            lambda points, searches: height(self._at(points, which[searches]), searches),
            rule,
            (start, height(here, np.arange(len(start))), self._curvature[which]),
            (np.array([0.0] * factors + [-50]), np.array([LARGEST_X] * factors + [50])),
            tolerance=1e-6,
        )
        return ends, self._at(ends, which, derivatives=False), converged

    def p_value_of_zero(self, factor: int) -> Array:
        """Test that a factor's variance is 0, by the likelihood ratio's signed root."""
        best, held = self.best, np.arange(self.likelihood.factors) == factor
        without = climb(self.likelihood, best.x, best.which, self._maxima.hessian, held)
        ratio = without.deviance - self.at_best.deviance
        p = np.where((best.x[:, factor] > 0) & (ratio > 0), special.ndtr(-np.sqrt(ratio)), 1.0)
        return np.where(best.converged, p, np.nan)

    def p_value(self, quantity: VarianceRatio, null: Array) -> Array:
        """Test that a share's odds are `null`, not more, by the likelihood ratio's signed root."""
        which = self.best.which
        marks = quantity.marks(self.likelihood.factors + 1)[None].repeat(len(which), axis=0)

        def distance(odds: Array, searches: Array) -> tuple[Array, Array]:
            return np.log((odds / null[searches] + 1) / 2), 1 / (odds + null[searches])

        top = _as_points(self.best.x)
        _, there, ok = self._search(which, marks, distance, zero_quantity, top, self._top)
        root = np.sign(null - self._top.odds(marks)[0]) * np.sqrt(np.maximum(there.excess, 0))
        return np.where(ok & self.best.converged, special.ndtr(root), np.nan)


def _as_points(x: Array) -> Array:
    """At each x, the point with the best σ²."""
    return np.pad(x, ((0, 0), (0, 1)))
