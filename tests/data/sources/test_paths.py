"""Every way to bring data gives the result of the one frame in memory."""

import io
import os
import signal
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import pandas_anova
from pandas_anova import AnovaError, from_summary
from tests.helpers import assert_same, base, close, unbalanced


def registry(offset=0.0):
    rng = np.random.default_rng(0)
    g = np.sort(rng.integers(0, 12, 900))
    columns = {"g": g.astype(float), "s": rng.choice(["north", "south"], 900), "unused": "x"}
    columns |= {"y": offset + g / 4 + rng.normal(size=900), "z": rng.normal(size=900)}
    columns["y"] = (columns["y"] * 64).round() / 64  # short enough to survive a CSV exactly
    df = pd.DataFrame(columns).assign(w=rng.integers(0, 3, 900).astype(float))
    df.loc[::17, "y"], df.loc[500::19, "g"], df.loc[::23, "w"], df.loc[::29, "s"] = (
        np.nan,
    ) * 3 + (None,)
    return df


def chunks(df, length=100):
    return (df.iloc[start : start + length] for start in range(0, len(df) + length, length))


def csv_chunks(df):
    text = df.astype({"g": "Int64"}).to_csv(index=False)  # g drifts from int to float
    return pd.read_csv(io.StringIO(text), chunksize=100)


def stata_chunks(df):
    file = io.BytesIO()
    df.fillna({"s": ""}).to_stata(file)
    return pd.read_stata(io.BytesIO(file.getvalue()), chunksize=100)


def dask_frame(df):
    dd = pytest.importorskip("dask.dataframe")
    parts = [part.astype({"s": "category"}) for part in chunks(df, 45)]
    meta = dd.utils.clear_known_categories(parts[0].iloc[:0])
    return dd.from_map(lambda part: part, parts, meta=meta, enforce_metadata=False)


def arrow_table(df):
    return pytest.importorskip("pyarrow").Table.from_pandas(df.astype({"g": "Int64"}))


PATHS = {
    "chunks": chunks,
    "read_csv": csv_chunks,
    "read_stata": stata_chunks,
    "dask": dask_frame,
    "arrow table": arrow_table,
    "arrow reader": lambda df: arrow_table(df).to_reader(max_chunksize=70),
    "arrow batches": lambda df: arrow_table(df).to_batches(max_chunksize=70),
    "polars": lambda df: pytest.importorskip("polars").from_arrow(arrow_table(df)),
    "duckdb": lambda df: pytest.importorskip("duckdb").from_arrow(arrow_table(df)),
}
CALLS = [
    ("oneway", {"aweights": "w", "missing": True, "compare": "tukey", "tests": "welch"}),
    ("loneway", {"fweights": "w", "exact": True}),
    ("components", {"aweights": "w", "method": ["ml", "reml"]}),
]


@pytest.mark.parametrize("offset", [0, 1e9])
@pytest.mark.parametrize(("analysis", "options"), CALLS)
@pytest.mark.parametrize("path", PATHS)
def test_every_path_equals_memory(path, analysis, options, offset):
    call, df = getattr(pandas_anova, analysis), registry(offset)
    expected = call(df, ["y", "z"], "g", by="s", **options)
    result = call(PATHS[path](df), ["y", "z"], "g", by="s", **options)
    assert result.notes == expected.notes
    for ours, theirs in (
        (result, expected),
        (result.stats, expected.stats),
        (result.groups, expected.groups),
    ):
        assert ours["s"].tolist() == theirs["s"].tolist()
        numbers = theirs.select_dtypes("number").columns
        assert_same(ours[numbers].astype(float), theirs[numbers].astype(float))


@pytest.mark.parametrize("path", PATHS)
def test_a_misspelt_column_on_every_path(path):
    with pytest.raises(AnovaError, match="Did you mean 'y'"):
        pandas_anova.oneway(PATHS[path](registry()), "Y", "g")


