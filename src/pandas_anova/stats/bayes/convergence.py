"""Rank-normalised split R-hat and bulk effective sample size (Vehtari et al. 2021)."""

import numpy as np
from scipy import special

from pandas_anova.stats.numerics.arrays import Array

RHAT_LIMIT, ESS_LIMIT = 1.01, 400  # that paper's advice


def diagnose(draws: Array) -> tuple[float, float]:
    """R-hat and the effective sample size of (chain, draw)."""
    half = draws.shape[1] // 2
    split = np.vstack([draws[:, :half], draws[:, -half:]])
    median = np.quantile(split, 0.5, method="lower")  # a midpoint would leave a tie to rounding
    bulk, tails = _normal_scores(split), _normal_scores(np.abs(split - median))
    return max(_rhat(bulk), _rhat(tails)), _effective_size(bulk)


def _normal_scores(chains: Array) -> Array:
    _, place, ties = np.unique(chains.ravel(), return_inverse=True, return_counts=True)
    ranks = (ties.cumsum() - (ties - 1) / 2)[place].reshape(chains.shape)
    return np.asarray(special.ndtri((ranks - 3 / 8) / (chains.size + 1 / 4)))


def _variances(chains: Array) -> tuple[float, float]:
    """The variance within chains, and the estimate of the whole posterior's."""
    length = chains.shape[1]
    within = chains.var(axis=1, ddof=1).mean()
    return within, within * (length - 1) / length + chains.mean(axis=1).var(ddof=1)


def _rhat(chains: Array) -> float:
    """The root of the whole posterior's estimated variance over that within chains."""
    within, whole = _variances(chains)
    return float(np.sqrt(whole / within))


def _effective_size(chains: Array) -> float:
    length = chains.shape[1]
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / (length - 1)
    within, whole = _variances(chains)
    correlation = 1 - (within - covariance) / whole
    # Geyer's rule: sums of neighbouring lags are positive and falling; the rest is noise.
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    autocorrelation_time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(chains.size / max(autocorrelation_time, 1 / np.log10(chains.size)))
