"""One table gives one result, whatever holds it and however it holds its labels."""

import datetime
import uuid
from decimal import Decimal

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pandas_anova
from pandas_anova import AnovaError
from pandas_anova.data.sources import engines
from tests.helpers import close, expects, warned

DAYS = [0, 1, 2, 60]
START = datetime.datetime(2024, 1, 1)
LABELS = {
    "integer": DAYS,
    "float": [day / 10 for day in DAYS],
    "float32": [np.float32(day / 10) for day in DAYS],
    "decimal": [Decimal(day) / 10 for day in DAYS],
    "number as text": [f"{day:02}" for day in DAYS],
    "date": [START.date() + datetime.timedelta(day) for day in DAYS],
    "time": [START + datetime.timedelta(day) for day in DAYS],
    "zoned time": [START.replace(tzinfo=datetime.UTC) + datetime.timedelta(d) for d in DAYS],
    "duration": [datetime.timedelta(day) for day in [8, 9, 10, 68]],
    "time of day": [datetime.time(9 + day // 60, day % 60) for day in DAYS],
}
UNSPACED = {"text": list("abcd"), "boolean": [False, True, False, True]}
RESPONSES = {
    "float": lambda y: y,
    "float32": lambda y: y.astype("float32"),
    "score": lambda y: np.clip(y.round(), 1, 5).astype("int8"),
    "decimal": lambda y: [Decimal(f"{x:.2f}") for x in y],
    "boolean": lambda y: y > 3,
    "one and two": lambda y: 1 + (y > 3),
    "two fractions": lambda y: np.where(y > 3, 0.7, 0.1),
    "yes and no": lambda y: np.where(y > 3, "yes", "no"),
    "with gaps": lambda y: np.where(y > 4.5, np.nan, y > 3),
}


DATABASE = duckdb.connect()


def in_duckdb(df):
    name = f"rows_{uuid.uuid4().hex}"
    DATABASE.from_arrow(pa.table(df)).create(name)
    return DATABASE.table(name)


SOURCES = {
    "chunks": lambda df: [df.iloc[start : start + 400] for start in range(0, len(df), 400)],
    "dask": lambda df: dd.from_delayed([*map(delayed, SOURCES["chunks"](df))], meta=df[:0]),
    "arrow": pa.table,
    "arrow dtypes": lambda df: pa.table(df).to_pandas(types_mapper=pd.ArrowDtype),
    "duckdb": in_duckdb,
    "polars": lambda df: pl.from_arrow(pa.table(df)),
}


def delayed(part):
    import dask

    return dask.delayed(part)


@pytest.fixture(autouse=True, scope="module")
def objects_stay_objects():
    import dask

    with dask.config.set({"dataframe.convert-string": False, "scheduler": "synchronous"}):
        yield


def visits(labels, rows=1200):
    """Means of 0, 3, 6 and 1."""
    place = np.arange(rows) % 4
    y = np.array([0, 3, 6, 1])[place] + np.where(np.arange(rows) // 4 % 2, 1.0, -1.0)
    return pd.DataFrame({"visit": [labels[j] for j in place], "y": y})


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("kind", LABELS)
def test_a_trend_is_spaced_by_the_labels(kind, source):
    data, control = SOURCES[source](visits(LABELS[kind])), LABELS[kind][2]
    result = pandas_anova.oneway(
        data, "y", "visit", contrasts="trend", compare="lsd", control=control
    )
    # The days less their mean are -15.75, -14.75, -13.75 and 44.25.
    assert result.contrasts["estimate"][0] == close(-82.5 / np.sqrt(2612.75), 1e-6)
    assert result.comparisons["diff"].tolist() == close([-6, -3, -5])


@pytest.mark.parametrize(
    ("labels", "control"),
    [
        (LABELS["date"], "2024-01-03"),
        (LABELS["date"], pd.Timestamp("2024-01-03")),
        (LABELS["time"], datetime.date(2024, 1, 3)),
        (LABELS["zoned time"], "2024-01-03"),
        (pd.PeriodIndex(LABELS["time"], freq="D"), "2024-01-03"),
        (LABELS["decimal"], 0.2),
        (LABELS["float"], Decimal("0.2")),
        (LABELS["float32"], 0.2),
        (LABELS["duration"], "10 days"),
        (LABELS["time of day"], "09:02:00"),
    ],
)
def test_a_control_may_be_given_in_another_type(labels, control):
    result = visits(labels).anova.oneway(
        "y", "visit", contrasts="trend", compare="lsd", control=control
    )
    assert result.contrasts["estimate"][0] == close(-1.614, abs=5e-4)
    assert result.comparisons["diff"].tolist() == close([-6, -3, -5])


def test_ids_and_json_in_duckdb():
    ids = [uuid.UUID(int=day + 1) for day in DAYS]
    text = in_duckdb(visits([str(x) for x in ids]))
    for data in visits(ids), text.project("visit::UUID AS visit, y"):
        for control in ids[2], str(ids[2]):
            result = pandas_anova.oneway(data, "y", "visit", compare="lsd", control=control)
            assert result.comparisons["diff"].tolist() == close([-6, -3, -5])
    as_json = text.project("to_json(visit) AS visit, y")
    assert pandas_anova.oneway(as_json, "y", "visit").groups["mean"].tolist() == close(
        [0, 3, 6, 1], abs=1e-12
    )


@settings(max_examples=25)
@given(
    st.sampled_from([*LABELS, *UNSPACED]),
    st.sampled_from([*LABELS, *UNSPACED]),
    st.sampled_from(list(RESPONSES)),
    st.sampled_from(["by", "adjust", None]),
    st.integers(0, 1000),
)
@expects("two labels|look like the codes|numbers as text")
def test_every_source_gives_the_same_result(group, other, response, role, seed):
    rng, every = np.random.default_rng(seed), LABELS | UNSPACED
    g, s = rng.integers(0, 4, (2, 1200))
    df = pd.DataFrame(
        {
            "g": pd.Series([every[group][j] for j in g]).mask(rng.random(1200) < 0.02 * (seed % 2)),
            "s": [every[other][j] for j in s],
            "y": RESPONSES[response](rng.normal(2.5 + g / 4 + s**2 / 10)),
        }
    )
    options = {role: "s"} if role else {}

    def numbers(data):
        result = pandas_anova.loneway(data, "y", "g", **options)
        groups = result.groups[["n", "mean", "ci_low"]].to_numpy().ravel()
        plans = result.trial(diff=0.05, size=10, power=0.8, cv=0)["clusters"]
        return [*result.stats[["N", "F", "rho"]].to_numpy().ravel(), *groups, *plans]

    expected = numbers(df)
    for name, source in SOURCES.items():
        assert numbers(source(df)) == close(expected, 1e-8, 1e-12), name


@pytest.mark.parametrize("source", SOURCES)
def test_codes_of_blocks_draw_a_warning_from_every_source(source):
    df = visits(DAYS).assign(block=np.arange(1200) // 100 + 1)
    data = SOURCES[source](df)
    warned(lambda: pandas_anova.loneway(data, "y", "visit", adjust="block"), "12 values, 1 to 12")


class TestSourcesThatCanBeReadOnce:
    rows = pa.table(visits(DAYS, 50_000).assign(w=1.5))

    def reader(self):
        return pa.RecordBatchReader.from_batches(self.rows.schema, self.rows.to_batches(5000))

    def union(self):
        database = self.database = duckdb.connect()
        database.from_arrow(self.rows[:20]).create("small")
        database.register("stream", self.reader())
        return database.sql(" UNION ALL ".join(["FROM small"] * 16 + ["FROM stream"]))

    def scan(self):
        if not hasattr(pl, "scan_arrow_c_stream"):
            pytest.skip("this Polars cannot scan a stream")
        return pl.scan_arrow_c_stream(self.reader())

    @pytest.mark.parametrize("weights", [None, "w"])
    def test_they_are_read_once(self, weights):
        def count(data):
            return pandas_anova.oneway(data, "y", "visit", aweights=weights).r["N"]

        assert count(self.union()) == 50_320
        assert count(pl.scan_pyarrow_dataset(pyarrow.dataset.dataset(self.rows))) == 50_000
        assert count(self.scan()) == 50_000

    @pytest.mark.parametrize("weights", [None, "w"])
    @pytest.mark.parametrize("source", ["union", "scan"])
    def test_the_counts_expose_one_that_its_plan_hides(self, source, weights, monkeypatch):
        for engine in engines.DuckDb, engines.Polars:
            monkeypatch.setattr(engine, "can_read_again", lambda _: True)
        # DuckDB 2 notices by itself.
        with pytest.raises((AnovaError, duckdb.Error), match="read only once"):
            pandas_anova.oneway(getattr(self, source)(), "y", "visit", aweights=weights)

    @pytest.mark.parametrize("clause", ["WHERE random() < 0.5", "USING SAMPLE 50% (bernoulli)"])
    def test_a_random_sample_is_drawn_once(self, clause):
        data = in_duckdb(self.rows).query("source", f"FROM source {clause}")
        assert 24_000 < pandas_anova.oneway(data, "y", "visit").r["N"] < 26_000