class TestStreams:
    def test_what_needs_rows_is_refused_before_reading(self):
        stream = chunks(base(), 3)
        with pytest.raises(AnovaError, match="needs the rows"):
            pandas_anova.oneway(stream, "y", "g", tests="kruskal")
        with pytest.raises(AnovaError, match="needs the rows"):
            pandas_anova.icc(stream, "y", "g")
        with pytest.raises(AnovaError, match="as a column"):
            pandas_anova.oneway(stream, "y", "g", aweights=base()["y"])
        assert pandas_anova.oneway(stream, "y", "g").r["N"] == 9
        with pytest.raises(AnovaError, match="used up"):
            pandas_anova.oneway(stream, "y", "g")

    def test_drift_between_numbers_and_text(self):
        stream = pd.read_csv(io.StringIO("g,y\n1,1\n2,2\n1,3\nx,4\n"), chunksize=2)
        with pytest.raises(
            AnovaError, match=r"'g' holds numbers in one chunk .* and text in another"
        ):
            pandas_anova.oneway(stream, "y", "g")

    def test_a_chunk_of_blank_labels_is_no_drift(self):
        stream = pd.read_csv(io.StringIO("g,y\n,1\n,2\na,3\nb,4\na,5\nb,7\n"), chunksize=2)
        assert pandas_anova.oneway(stream, "y", "g").groups["mean"].tolist() == [4, 5.5]

    def test_long_ids_do_not_drift_to_floats(self):
        parts = [pd.DataFrame({"g": g, "y": [1, 2]}) for g in ([2**60, 2**60 + 1], [1.0, np.nan])]
        with pytest.raises(AnovaError, match="Int64"):
            pandas_anova.oneway(parts, "y", "g")

    def test_categories_keep_their_order(self):
        df = base().astype({"g": pd.CategoricalDtype(list("czab"))})
        assert pandas_anova.oneway(chunks(df, 2), "y", "g").groups["group"].tolist() == list("cab")

    def test_an_error_names_the_chunk(self):
        with pytest.raises(AnovaError, match=r"row 7.*chunk 3"):
            pandas_anova.oneway(chunks(base().replace(8, np.inf), 3), "y", "g")

    def test_memory_follows_the_groups(self):
        part = pd.DataFrame({"g": np.arange(20_000) % 5000, "y": np.arange(20_000.0)})

        def peak(count):
            tracemalloc.start()
            assert pandas_anova.loneway((part for _ in range(count)), "y", "g").r[
                "N"
            ] == count * len(part)
            size = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            return size

        peak(1)
        assert peak(100) < 1.2 * peak(20)

    def test_gathered_chunks_may_be_reused_drift_and_fail(self):
        def parts(last):
            part = pd.DataFrame({"g": np.arange(20_000), "y": 0.0})
            for value in range(9):
                part.loc[:, "y"] = value + part["g"] % 2
                yield part.astype({"g": float}) if value == 4 else part
            yield part.assign(y=last + part["g"] % 2)

        r = pandas_anova.oneway(parts(9), "y", "g").r
        assert [r["N"], r["k"], r["rss"], r["mss"]] == close([200_000, 20_000, 1_650_000, 50_000])
        with pytest.raises(AnovaError, match=r"infinite.*chunk 10"):
            pandas_anova.oneway(parts(np.inf), "y", "g")

    def test_progress(self, capsys):
        pandas_anova.oneway(chunks(base()), "y", "g")
        assert capsys.readouterr().err == ""
        pandas_anova.oneway(chunks(base()), "y", "g", progress=True)
        assert "rows" in capsys.readouterr().err

    @pytest.mark.parametrize("data", ["file.csv", {"y": [1]}, 3, [1, 2], base()["y"]])
    def test_what_is_not_data(self, data):
        with pytest.raises(AnovaError, match="DataFrame"):
            pandas_anova.oneway(data, "y", "g")


