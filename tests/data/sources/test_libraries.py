"""Faults of the libraries that we build on must not reach a result."""

import subprocess
import sys
import uuid

import numpy as np
import pandas as pd
import pytest

import pandas_anova
from pandas_anova import AnovaError
from tests.helpers import base, close


class TestGroupers:
    @pytest.fixture(params=["unique", "repeated"])
    def visits(self, request):
        """The base data in January and, doubled, in March; shuffled, with an undated row."""
        months = [
            base().assign(date=pd.Timestamp("2020-01-15"), s="x"),
            base().assign(date=pd.Timestamp("2020-03-02"), s="z", y=lambda df: 2 * df["y"]),
            base().iloc[:1].assign(date=pd.Timestamp("2020-01-01"), s="x", y=np.nan),
        ]
        df = pd.concat(months, ignore_index=request.param == "unique")
        df["date"] += pd.to_timedelta(np.arange(19) * 7 % 10, "D")
        return df.sample(frac=1, random_state=1)

    @pytest.mark.parametrize(
        "group",
        [
            lambda df: df.groupby(pd.Grouper(key="date", freq="MS")),
            lambda df: df.groupby([pd.Grouper(key="date", freq="MS")]),
            lambda df: df.groupby([pd.Grouper(key="date", freq="MS"), "s"]),
            lambda df: df.set_index("date").groupby(pd.Grouper(freq="MS")),
            lambda df: df.groupby(pd.Grouper(key="s", sort=True)),
        ],
    )
    def test_arrays_follow_the_callers_rows(self, visits, group):
        y, g = visits["y"].to_numpy(), visits["g"].to_numpy()
        for response, groups in (y, "g"), ("y", g), (y, g):
            stats = group(visits).anova.oneway(response, groups).stats
            assert stats[["mss", "F"]].to_numpy() == close([[56, 14], [224, 14]])

    def test_strata_have_their_own_months(self, visits):
        visits = pd.concat([visits, visits.iloc[:1].assign(date=pd.NaT)])
        result = visits.groupby(pd.Grouper(key="date", freq="MS")).anova.oneway("y", "g")
        assert result.stats["date"].dt.month.tolist() == [1, 3]
        assert result.stats["N"].tolist() == [9, 9]

    def test_scores_come_back_in_the_callers_order(self, visits):
        df = visits.dropna().assign(z=lambda df: df["y"] + np.arange(18) % 2)
        scores = df.groupby(pd.Grouper(key="date", freq="MS")).anova.alpha(["y", "z"]).scores
        pd.testing.assert_series_equal(scores, df[["y", "z"]].mean(axis=1), check_names=False)

    def test_a_grouped_frame_can_be_used_twice(self, visits):
        grouped = visits.groupby(pd.Grouper(key="s", sort=True))
        for _ in range(2):
            assert grouped.anova.oneway(visits["y"].to_numpy(), "g").r["F"].tolist() == close(
                [14, 14]
            )


class TestArrowTypes:
    def test_polars_objects_are_grouped_by_value(self):
        pl = pytest.importorskip("polars")
        ids = pl.Series([uuid.UUID(int=i // 3) for i in range(9)], dtype=pl.Object)
        result = pandas_anova.oneway(pl.DataFrame({"y": base()["y"], "g": ids}), "y", "g")
        assert result.r["F"] == close(14)
        assert result.groups["group"].tolist() == [uuid.UUID(int=i) for i in range(3)]

    @pytest.mark.parametrize("first", [0, 2**100])
    def test_polars_128_bit_integers(self, first):
        pl = pytest.importorskip("polars")
        columns = {
            "y": [*map(int, base()["y"]), 1],
            "g": [*(first + i // 3 for i in range(9)), None],
        }
        df = pl.DataFrame(columns, schema={"y": pl.Int128, "g": pl.Int128})
        assert pandas_anova.oneway(df, "y", "g").r["F"] == close(14)

    @pytest.mark.parametrize("in_pandas", [False, True])
    @pytest.mark.parametrize(
        "entries", [["a", "b", "c", "a", None], [1.0, 2.0, 3.0, 1.0, float("nan")]]
    )
    def test_dictionaries_with_odd_entries(self, entries, in_pandas):
        pa = pytest.importorskip("pyarrow")
        g = pa.DictionaryArray.from_arrays([0, 3, 0, 1, 1, 1, 2, 2, 2, 4, None], entries)
        table = pa.table({"y": [*base()["y"], 5, 6], "g": pa.chunked_array([g[:4], g[4:]])})
        data = table.to_pandas(types_mapper=pd.ArrowDtype) if in_pandas else table
        result = pandas_anova.oneway(data, "y", "g")
        assert result.r["F"] == close(14)
        assert result.notes == ("Dropped 2 rows with missing 'g'.",)

    def test_an_infinite_date(self):
        duckdb = pytest.importorskip("duckdb")
        rows = "(1, date 'infinity'), (2, date '2020-01-01'), (4, date '2020-01-01')"
        with pytest.raises(AnovaError, match=r"'g'.*infinite date"):
            pandas_anova.oneway(duckdb.sql(f"from (values {rows}) t(y, g)"), "y", "g")


def test_a_thread_that_outlives_the_main_one():
    script = """
import threading, numpy as np, pandas as pd, pandas_anova
def late():
    threading.main_thread().join()
    df = pd.DataFrame({"y": np.arange(600_000) % 7, "g": np.array(["a", "b"]).repeat(300_000)})
    print(df.anova.loneway("y", "g").r["N"], pandas_anova.oneway([df], "y", "g").r["N"])
threading.Thread(target=late).start()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["600000", "600000"], done.stderr


def test_one_instant_in_two_time_zones():
    for zone in ("UTC", "Asia/Tokyo"):
        name = pd.Timestamp("2020-01-01", tz="UTC").tz_convert(zone)
        result = base().rename(columns={"y": name}).anova.oneway(name, "g")
        assert str(result["response"][0].tz) == zone


def test_numba_is_imported_only_when_asked_for():
    script = """
import sys, numpy as np, pandas as pd, pandas_anova
df = pd.DataFrame({"y": np.arange(10_000) % 7, "g": np.arange(10_000) % 3})
for asked in False, True:
    pd.set_option("compute.use_numba", asked)
    df.anova.loneway("y", "g")
    print("numba" in sys.modules)
"""
    pytest.importorskip("numba")
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["False", "True"], done.stderr
