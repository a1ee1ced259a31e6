"""The power of a cluster-randomised trial with two equal arms."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pandas_anova.stats.fixed.effect_sizes import noncentral_tail
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.stats.numerics.distributions import f_critical

# From here on, the correction for unequal sizes would let larger clusters lower the power.
GREATEST_CV = 3**0.5


@dataclass(frozen=True)
class Trial:
    """What is fixed in a plan. Where `p` is NaN, the outcome is continuous."""

    icc: Array
    sd: Array
    p: Array
    cv: Array
    alpha: Array
    t_test: bool

    def design_effect(self, size: Array) -> Array:
        """DE = 1 + (m - 1)ρ, over 1 - λ(1 - λ)cv² with λ = mρ/DE (van Breukelen et al. 2007)."""
        equal = 1 + (size - 1) * self.icc
        reliability = size * self.icc / equal
        return np.asarray(equal / (1 - reliability * (1 - reliability) * self.cv**2))

    def power(self, clusters: Array, size: Array, diff: Array) -> Array:
        """The two-sided power. The t test is noncentral on 2(K - 1) df, for K clusters an arm."""
        treated = self.p + diff
        both_arms = np.where(
            np.isnan(self.p), 2 * self.sd**2, self.p * (1 - self.p) + treated * (1 - treated)
        )
        shift = np.abs(diff) / np.sqrt(both_arms * self.design_effect(size) / (clusters * size))
        if self.t_test:
            df = 2 * (clusters - 1)
            return noncentral_tail(f_critical(self.alpha, 1.0, df), 1.0, df, shift**2)
        critical = -special.ndtri(self.alpha / 2)
        return np.asarray(special.ndtr(shift - critical) + special.ndtr(-shift - critical))
