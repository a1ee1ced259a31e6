"""The stored form of a result: a dict of built-in types and NumPy arrays.

It holds no class of ours, of pandas or of PyArrow, so it opens whatever has been renamed and
whichever optional packages are installed. Its keys are a stored format. To change what one means,
raise `FORMAT` and convert the older form in `load_state`.
"""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_anova.core.options import AnyOptions, Options
from pandas_anova.core.plain_data import (
    load_array,
    load_index,
    load_label,
    store_array,
    store_index,
    store_label,
)
from pandas_anova.core.state import ResultState, TidyTable
from pandas_anova.data.cells.value_pairs import two_values_of_analyses
from pandas_anova.data.columns.grid import LabelColumn
from pandas_anova.data.columns.labels import CodedColumn
from pandas_anova.data.file_labels import Labels
from pandas_anova.data.notes import Note
from pandas_anova.data.study import AnalysisIndex, Study
from pandas_anova.errors import AnovaError
from pandas_anova.stats.anova import Moments
from pandas_anova.stats.arrays import Segments, ignore_float_errors
from pandas_anova.stats.bayes import Prior
from pandas_anova.stats.sums import SlotSums
from pandas_anova.stats.two_values import pairs_if_zero_or_one

FORMAT = 2  # 0.1.0 pickled its own classes
MOMENTS = ("n", "w", "origin", "offset", "ss", "log_w")
Stored = dict[str, Any]


def store_state(state: ResultState[Options]) -> Stored:
    """The state as plain data."""
    index, scores = state.index, state.scores
    return {
        "format": FORMAT,
        "analysis": state.options.ANALYSIS,
        "options": {
            f.name: _store_option(getattr(state.options, f.name)) for f in fields(state.options)
        },
        "unrecorded": state.unrecorded,
        "notes": [tuple(note) for note in state.notes],
        "by": store_label(list(index.by)),
        "strata": [*map(_store_labels, index.strata)],
        "responses": store_label(list(index.responses)),
        "listed": index.listed,
        "tables": {name: _store_table(table) for name, table in state.tables.items()},
        "codings": store_label(list(state.codings.items())),
        "labels": _store_option(vars(state.labels)),
        "extras": dict(state.extras),
        "study": state.study and _store_study(state.study),
        "scores": None if scores is None else store_frame(scores.to_frame()),
    }


def refuse_later_format(stored: Stored) -> None:
    """A later release may have stored what this one cannot read."""
    if stored["format"] > FORMAT:
        raise AnovaError(
            "This result was stored by a later release. Upgrade pandas-anova to open it."
        )


def load_state(stored: Stored, options: type[AnyOptions]) -> ResultState[AnyOptions]:
    """The inverse of `store_state`, given the class of the options."""
    strata = [*map(_load_labels, stored["strata"])]
    unrecorded = stored["unrecorded"]
    if stored["study"] and "two_values" not in stored["study"]:
        unrecorded = (*unrecorded, "two_values")
    return ResultState(
        options(**{name: _load_option(value) for name, value in stored["options"].items()}),
        AnalysisIndex(
            load_label(stored["by"]), strata, load_label(stored["responses"]), stored["listed"]
        ),
        tuple(Note(*note) for note in stored["notes"]),
        {name: _load_table(table) for name, table in stored["tables"].items()},
        stored["study"] and _load_study(stored["study"], len(stored["responses"])),
        stored["scores"] and load_frame(stored["scores"]).iloc[:, 0],
        stored["extras"],
        unrecorded,
        dict(load_label(stored["codings"])),
        Labels(**_load_option(stored["labels"])),
    )


def store_frame(frame: pd.DataFrame) -> Stored:
    """Any frame as plain data."""
    values = [store_index(_as_index(column)) for _, column in frame.items()]
    return {
        "index": store_index(frame.index),
        "columns": store_index(frame.columns),
        "values": values,
    }


