"""The likelihood of nested random factors, with fixed effects.

The mean of a unit of weight w, whose factor has the ratio θ, has the precision u = w / (1 + wθ)
about its parent's. So the levels fold up one by one: each leaves a sum of squares about its
parents' means, and hands those means up with the weight Σu.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pandas_anova.stats.arrays import Array, Segments
from pandas_anova.stats.distributions import t_critical, t_tails
from pandas_anova.stats.mixed import Gls, MixedFit
from pandas_anova.stats.regression import Regression, least_squares_root


class Level(NamedTuple):
    """The units of one factor, as the factors inside them leave them."""

    w: Array
    means: Array  # as (column, unit)
    residuals: Array  # √u times the deviations from the parent's mean; at the top, from 0


@dataclass(frozen=True)
class Nested:
    """The factors run from the outermost to the groups. See `mixed.Design` for the members."""

    regression: Regression
    children: Sequence[Segments]  # for each factor but the last, the units of the next in each unit

    @property
    def rows(self) -> float:
        """N."""
        return float(self.regression.n.sum())

    @property
    def ss_within(self) -> float:
        """The residual sum of squares within groups."""
        return self.regression.ss_within

    @cached_property
    def sampling_variance(self) -> Array:
        """A level's sampling variance is each inner variance over its count in the largest unit."""
        factors = len(self.children) + 1
        sampling_variance, counts = np.zeros((factors, factors + 1)), self.regression.w[None]
        for j in reversed(range(factors)):
            sampling_variance[j, j + 1 :] = 1 / counts.max(axis=1)
            if j:
                counts = self.children[j - 1].sum(np.vstack([np.ones(counts.shape[1]), counts]))
        return sampling_variance

    @cached_property
    def _group_means(self) -> Array:
        return np.ascontiguousarray(self.regression.means.T)

    def _fold(self, theta: Array) -> Iterator[Level]:
        """The levels, from the groups outwards."""
        w, means = self.regression.w, self._group_means
        for ratio, children in zip(theta[:0:-1], self.children[::-1], strict=True):
            u = w / (1 + w * ratio)
            total = children.sum(u)
            parents = children.sum(u * means) / total
            yield Level(w, means, np.sqrt(u) * (means - children.broadcast(parents)))
            w, means = total, parents
        yield Level(w, means, np.sqrt(w / (1 + w * theta[0])) * means)

    def at(self, theta: Array) -> Gls:
        """Log |V| is the sum of log(1 + wθ) over all units."""
        levels = list(self._fold(theta))
        pairs = zip(levels, theta[::-1], strict=True)
        log_determinant = sum(float(np.log1p(level.w * ratio).sum()) for level, ratio in pairs)
        rows = np.hstack([self.regression.within.T, *(level.residuals for level in levels)])
        return Gls(log_determinant, least_squares_root(rows.T))

    def degrees_of_freedom(self) -> list[int]:
        """The df that each factor has left, after the fixed effects and the outer factors."""
        rows, df = self.regression.within[:, :-1], []
        levels, least = (
            list(self._fold(np.zeros(len(self.sampling_variance)))),
            1e-7 * self.regression.w.sum() ** 0.5,
        )
        rank = len(rows)
        for level, parents in zip(levels, [*(len(up.w) for up in levels[1:]), 0], strict=True):
            rows = least_squares_root(np.vstack([rows, level.residuals[:-1].T]))
            inner, rank = rank, int((np.linalg.svd(rows, compute_uv=False) > least).sum())
            df.append(len(level.w) - parents - (rank - inner))
        return df[::-1]

    def predictions(self, theta: Array) -> tuple[Array, Array]:
        """For each group, the prediction of its random effects' sum, and its variance over σ².

        The prediction is linear in the data, so it is made for each column, as (column, group).
        """
        predicted, variance = np.zeros((1, 1)), np.zeros(1)
        for j, level in enumerate(list(self._fold(theta))[::-1]):
            if j:
                parent = self.children[j - 1].index
                predicted, variance = predicted[:, parent], variance[parent]
            kept = 1 / (1 + level.w * theta[j])  # the share of the parent's prediction that stays
            predicted = kept * predicted + (1 - kept) * level.means
            variance = kept * theta[j] + kept**2 * variance
        return predicted, variance


def coefficients(design: Nested, fit: MixedFit, level: float) -> dict[str, Array]:
    """The mean at the covariates' means, the intercept, and each covariate that is not collinear.

    Their standard errors are those of generalised least squares, with Satterthwaite's df.
    """
    centre, scale, effects = (
        design.regression.centre,
        design.regression.scale,
        design.regression.effects,
    )
    # Each row turns the coefficients of the standardised columns into one of those wanted.
    slopes = np.eye(effects)[1:] / scale[:-1, None]
    mean = np.eye(effects)[0]
    wanted = scale[-1] * np.vstack([mean, mean - centre[:-1] @ slopes, slopes])

    def whitened(x: Array) -> Array:
        return np.asarray(wanted @ np.linalg.inv(fit.likelihood.gls(x).root[:-1, :-1]))

    def unscaled_variance(x: Array) -> Array:
        return np.asarray((whitened(x) ** 2).sum(axis=1))

    x = fit.best.x
    estimate = whitened(x) @ fit.likelihood.gls(x).root[:-1, -1]
    estimate[:2] += centre[-1]
    se = np.sqrt(fit.likelihood.error_variance(x) * unscaled_variance(x))
    df = fit.satterthwaite_df(unscaled_variance)
    margin = t_critical(1 - level, df) * se
    bounds = {"ci_low": estimate - margin, "ci_high": estimate + margin}
    return {"estimate": estimate, "se": se, "df": df, **bounds, "p": t_tails(estimate / se, df)}


def shrunken_means(design: Nested, fit: MixedFit) -> tuple[Array, Array]:
    """Each group's best linear unbiased prediction at the covariates' means, and its error."""
    likelihood, x, regression = fit.likelihood, fit.best.x, design.regression
    predicted, variance = design.predictions(likelihood.ratios(x)[:-1])
    root = likelihood.gls(x).root
    # The prediction is that from the response, plus (x₀ - that from X) β.
    of_effects = (np.eye(regression.effects)[0] - predicted[:-1].T) @ np.linalg.inv(root[:-1, :-1])
    estimate = predicted[-1] + of_effects @ root[:-1, -1]
    se = np.sqrt(likelihood.error_variance(x) * (variance + (of_effects**2).sum(axis=1)))
    return regression.centre[-1] + regression.scale[-1] * estimate, regression.scale[-1] * se


def log_likelihood(design: Nested, fit: MixedFit, log_weights: float) -> float:
    """The maximum of log L, with the columns back in their own units."""
    likelihood, logs = fit.likelihood, np.log(design.regression.scale)
    units = likelihood.df * logs[-1] + likelihood.restricted * logs[:-1].sum()
    return float(likelihood.log_likelihood(fit.best.x) - units + log_weights / 2)
