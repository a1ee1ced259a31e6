"""Maximum likelihood and REML for the one-way random-effects model.

With the mean and var_within profiled out, -2 log L is a function of θ alone:

    df · log R(θ) + Σ log(1 + wθ) [+ log Σu, for REML] + a constant

where R(θ) = SSW + Σ u (m - m_u)², and df is N, or N - 1 for REML.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pandas_anova.stats.anova.table import AnovaTable
from pandas_anova.stats.intraclass.weight_classes import WeightClasses, WeightedMeans
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.stats.numerics.distributions import chi2_test
from pandas_anova.stats.numerics.search import root

GRID_STEP = 0.2  # in log(1 + wθ); maxima of the likelihood lie more than 1 apart there


@dataclass(frozen=True)
class Likelihood:
    """The profiled likelihood of each analysis. It is NaN where SSW is 0, having no maximum."""

    classes: WeightClasses
    table: AnovaTable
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
        """1 / max(w), where wθ = 1 for the largest group. It scales the search grid."""
        return np.asarray(1 / self.classes.analyses.max(self.classes.w))

    def log_determinant(self, weighted: WeightedMeans) -> Array:
        """The part of -2 log L that the response does not enter."""
        groups = self.classes.sum(np.log(self.classes.w / weighted.u))
        return groups + np.log(weighted.total) if self.restricted else groups

    def deviance(self, weighted: WeightedMeans) -> Array:
        """-2 log L, less its constant."""
        residual = self.df * np.log1p(weighted.ss / self.ss_within)
        return np.asarray(residual + self.log_determinant(weighted))

    def deviance_at(self, theta: Array) -> Array:
        """The deviance at θ."""
        return self.deviance(self.classes.at(theta))

    def slope(self, theta: Array) -> Array:
        """The derivative of the deviance in θ."""
        weighted = self.classes.at(theta)
        slope = weighted.total + self.df * self.log_residual_slope(weighted)
        if self.restricted:
            slope -= self.classes.sum(weighted.u**2) / weighted.total
        return np.asarray(slope)

    def log_residual_slope(self, weighted: WeightedMeans) -> Array:
        """R'(θ) / R(θ)."""
        fall = self.classes.analyses.sum(weighted.u**2 * weighted.squares)
        return np.asarray(-fall / (self.ss_within + weighted.ss))

    def curvature(self, weighted: WeightedMeans) -> Array:
        """The second derivative of the deviance in θ."""
        classes, u, total = self.classes, weighted.u, weighted.total
        half_second = classes.analyses.sum(u**3 * weighted.squares)  # R''(θ) / 2
        half_second -= classes.sum(u**2 * weighted.residual) ** 2 / total
        residual = (
            2 * half_second / (self.ss_within + weighted.ss)
            - self.log_residual_slope(weighted) ** 2
        )
        curvature = self.df * residual - classes.sum(u**2)
        if self.restricted:
            curvature += 2 * classes.sum(u**3) / total - (classes.sum(u**2) / total) ** 2
        return np.asarray(curvature)

    @cached_property
    def upper_limit(self) -> Array:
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
        reach = np.log1p(self.upper_limit / self.scale)
        points = 2 + int(np.max(reach[np.isfinite(reach)], initial=0) / GRID_STEP)
        grid = self.scale * np.expm1(np.linspace(0, 1, points)[:, None] * reach)
        slopes = np.stack([self.slope(theta) for theta in grid])
        turns = (slopes[:-1] < 0) & (slopes[1:] >= 0)
        peaks, analyses = [np.where(np.isnan(reach), np.nan, 0.0)], np.arange(len(reach))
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
        """The likelihood ratio against θ = 0, and its p from half χ²(0), half χ²(1).

        The mixture allows for the null's lying on the boundary (Self and Liang 1987).
        """
        lr = np.maximum(self.deviance_at(self.peaks[0]) - self.deviance_at(self.theta), 0)
        return lr, np.where(lr == 0, 1.0, chi2_test(lr, np.ones_like(lr)).p / 2)
