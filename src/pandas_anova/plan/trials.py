"""Plan a cluster-randomised trial."""

from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pandas_anova import arguments
from pandas_anova.errors import AnovaError, warn
from pandas_anova.hints import explain_arguments
from pandas_anova.plan.inputs import checked
from pandas_anova.stats.arrays import Array, as_counts, ignore_float_errors
from pandas_anova.stats.power import GREATEST_CV, MOST, Trial, least
from pandas_anova.stats.search import root

TrialTest = Literal["t", "z"]
UNKNOWNS = ("clusters", "size", "diff", "power")
IMPLAUSIBLE_EFFECT = 2  # in SDs


@explain_arguments
@ignore_float_errors
def cluster_trial(
    *,
    icc: ArrayLike,
    clusters: ArrayLike | None = None,
    size: ArrayLike | None = None,
    diff: ArrayLike | None = None,
    power: ArrayLike | None = None,
    sd: ArrayLike | None = None,
    p: ArrayLike | None = None,
    cv: ArrayLike = 0,
    alpha: ArrayLike = 0.05,
    test: TrialTest = "t",
) -> pd.DataFrame:
    """Plan a cluster-randomised trial of two equal arms.

    Leave out one of `clusters`, `size`, `diff` and `power`, and it is solved for.

    Parameters
    ----------
    icc : array_like
        The intraclass correlation within arms.
    clusters, size : array_like, optional
        The clusters in each arm, and their mean size.
    diff : array_like, optional
        The difference of means to detect, or of proportions. When solved for, it is an increase.
    power : array_like, optional
        The power of the two-sided test.
    sd : array_like, optional
        The total SD of a continuous outcome, between and within clusters together. Without it or
        `p`, `diff` is in SDs.
    p : array_like, optional
        For a binary outcome, the proportion in the control arm.
    cv : array_like
        The SD of the cluster sizes, over their mean.
    alpha : array_like
        The level of the test.
    test : {"t", "z"}
        The t test of the cluster means. "z" gives Stata's answers, which are too hopeful when the
        clusters are few.

    Returns
    -------
    DataFrame
        A row for each plan: icc, clusters, size, diff, power, design_effect and rows. ``clusters``
        and ``rows`` count one arm, and ``power`` is that achieved after rounding up.

    See Also
    --------
    pandas_anova.LonewayResult.trial : The same, with the ICC and SD of a pilot study.

    Notes
    -----
    The cluster means are taken for normal. With unequal sizes, the plan assumes an analysis that
    weights the clusters by their precision, as a mixed model does; its correction is good up to a
    `cv` of about 1.

    References
    ----------
    - van Breukelen, G. J. P., Candel, M. J. J. M. and Berger, M. P. F. (2007). Relative efficiency
      of unequal versus equal cluster sizes in cluster randomized and multicentre trials.
      *Statistics in Medicine* 26, 2589-2603.

    Examples
    --------
    >>> cluster_trial(icc=0.025, size=20, diff=1.1, sd=3.67, power=0.8)["clusters"].item()
    14
    """
    given = {"icc": icc, "clusters": clusters, "size": size, "diff": diff, "power": power}
    values = {name: checked(name, x) for name, x in given.items() if x is not None}
    values |= {
        "sd": checked("sd", 1 if sd is None else sd),
        "cv": checked("cv", cv),
        "alpha": checked("alpha", alpha),
    }
    if p is not None and (values["sd"] != 1).any():
        raise AnovaError("Give sd for a continuous outcome or p for a binary one, not both.")
    values["p"] = np.array(np.nan) if p is None else checked("p", p)
    plans = pd.DataFrame(plan_trials(values, test))
    largest = np.abs(values.get("diff", 0)).max(initial=0)
    if sd is None and p is None and largest >= IMPLAUSIBLE_EFFECT:
        warn(
            f"Without sd= or p=, diff={largest:g} is a difference of {largest:g} SDs, which few "
            "treatments make. Give the outcome's SD as sd=; if SDs are meant, pass sd=1."
        )
    return plans


