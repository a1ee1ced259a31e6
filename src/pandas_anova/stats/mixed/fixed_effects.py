"""The fixed effects and the shrunken group means of a nested model, in the data's own units."""

import numpy as np

from pandas_anova.stats.mixed.intervals import MixedFit
from pandas_anova.stats.mixed.nested import Nested
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.stats.numerics.distributions import t_critical, t_tails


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
