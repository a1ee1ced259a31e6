"""Maximum likelihood and REML for the one-way random-effects model.

With the mean and var_within profiled out, -2 log L is a function of θ alone:

    df · log R(θ) + Σ log(1 + wθ) [+ log Σu, for REML] + a constant

where R(θ) = SSW + Σ u (m - m_u)², and df is N, or N - 1 for REML.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pandas_anova.stats.anova.table import Anova
from pandas_anova.stats.intraclass.weight_classes import Classes, Weighing
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.stats.numerics.distributions import chi2_test
from pandas_anova.stats.numerics.search import root

GRID_STEP = 0.2  # in log(1 + wθ); the hills of the likelihood are wider than 1


@dataclass(frozen=True)
class Likelihood:
    """The profiled likelihood of each analysis. It is NaN where SSW is 0, having no maximum."""

    classes: Classes
    table: Anova
    restricted: bool

    @cached_property
    def df(self) -> Array:
        """The divisor of R(θ) in the estimate of var_within."""
        return self.table.N - self.restricted

    @cached_property
    def ss_within(self) -> Array:
        """SSW, in the unit of the classes."""
        ss = self.classes.ms_within * self.table.df_r
        return np.where(ss > 0, ss, np.nan)

    @cached_property
    def scale(self) -> Array:
        """The θ at which the largest group begins to feel it."""
        return np.asarray(1 / self.classes.analyses.max(self.classes.w))

    def log_determinant(self, weighing: Weighing) -> Array:
        """The part of -2 log L that the response does not enter."""
        groups = self.classes.sum(np.log(self.classes.w / weighing.u))
        return groups + np.log(weighing.total) if self.restricted else groups

    def deviance(self, weighing: Weighing) -> Array:
        """-2 log L, less its constant."""
        residual = self.df * np.log1p(weighing.ss / self.ss_within)
        return np.asarray(residual + self.log_determinant(weighing))

    def deviance_at(self, theta: Array) -> Array:
        """The deviance at θ."""
        return self.deviance(self.classes.at(theta))

    def slope(self, theta: Array) -> Array:
        """The derivative of the deviance in θ."""
        weighing = self.classes.at(theta)
        slope = weighing.total + self.df * self.log_residual_slope(weighing)
        if self.restricted:
            slope -= self.classes.sum(weighing.u**2) / weighing.total
        return np.asarray(slope)

    def log_residual_slope(self, weighing: Weighing) -> Array:
        """R'(θ) / R(θ)."""
        fall = self.classes.analyses.sum(weighing.u**2 * weighing.squares)
        return np.asarray(-fall / (self.ss_within + weighing.ss))

    def curvature(self, weighing: Weighing) -> Array:
        """The second derivative of the deviance in θ."""
        classes, u, total = self.classes, weighing.u, weighing.total
        bend = classes.analyses.sum(u**3 * weighing.squares)
        bend -= classes.sum(u**2 * weighing.residual) ** 2 / total
        residual = (
            2 * bend / (self.ss_within + weighing.ss) - self.log_residual_slope(weighing) ** 2
        )
        curvature = self.df * residual - classes.sum(u**2)
        if self.restricted:
            curvature += 2 * classes.sum(u**3) / total - (classes.sum(u**2) / total) ** 2
        return np.asarray(curvature)

    @cached_property
    def ceiling(self) -> Array:
        """A θ beyond which the deviance only rises.

        Past 1 / min(w), the determinant rises faster than (k - 1) / 2θ, and the residual term
        falls slower than df · Σ(m - m̄)² / (SSW θ²).
        """
        classes = self.classes
        crossing = 2 * self.df * classes.unweighted_ss / (self.table.df_m * self.ss_within)
        return np.asarray(2 * np.maximum(1 / classes.analyses.min(classes.w), crossing))

    @cached_property
    def peaks(self) -> Array:
        """θ at the boundary and at each local maximum of the likelihood, along the first axis.

        Unbalanced data can have several. Analyses that have fewer than others repeat the 0.
        """
        reach = np.log1p(self.ceiling / self.scale)
        points = 2 + int(np.max(reach[np.isfinite(reach)], initial=0) / GRID_STEP)
        grid = self.scale * np.expm1(np.linspace(0, 1, points)[:, None] * reach)
        slopes = np.stack([self.slope(theta) for theta in grid])
        turns = (slopes[:-1] < 0) & (slopes[1:] >= 0)
        peaks, analyses = [0 * reach], np.arange(len(reach))
        while turns.any():
            found, at = turns.any(axis=0), turns.argmax(axis=0)
            theta = root(self.slope, grid[at, analyses], grid[at + 1, analyses], self.scale)
            # A slope that is 0 at the boundary, up to rounding, means the boundary.
            peaks.append(np.where(found & (theta > 1e-12 * self.scale), theta, peaks[0]))
            turns[at, analyses] = False
        return np.stack(peaks)

    @cached_property
    def theta(self) -> Array:
        """θ at the global maximum: exactly 0 on the boundary."""
        best = self.deviance_at(self.peaks).argmin(axis=0)
        return np.take_along_axis(self.peaks, best[None], axis=0).ravel()

    def log_likelihood(self, log_weights: Array) -> Array:
        """The maximum of log L, with the constants that R's lme4 includes."""
        log_variance = np.log(2 * np.pi * self.ss_within / self.df) + 2 * np.log(self.classes.unit)
        deviance = self.deviance_at(self.theta) + self.df * (1 + log_variance) - log_weights
        return np.asarray(-deviance / 2)

    def ratio_test(self) -> tuple[Array, Array]:
        """The likelihood ratio against θ = 0, and its p from half χ²(0), half χ²(1)."""
        lr = np.maximum(self.deviance_at(0 * self.theta) - self.deviance_at(self.theta), 0)
        return lr, np.where(lr == 0, 1.0, chi2_test(lr, np.ones_like(lr)).p / 2)
