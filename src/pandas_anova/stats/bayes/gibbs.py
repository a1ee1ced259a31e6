"""The Gibbs sampler of Suess, Trumbo and Jiang, with all chains advanced at once.

The uniform prior on the ICC gives the precisions the factor τw / (τw + τb)², which is not
conjugate. But that is τw ∫ z exp(-z (τw + τb)) dz, so with z as one more variable, drawn from
Gamma(2, τw + τb), both precisions are gamma again.
"""

from collections.abc import Callable

import numpy as np

from pandas_anova.stats.bayes.posterior import BayesModel, Draws


def sample(
    model: BayesModel,
    shape: tuple[int, int],
    rng: np.random.Generator,
    burn_in: int,
    step_done: Callable[[], object],
) -> Draws:
    """Run `shape` = (chains, draws per chain), after `burn_in` steps that are not kept."""
    chains, length = shape
    m, w = model.group_means[:, None], model.moments.w[:, None]
    k = len(m)
    prior_mean, prior_precision = model.mean_prior
    (shape_w, rate_w), (shape_b, rate_b) = model.within_gamma, model.between_gamma
    uniform = model.prior.kind == "uniform-icc"

    # Chains start far apart, so that R-hat can tell whether they have met.
    spread = m.var() + rate_w / shape_w / w.mean()
    mu = rng.normal(0, np.sqrt(spread), chains)
    tau_b = np.exp(rng.normal(0, 1.5, chains)) / spread
    tau_w = np.exp(rng.normal(0, 1.5, chains)) * shape_w / rate_w

    kept = np.empty((3, chains, length))
    for step in range(-burn_in, length):
        precision = w * tau_w + tau_b
        a = (w * tau_w * m + tau_b * mu) / precision
        a += rng.standard_normal((k, chains)) / np.sqrt(precision)

        precision = k * tau_b + prior_precision
        mu = (tau_b * a.sum(axis=0) + prior_precision * prior_mean) / precision
        mu += rng.standard_normal(chains) / np.sqrt(precision)

        half_ss_b, half_ss_w = ((a - mu) ** 2).sum(axis=0) / 2, (w * (m - a) ** 2).sum(axis=0) / 2
        if uniform:
            z = rng.standard_gamma(2, chains) / (tau_w + tau_b)
            tau_b = rng.standard_gamma(1 + k / 2, chains) / (z + half_ss_b)
            tau_w = rng.standard_gamma(shape_w + 1 + k / 2, chains) / (rate_w + z + half_ss_w)
        else:
            tau_b = rng.standard_gamma(shape_b + k / 2, chains) / (rate_b + half_ss_b)
            tau_w = rng.standard_gamma(shape_w + k / 2, chains) / (rate_w + half_ss_w)

        if step >= 0:
            kept[:, :, step] = mu, 1 / tau_b, 1 / tau_w
        step_done()
    return Draws(*kept)
