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
from pandas_anova.plan.protocol import Plan
from pandas_anova.plan.trials import cluster_trial

# A pickled plan names its class here, wherever that is defined.
Plan.__module__ = __name__

__all__ = [
    "Plan",
    "cluster_trial",
    "groups_needed",
    "icc_se",
    "negative_variance_probability",
    "power",
    "simulate",
    "singleton_threshold",
    "size_needed",
]
