"""Power and design. Arrays broadcast, and scalars give a float, an int or a frame of one row."""

from pandas_anova.plan.one_way import (
    groups_needed,
    icc_se,
    negative_variance_probability,
    power,
    simulate,
    singleton_threshold,
    size_needed,
)
from pandas_anova.plan.trials import cluster_trial

__all__ = [
    "cluster_trial",
    "groups_needed",
    "icc_se",
    "negative_variance_probability",
    "power",
    "simulate",
    "singleton_threshold",
    "size_needed",
]