def _as_index(column: "pd.Series[Any]") -> "pd.Index[Any]":
    dtype = "float32" if column.dtype == "float16" else column.dtype  # an index has no float16
    return pd.Index(column.array, dtype=dtype, tupleize_cols=False)


def load_frame(stored: Stored) -> pd.DataFrame:
    """The inverse of `store_frame`."""
    columns = map(load_index, stored["values"])
    frame = pd.DataFrame({i: pd.Series(x, dtype=x.dtype) for i, x in enumerate(columns)})
    index = load_index(stored["index"])
    frame = frame.reindex(range(len(index))).set_axis(index)
    return frame.set_axis(load_index(stored["columns"]), axis=1)


def _store_option(value: Any) -> Any:
    if isinstance(value, Prior):
        return {"is": "prior", "fields": {name: store_label(x) for name, x in vars(value).items()}}
    if isinstance(value, dict):
        return {
            "is": "mapping",
            "items": [(store_label(k), _store_option(x)) for k, x in value.items()],
        }
    return store_label(value)


def _load_option(stored: Any) -> Any:
    kind = stored["is"] if isinstance(stored, dict) else None
    if kind == "prior":
        return Prior(**stored["fields"])
    if kind == "mapping":
        return {load_label(key): _load_option(value) for key, value in stored["items"]}
    return load_label(stored)


def _store_labels(column: LabelColumn) -> Stored:
    places, labels = store_array(column.places), store_index(column.labels)
    return {
        "places": places,
        "labels": labels,
        "declared": column.declared,
        "ordered": column.ordered,
    }


def _load_labels(stored: Stored) -> LabelColumn:
    return LabelColumn(
        load_array(stored["places"]),
        load_index(stored["labels"]),
        stored["declared"],
        stored["ordered"],
    )


def _store_table(table: TidyTable) -> Stored:
    def store(column: Any) -> Any:
        if not isinstance(column, CodedColumn):
            return store_array(column)
        labels = store_label(list(column.labels))
        return {"is": "coded", "labels": labels, "places": store_array(column.places)}

    columns = {name: store(column) for name, column in table.columns.items()}
    return {"analysis": store_array(table.analysis), "columns": columns}


def _load_table(stored: Stored) -> TidyTable:
    def load(column: Any) -> Any:
        if isinstance(column, dict) and column["is"] == "coded":
            return CodedColumn(load_label(column["labels"]), load_array(column["places"]))
        return load_array(column)

    columns = {name: load(column) for name, column in stored["columns"].items()}
    return TidyTable(load_array(stored["analysis"]), columns)


def _store_study(study: Study) -> Stored:
    return {
        "moments": {name: store_array(getattr(study.moments, name)) for name in MOMENTS},
        "groups_per_analysis": store_array(study.moments.analyses.sizes),
        "two_values": study.moments.two_values,
        "groups": [*map(_store_labels, study.groups)],
        "group_names": store_label(list(study.group_names)),
    }


def _load_study(stored: Stored, responses: int) -> Study:
    arrays = {name: load_array(values) for name, values in stored["moments"].items()}
    moments = Moments(**arrays, analyses=Segments(load_array(stored["groups_per_analysis"])))
    if "two_values" in stored:
        moments = replace(moments, two_values=stored["two_values"])
    else:
        moments = with_usual_two_values(moments, responses)
    return Study(moments, [*map(_load_labels, stored["groups"])], load_label(stored["group_names"]))


@ignore_float_errors
def with_usual_two_values(moments: Moments, responses: int) -> Moments:
    """Results stored before 0.3.0 did not record two values. Only 0 and 1, or 1 and 2, count."""
    found = np.full((2, len(moments.analyses)), np.nan)
    for low in 1, 0:
        n, origin = moments.n, moments.origin - low
        sums = SlotSums(n, moments.w, origin, moments.offset, moments.ss, moments.log_w, 0 * n)
        pairs = two_values_of_analyses(pairs_if_zero_or_one(sums), moments, responses)
        found = np.where(np.isnan(pairs), found, pairs + low)
    return replace(moments, two_values=found)