class TestEngines:
    def test_unused_columns_are_not_computed(self):
        duckdb = pytest.importorskip("duckdb")
        relation = duckdb.from_df(base()).project("""y as "y.""1", g, error('read') as z""")
        assert pandas_anova.oneway(relation, 'y."1', "g").r["F"] == close(14)

    def test_polars_categories(self):
        pl = pytest.importorskip("polars")
        df = pl.from_pandas(base().iloc[::-1])
        for dtype, order in (pl.Enum(list("bzca")), "bca"), (pl.Categorical, "abc"):
            groups = pandas_anova.oneway(df.cast({"g": dtype}), "y", "g").groups
            assert groups["group"].tolist() == list(order)

    @pytest.mark.parametrize("dropna", [True, False])
    def test_a_dask_groupby(self, dropna):
        dd, df = pytest.importorskip("dask.dataframe"), registry()
        ddf = dd.from_pandas(df, 3)
        for keys in (lambda x: "s", lambda x: ["s", (x["z"] > 0).rename("high")]):
            ours, theirs = (
                x.groupby(keys(x), dropna=dropna).anova.loneway("y", "g") for x in (ddf, df)
            )
            assert list(ours.columns) == list(theirs.columns)
            assert_same(ours.select_dtypes(float), theirs.select_dtypes(float))

    def test_dask_reads_only_the_needed_columns(self, tmp_path):
        dd, pq = pytest.importorskip("dask.dataframe"), pytest.importorskip("pyarrow.parquet")
        path = tmp_path / "data.parquet"
        base().assign(z=range(9)).to_parquet(path, use_dictionary=False)
        broken = pq.read_metadata(path).row_group(0).column(2)
        with path.open("r+b") as file:
            file.seek(broken.data_page_offset)
            file.write(b"\xff" * broken.total_compressed_size)
        with pytest.raises(OSError):  # noqa: PT011
            pd.read_parquet(path)
        assert dd.read_parquet(path).anova.oneway("y", "g").r["F"] == close(14)

    @pytest.mark.slow
    def test_a_cluster_that_loses_a_worker(self, tmp_path):
        dd, distributed = pytest.importorskip("dask.dataframe"), pytest.importorskip("distributed")
        df, marker = registry(1e9), tmp_path / "lost"

        def load(part):
            if len(part) and part.index[0] == 600 and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
            return part

        options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
        with (
            distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
            distributed.Client(cluster),
        ):
            ddf = dd.from_map(load, list(chunks(df, 30)), meta=df.iloc[:0])
            result = ddf.anova.loneway("y", "g", by="s", fweights="w")
            with pytest.raises(AnovaError, match="infinite"):
                dd.from_pandas(base().replace(8, np.inf), 3).anova.oneway("y", "g")
        assert marker.exists()
        assert_same(result, df.anova.loneway("y", "g", by="s", fweights="w"))


class TestSummaries:
    @staticmethod
    def summary(df, keys="g"):
        return df.groupby(keys)["y"].agg(n="count", mean="mean", sd="std").reset_index()

    @pytest.mark.parametrize("analysis", ["oneway", "loneway", "components"])
    def test_equals_the_rows(self, analysis):
        df = pd.concat(
            [unbalanced(1, (1, 4, 6)), unbalanced(2)], keys=[1, 2], names=["s"]
        ).reset_index()
        summary = from_summary(self.summary(df, ["s", "g"]).iloc[::-1], group="g")
        result, expected = (
            getattr(summary, analysis)(by="s"),
            getattr(df.anova, analysis)("y", "g", by="s"),
        )
        assert_same(result.drop(columns="response"), expected.drop(columns="response"))

    @pytest.mark.parametrize(
        ("column", "value", "message"),
        [
            ("n", 2.5, "impossible size"),
            ("n", -1, "impossible size"),
            ("sd", -1, "negative SD"),
            ("sd", np.nan, "missing value"),
            ("mean", np.inf, "infinite"),
            ("g", "a", "repeated group"),
        ],
    )
    def test_checks(self, column, value, message):
        table = self.summary(base()).astype({"n": float})
        table.loc[1, column] = value
        with pytest.raises(AnovaError, match=f"'{column}' has 1 {message}.*row 1"):
            from_summary(table, group="g").oneway()

    def test_what_needs_rows_is_refused(self):
        summary = from_summary(self.summary(base()), group="g")
        with pytest.raises(AnovaError, match="needs the rows"):
            summary.oneway(tests="levene")
        with pytest.raises(AnovaError, match="Weights"):
            summary.oneway(aweights="n")