def plan_trials(values: dict[str, Array], test: TrialTest) -> dict[str, Array]:
    """The columns of the plans that the checked `values` broadcast to."""
    unknown = [name for name in UNKNOWNS if name not in values]
    if len(unknown) != 1:
        found = f"{' and '.join(unknown)} are left out" if unknown else "all four are given"
        raise AnovaError(f"Leave out one of {', '.join(UNKNOWNS)}, to be solved for: {found}.")
    try:
        plans = dict(zip(values, map(np.ravel, np.broadcast_arrays(*values.values())), strict=True))
    except ValueError:
        raise AnovaError(
            "The arrays have different lengths. For every combination of two, make one a column: "
            "icc=[[0.01], [0.05]]."
        ) from None
    _refuse_impossible(plans)
    t_test = arguments.one_of("test", test, get_args(TrialTest)) == "t"
    trial = Trial(plans["icc"], plans["sd"], plans["p"], plans["cv"], plans["alpha"], t_test)
    if unknown != ["power"]:
        plans[unknown[0]] = _solve(unknown[0], trial, plans)
        _report_unsolved(unknown[0], trial, plans)
    if (uneven := (trial.cv > 1) & (trial.icc > 0)).any():
        warn(
            f"At cv={trial.cv[uneven].max():.3g} the correction for unequal cluster sizes "
            "overstates their cost, so the plan is too large, and its power too low. Past a cv of "
            "1 take it as an upper limit, or cap the largest clusters and pass their new cv=."
        )
    clusters, size, diff = plans["clusters"], plans["size"], plans["diff"]
    return {
        "icc": trial.icc,
        "clusters": as_counts(clusters),
        "size": as_counts(size) if (size % 1 == 0).all() else size,
        "diff": diff,
        "power": trial.power(clusters, size, diff),
        "design_effect": trial.design_effect(size),
        "rows": as_counts(np.ceil(np.round(clusters * size, 8))),
    }


def _refuse_impossible(plans: dict[str, Array]) -> None:
    if (plans["cv"] >= GREATEST_CV).any():
        raise AnovaError(
            f"A cv of {np.nanmax(plans['cv']):.2f} is beyond the correction for unequal sizes, "
            f"which ends at {GREATEST_CV:.2f}. Cap the largest clusters, and pass their new cv=."
        )
    treated = plans["p"] + plans.get("diff", 0)
    if (outside := (treated < 0) | (treated > 1)).any():
        raise AnovaError(
            f"p + diff is the treated arm's proportion, and here {treated[outside][0]:.3g}. Give "
            "diff as a difference of proportions, such as -0.05 for a fall of five points."
        )
    if "power" in plans and (plans["power"] <= plans["alpha"]).any():
        raise AnovaError("power must exceed alpha, which is the power when there is no difference.")


def _solve(unknown: str, trial: Trial, plans: dict[str, Array]) -> Array:
    """The least `unknown` that reaches the power; NaN where none does."""

    def surplus(value: Array) -> Array:
        design = {name: plans.get(name, value) for name in UNKNOWNS[:3]}
        return np.asarray(trial.power(**design) - plans["power"])

    if unknown == "clusters":
        return least(lambda k: surplus(k) >= 0)
    if unknown == "size":
        return np.where(surplus(np.array(1.0)) >= 0, 1.0, least(lambda m: surplus(m) >= 0))
    se = trial.sd * np.sqrt(
        2 * trial.design_effect(plans["size"]) / (plans["clusters"] * plans["size"])
    )
    most = np.where(np.isnan(trial.p), 1e4 * se, 1 - trial.p)
    return np.where(
        surplus(most) >= 0, root(surplus, np.zeros_like(most), most, most / 1e4), np.nan
    )


def _report_unsolved(unknown: str, trial: Trial, plans: dict[str, Array]) -> None:
    """One plan without a solution is an error. Among several it is NaN, with a warning."""
    failed = np.isnan(plans[unknown]) & ~np.isnan(trial.icc + trial.sd + trial.cv)
    if not failed.any():
        return
    i = int(failed.argmax())
    message = (
        f"No {unknown} reaches a power of {plans['power'][i]:g} at an ICC of {trial.icc[i]:.3g}"
    )
    if unknown == "size":
        endless = {name: x for name, x in plans.items() if name != "clusters"} | {
            "size": np.array(MOST)
        }
        fewest = _solve("clusters", trial, endless)[i]
        message += f" with {plans['clusters'][i]:,.0f} clusters an arm. However large they are, "
        message += (
            "no number is enough."
            if np.isnan(fewest)
            else f"it takes at least {fewest:,.0f} clusters."
        )
    elif unknown == "clusters":
        message = f"{message.replace('No ', 'No number of ')}. Plan for a larger diff."
    else:
        message += ", as a proportion cannot pass 1. Plan for more or larger clusters."
    if len(failed) == 1:
        raise AnovaError(message)
    warn(f"{failed.sum():,} of the {len(failed):,} plans have no solution, and are NaN. {message}")
