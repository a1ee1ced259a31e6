"""Roots and minima of many one-dimensional functions at once.

SciPy's vectorised solvers (scipy.optimize.elementwise) are newer than the oldest SciPy we support.
"""

from collections.abc import Callable

import numpy as np

from pandas_anova.stats.arrays import Array

Function = Callable[[Array], Array]


def root(function: Function, low: Array, high: Array, scale: Array | float = 1.0) -> Array:
    """Where an increasing `function` crosses 0, or the end of the bracket nearest to that.

    Chandrupatla's (1997) method: inverse quadratic steps where safe, else bisection. The root is
    good to about 1e-14 of ``|root| + scale``.
    """
    f_low, f_high = function(low), function(high)
    best = np.where(f_low >= 0, low, np.where(f_high <= 0, high, np.nan))
    active = (f_low < 0) & (f_high > 0)
    a, fa, b, fb = low, f_low, high, f_high
    step = np.full(active.shape, 0.5)
    for _ in range(1200):  # enough to bisect the whole range of doubles
        if not active.any():
            break
        x = a + step * (b - a)
        fx = function(x)
        same_side = (fx > 0) == (fa > 0)
        c, fc = np.where(same_side, a, b), np.where(same_side, fa, fb)
        b, fb = np.where(same_side, b, a), np.where(same_side, fb, fa)
        a, fa = x, fx
        best = np.where(active, np.where(np.abs(fa) < np.abs(fb), a, b), best)
        margin = 4e-15 * (np.abs(best) + scale) / np.abs(b - a)
        active &= (margin < 0.5) & (np.abs(fa) > 0)
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        safe = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)
        quadratic = fa / (fb - fa) * fc / (fb - fc)
        quadratic += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        step = np.where(active, np.clip(np.where(safe, quadratic, 0.5), margin, 1 - margin), 0.0)
    return best


def minimum(function: Function, low: Array, high: Array, points: int = 17) -> Array:
    """The least value of `function` on an interval: a coarse scan, then golden sections."""
    spacing = (high - low) / (points - 1)
    scan = np.stack([function(low + j * spacing) for j in range(points)])
    nearest = low + scan.argmin(axis=0) * spacing
    a, b = np.maximum(nearest - spacing, low), np.minimum(nearest + spacing, high)
    golden = (np.sqrt(5) - 1) / 2
    x = a + golden * (b - a)  # always nearer to b, whichever end that is
    fx = function(x)
    for _ in range(32):
        trial = b + golden * (a - b)
        f_trial = function(trial)
        better = f_trial < fx
        a, b = np.where(better, a, b), np.where(better, x, trial)
        x, fx = np.where(better, trial, x), np.where(better, f_trial, fx)
    return np.asarray(np.minimum(fx, scan.min(axis=0)))
