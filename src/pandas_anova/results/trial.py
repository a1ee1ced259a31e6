"""Plan a cluster trial from the result of loneway."""

from typing import Any

import numpy as np

from pandas_anova.data.columns.labels import CodedColumn
from pandas_anova.errors import AnovaError
from pandas_anova.options.loneway import LonewayOptions
from pandas_anova.plan.inputs import checked
from pandas_anova.plan.trials import TrialTest, plan_trials
from pandas_anova.results.state import ResultState, TidyTable
from pandas_anova.stats.icc_intervals import two_valued

AT = {"estimate": "rho", "ci_low": "lb", "ci_high": "ub"}


def trial_table(
    state: ResultState[LonewayOptions], given: dict[str, Any], test: TrialTest
) -> TidyTable:
    """A row for each analysis, each of the plans that `given` broadcasts to, and each ICC."""
    stats, moments = state.stats, state.moments
    named = {name: checked(name, value) for name, value in given.items() if value is not None}
    if "sd" in named and "p" in named:
        raise AnovaError("Give sd for a continuous outcome or p for a binary one, not both.")
    # The axes are (analysis, plan, ICC).
    plans = np.broadcast_arrays(*named.values())
    values = {name: x.reshape(1, -1, 1) for name, x in zip(named, plans, strict=True)}

    sizes = moments.n if state.options.normalize_weights else moments.w
    per_analysis, k = moments.analyses, moments.analyses.sizes
    mean_size = per_analysis.sum(sizes) / k
    spread = np.sqrt(per_analysis.sum((sizes - per_analysis.spread(mean_size)) ** 2) / (k - 1))
    own = {"cv": spread / mean_size, "p": np.full(len(k), np.nan)}
    own["sd"] = np.hypot(np.nan_to_num(stats["sd_b"]), stats["sd_w"])
    if "sd" not in named:
        own["p"] = two_valued(moments).prevalence
    if not {"clusters", "diff", "power"} <= named.keys():
        own["size"] = mean_size
    values = {name: x[:, None, None] for name, x in own.items()} | values
    values["icc"] = np.clip(np.stack([stats[key] for key in AT.values()], axis=1), 0, 1)[:, None]

    columns = plan_trials(values, test)
    rows = np.arange(len(columns["icc"]))
    analysis = rows // (len(rows) // len(k))
    return TidyTable(analysis, {"at": CodedColumn(tuple(AT), rows % len(AT)), **columns})
