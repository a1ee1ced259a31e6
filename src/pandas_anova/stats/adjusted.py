"""The one-way random-effects model with covariates, by Henderson's (1953) method III.

X holds the intercept and the covariates, and Z the group indicators. SSB is the fall in the
residual sum of squares when Z joins X. Q(θ) is the generalised residual sum of squares on X, less
SSW, when the rows have the covariance I + θZZ'.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pandas_anova.stats.anova import AnovaTable, Moments
from pandas_anova.stats.arrays import Array
from pandas_anova.stats.intraclass import GroupSizes
from pandas_anova.stats.random_effects import BetweenFit, Deletions, remaining_share
from pandas_anova.stats.regression import Regression, least_squares_root

MANY_GROUPS = 2000


@dataclass(frozen=True)
class Adjusted:
    """A regression for each analysis, or None where there is none. See `Model` for the members."""

    moments: Moments
    fits: Sequence[Regression | None]

    def _each(self, function: Callable[..., Sequence[float]], size: int, *given: Array) -> Array:
        """The `size` values of `function` for each analysis, as (value, analysis)."""
        results = np.full((size, len(self.fits)), np.nan)
        for i, fit in enumerate(self.fits):
            own = [values[i] for values in given]
            if fit is not None and not np.isnan(own).any():
                results[:, i] = function(fit, *own)
        return results

    @cached_property
    def unit(self) -> Array:
        """The SD of the response."""
        return np.asarray(self._each(lambda fit: [fit.scale[-1]], 1)[0])

    @cached_property
    def table(self) -> AnovaTable:
        """The table of groups after covariates."""

        def sums(fit: Regression) -> list[float]:
            ssb = _fit_at(fit, 0.0)[0]
            return [fit.df_between, fit.df_within, ssb * (ssb > 1e-24 * fit.w.sum()), fit.ss_within]

        df_m, df_r, between, within = self._each(sums, 4)
        rows, groups = self.moments.analyses.sum(self.moments.n), self.moments.analyses.sizes
        mean_weight, square = self.moments.weight / rows, self.unit**2
        return AnovaTable.of(
            rows, groups, df_m, df_r, between * square, within * square, mean_weight
        )

    def design(self, unadjusted: GroupSizes) -> GroupSizes:
        """With H = Z'(I - P)Z and P the projection on X, g = trace(H) / df_m.

        trace(H²) takes the place of Σn² - 2Σn³/N + (Σn²)²/N² in Smith's and Searle's formulas, and
        N and k are set to give the adjusted df.
        """

        def traces(fit: Regression) -> list[float]:
            b = np.sqrt(fit.w)[:, None] * _whitened(fit, fit.w)  # H = diag(w) - bb'
            own = (b * b).sum(axis=1)
            return [(fit.w - own).sum(), fit.w @ (fit.w - 2 * own) + ((b.T @ b) ** 2).sum()]

        trace, square = self._each(traces, 2)
        df_m, rows = (
            self.table.df_m,
            unadjusted.N - (self.table.N - self.table.df_m - self.table.df_r - 1),
        )
        return GroupSizes(rows, df_m + 1, trace / df_m, square / rows**2, unadjusted.weighted_size)

    @cached_property
    def _pooled(self) -> list[tuple[Array, Array] | None]:
        return [None if fit is None else _pool_by_weight(fit) for fit in self.fits]

    def pivot(self, theta: Array) -> Array:
        """F(θ) = Q(θ) / (df_m · MSW)."""
        f = np.full(theta.shape, np.nan)
        for at in zip(*np.nonzero(np.isfinite(theta)), strict=True):
            fit, pooled = self.fits[at[-1]], self._pooled[at[-1]]
            if fit is not None and pooled is not None:
                w, means = pooled
                rows = np.vstack([fit.within, np.sqrt(w / (1 + w * theta[at]))[:, None] * means])
                f[at] = least_squares_root(rows)[-1, -1] ** 2 / fit.ss_within
        return np.asarray(f * self.table.df_r / self.table.df_m)

    def pivot_bound(self) -> Array:
        """At the slopes within groups only the group means have residuals, and u < 1/θ."""

        def bound(fit: Regression) -> list[float]:
            residual = fit.means @ np.append(-fit.within_slopes, 1)
            return [len(residual) * residual.var() / np.float64(fit.ss_within)]

        return np.asarray(self._each(bound, 1)[0] * self.table.df_r / self.table.df_m)

    def between_fit(self, rho: Array) -> BetweenFit:
        """E Q(θ) = df_m · var_within + (var_between - θ var_within) Σ u (1 - leverage)."""

        def at(fit: Regression, theta: float) -> list[float]:
            ss, _, leverage = _fit_at(fit, theta)
            u = fit.w / (1 + fit.w * theta)
            trace, of_mean = u @ (1 - leverage), ((fit.w / fit.w.sum()) ** 2 / u).sum()
            return [ss, trace, max(fit.df_between - theta * trace, 0), of_mean]

        return BetweenFit(*self._each(at, 4, np.minimum(rho / (1 - rho), 1e12)))

    def deletions(self, theta: Array) -> Deletions:
        """Without a group, Q falls by u d² / (1 - leverage). The slopes within groups are held."""
        parts = np.full((4, len(self.moments.n)), np.nan)
        for i, fit in enumerate(self.fits):
            if fit is None or not np.isfinite(theta[i]):
                continue
            ss, residual, leverage = _fit_at(fit, theta[i])
            alone = leverage > 1 - 1e-9  # a group with a fixed effect of its own takes no df along
            fall = np.where(alone, 0, residual**2 / (1 - leverage))
            parts[:, self.moments.analyses.span(i)] = [
                remaining_share(np.asarray(ss), fall),
                fit.df_between - 1 + alone,
                remaining_share(np.asarray(fit.ss_within), fit.group_ss),
                fit.df_within - fit.n + 1,
            ]
        return Deletions(*parts)


def _root(fit: Regression, u: Array) -> Array:
    return least_squares_root(np.vstack([fit.within, np.sqrt(u)[:, None] * fit.means]))


def _whitened(fit: Regression, u: Array, root: Array | None = None) -> Array:
    """The weighted means of X in coordinates where X'V⁻¹X = I. A row's square is its leverage."""
    root = _root(fit, u) if root is None else root
    return np.asarray(np.sqrt(u)[:, None] * fit.means[:, :-1] @ np.linalg.inv(root[:-1, :-1]))


def _fit_at(fit: Regression, theta: float) -> tuple[float, Array, Array]:
    """Q(θ), and each group's weighted residual √u · d and its leverage."""
    u = fit.w / (1 + fit.w * theta)
    root = _root(fit, u)
    whitened = _whitened(fit, u, root)
    residual = np.sqrt(u) * fit.means[:, -1] - whitened @ root[:-1, -1]
    return root[-1, -1] ** 2, residual, (whitened**2).sum(axis=1)


def _pool_by_weight(fit: Regression) -> tuple[Array, Array]:
    """Fewer rows with the same Q(θ): the groups of one weight need only their triangular root."""
    if len(fit.w) < MANY_GROUPS or len(weights := np.unique(fit.w)) > len(fit.w) / 50:
        return fit.w, fit.means
    order = fit.w.argsort()
    classes = np.split(fit.means[order], fit.w[order].searchsorted(weights[1:]))
    return weights.repeat(fit.effects + 1), np.vstack([*map(least_squares_root, classes)])
