"""The ``contrasts=`` of oneway: check the weights, and match them to the groups."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pandas_anova import arguments
from pandas_anova.data.studies.notes import Notes
from pandas_anova.data.studies.study import Study
from pandas_anova.errors import AnovaError
from pandas_anova.options.oneway import Contrasts, OnewayOptions
from pandas_anova.results.state import TidyTable
from pandas_anova.stats.comparisons.contrasts import contrast, polynomials
from pandas_anova.stats.fixed.sample import Sample
from pandas_anova.stats.numerics.arrays import Array
from pandas_anova.wording import counted, label, listing, quoted

DEGREES = ("linear", "quadratic", "cubic")
EXAMPLE = "such as {'drugs vs placebo': [-1, 0.5, 0.5]}"


def checked(contrasts: object) -> Contrasts | None:
    """The argument, with its weights as plain numbers."""
    if contrasts is None:
        return None
    if isinstance(contrasts, str):
        arguments.one_of("contrasts", contrasts, ["trend"])
        return "trend"
    if not isinstance(contrasts, Mapping) or not contrasts:
        raise AnovaError(f"contrasts must be 'trend', or map names to weights, {EXAMPLE}.")
    return {name: _checked_weights(name, weights) for name, weights in contrasts.items()}


def _checked_weights(name: Hashable, weights: Any) -> tuple[float, ...] | dict[Hashable, float]:
    by_label = dict(weights) if isinstance(weights, Mapping | pd.Series) else None
    listed = list(weights) if isinstance(weights, list | tuple) or np.ndim(weights) == 1 else []
    values = listed if by_label is None else list(by_label.values())
    if not all(map(arguments.is_number, values)) or not any(values):
        raise AnovaError(
            f"The contrast {quoted(name)} needs numbers that are not all 0, as a list or by the "
            f"groups' labels, {EXAMPLE}."
        )
    if abs(total := math.fsum(values)) > 1e-6 * max(map(abs, values)):
        raise AnovaError(
            f"The weights of the contrast {quoted(name)} sum to {total:.6g}, and must sum to 0. "
            "Write a third as 1/3, or use whole numbers."
        )
    numbers = tuple(map(float, values))
    return numbers if by_label is None else dict(zip(by_label, numbers, strict=True))


def run(options: OnewayOptions, sample: Sample, study: Study, notes: Notes) -> TidyTable:
    """A row for each contrast. It is NaN in an analysis that lacks a group that it needs."""
    if isinstance(options.contrasts, dict):
        weights = _planned(options.contrasts, study, notes)
    else:
        weights = _trend(study, notes)
    rows: dict[Any, dict[str, Array]] = {
        name: contrast(own, sample, options.alternative, options.level)
        for name, own in weights.items()
    }
    return TidyTable.stack("contrast", rows)


def _planned(contrasts: Mapping[Hashable, Any], study: Study, notes: Notes) -> dict[Any, Array]:
    (first, level), per_analysis, found = study.levels(), study.moments.analyses, {}
    for name, given in contrasts.items():
        weights = np.zeros(len(first))
        if isinstance(given, dict):
            for group, weight in given.items():
                where = f"{quoted(group)}, in the contrast {quoted(name)},"
                weights[level[study.find(group, where)[0]]] += weight
        elif len(given) == len(first):
            weights[:] = given
        else:
            raise AnovaError(
                f"The contrast {quoted(name)} has {counted(len(given), 'weight')}, and "
                f"{quoted(study.group_name)} has {counted(len(first), 'group')} with usable rows: "
                f"{_in_order(study)}. Give each a weight, or give the weights by label."
            )
        lacking = per_analysis.sum(weights[level] != 0) < np.count_nonzero(weights)
        notes.where(lacking, f"The contrast {quoted(name)} is NaN: one of its groups has no rows.")
        found[name] = np.where(per_analysis.spread(lacking), np.nan, weights[level])
    if not all(isinstance(given, dict) for given in contrasts.values()):
        notes.add(f"The weights of a contrast are for the groups in the order {_in_order(study)}.")
    return found


def _trend(study: Study, notes: Notes) -> dict[Any, Array]:
    if len(study.groups) > 1:
        raise AnovaError(
            f"A trend needs one ordered group column, and {quoted(study.group_name)} is several. "
            "Pass the others as by=."
        )
    (first, level), (key,) = study.levels(), study.groups
    labelled = key.places[first] >= 0
    scores = np.where(labelled, np.arange(len(first)), np.nan)
    numbers = _as_numbers(key.labels.take(key.places[first[labelled]]))
    if numbers is not None:
        scores[labelled] = numbers
        notes.add(f"The trend is spaced by the values of {quoted(study.group_name)}.")
    else:
        remedy = "" if key.declared else " For another order, make the column categorical."
        notes.add(f"The trend takes equal steps, in the order {_in_order(study)}.{remedy}")
    if not labelled.all():
        notes.add("The trend leaves out the group with a missing label.")

    names = DEGREES[: max(labelled.sum() - 1, 1)]
    groups = study.moments.analyses.sum(labelled[level])
    notes.where(groups <= len(names), "A trend is NaN where the groups are too few for its degree.")
    weights = polynomials(scores[level], study.moments.analyses, len(names))
    return dict(zip(names, weights, strict=True))


def _as_numbers(labels: "pd.Index[Any]") -> Array | None:
    """Distinct numbers for the labels, if they are numbers, times, or numbers typed as text."""
    if labels.dtype.kind in "mM":
        return np.asarray((labels - labels.min()) / pd.Timedelta(days=1), dtype=float)
    try:
        numbers = np.array([float(x) for x in labels.tolist()])
    except (TypeError, ValueError):
        return None
    return numbers if np.isfinite(numbers).all() and len(set(numbers)) == len(numbers) else None


def _in_order(study: Study) -> str:
    labels = study.labels(study.levels()[0])
    return listing(map(label, labels), len(labels), "; " if len(study.groups) > 1 else ", ", 12)
