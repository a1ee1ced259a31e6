"""The posterior of one analysis: its model, and what is reported from its draws."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.anova.table import AnovaTable, anova
from pandas_anova.stats.bayes.prior import PAPER_MEAN_VARIANCE, Prior
from pandas_anova.stats.intraclass.weight_classes import WeightClasses, pool_by_weight
from pandas_anova.stats.numerics.arrays import Array, Estimate, blocks

TERMS = ("mean", "sd_between", "sd_within", "var_between", "var_within", "icc")


class Draws(NamedTuple):
    """Draws of the parameters in the model's unit, as (chain, draw)."""

    mean: Array
    var_between: Array
    var_within: Array


@dataclass(frozen=True)
class BayesModel:
    """One analysis and its prior, about the grand mean and in a unit near the data's spread."""

    moments: Moments
    table: AnovaTable
    classes: WeightClasses
    prior: Prior

    @classmethod
    def of(cls, moments: Moments, prior: Prior) -> "BayesModel":
        """Set up the model, with the default prior of the mean made definite."""
        table = anova(moments)
        if prior.mean_variance is None:
            flat = mean_prior_is_informative(moments, table, prior)[0]
            prior = replace(prior, mean_variance=math.inf if flat else PAPER_MEAN_VARIANCE)
        return cls(moments, table, pool_by_weight(moments, table, prior.rate), prior)

    @property
    def unit(self) -> float:
        """The response's value of one unit."""
        return float(self.classes.unit[0])

    @property
    def centre(self) -> float:
        """The response's value of 0."""
        return float(self.moments.centred[0][0])

    @property
    def group_means(self) -> Array:
        """The observed group means."""
        return self.moments.centred[1] / self.unit

    @property
    def mean_prior(self) -> tuple[float, float]:
        """The prior's mean and precision for the mean."""
        precision = self.unit**2 / (self.prior.mean_variance or math.inf)
        return (self.prior.mean - self.centre) / self.unit, precision

    @property
    def within_gamma(self) -> tuple[float, float]:
        """The shape and rate of the within precision, given the prior and SSW."""
        df = float(self.table.df_r[0])
        ss = df * float(self.classes.ms_within[0])
        return self.prior.shape + df / 2, self.prior.rate / self.unit**2 + ss / 2

    @property
    def between_gamma(self) -> tuple[float, float]:
        """The prior's shape and rate for the between precision."""
        shape, rate = self.prior.between
        return shape, rate / self.unit**2

    def terms(self, draws: Draws) -> Array:
        """The draws of each of `TERMS`, in the response's units."""
        mean, between, within = draws
        sds = self.unit * np.sqrt([between, within])
        return np.stack(
            [self.centre + self.unit * mean, *sds, *sds**2, between / (between + within)]
        )

    def group_effects(self, draws: Draws) -> tuple[Array, Array]:
        """The posterior mean and SD of each group's true mean.

        Given a draw, that mean is normal about ``m + shrinkage · (mu - m)``. Averaging this,
        and not draws of it, needs one sum per class.
        """
        mu, between, within = (part.ravel() for part in draws)
        sums = []
        for block in blocks(len(self.classes.w), 1 + 2**20 // len(mu)):
            shrinkage = 1 / (1 + self.classes.w[block, None] * between / within)
            shift = shrinkage * mu
            covariance = (shrinkage * shift).mean(axis=1) - shrinkage.mean(axis=1) * shift.mean(
                axis=1
            )
            rest = shift.var(axis=1) + (shrinkage * between).mean(axis=1)
            sums.append(
                [
                    shrinkage.mean(axis=1),
                    shift.mean(axis=1),
                    shrinkage.var(axis=1),
                    covariance,
                    rest,
                ]
            )
        shrinkage, shift, var_shrinkage, covariance, rest = np.hstack(sums)[:, self.classes.member]
        m = self.group_means
        sd = np.sqrt(var_shrinkage * m**2 - 2 * covariance * m + rest)
        return self.centre + self.unit * (m - shrinkage * m + shift), self.unit * sd


def summarise(draws: Array, level: float) -> Estimate:
    """The posterior mean, SD and equal-tailed interval, along the last axis."""
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=-1)
    width = high - low
    sd = width * (draws / width[..., None]).std(axis=-1, ddof=1)  # no square can overflow
    return Estimate(draws.mean(axis=-1), sd, low, high)


def mean_prior_is_informative(moments: Moments, table: AnovaTable, prior: Prior) -> Array:
    """Whether the paper's prior of the mean would move the estimate, being too narrow."""
    distance = np.abs(moments.centred[0] - prior.mean)
    se = np.sqrt((table.ms_between + table.ms_within) / moments.weight)
    return np.asarray(distance + 100 * se > math.sqrt(PAPER_MEAN_VARIANCE))


def gamma_prior_is_informative(moments: Moments, table: AnovaTable, prior: Prior) -> Array:
    """Whether a gamma prior's rate adds more than 1% to the sum of squares that it joins."""
    felt = 2 * prior.rate > 0.01 * table.ms_within * table.df_r
    if prior.kind == "gamma":
        mean_square = np.maximum(table.ms_between, table.ms_within)
        felt |= 2 * prior.between[1] > 0.01 * table.df_m * mean_square * table.k / moments.weight
    return np.asarray(felt)
