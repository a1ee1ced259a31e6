"""200M rows of Parquet, by Dask, as a stream, and in DuckDB and Polars: python benchmarks/large.py.

It writes about 2 GB to a temporary folder. Peak memory is read from Linux's /proc.
"""

import re
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow.parquet as pq
from timing import best_times, print_header, print_machine, print_row, rows, seconds

import pandas_anova

FILES, ROWS = 50, 4_000_000


def stream(folder):
    files = map(pq.ParquetFile, sorted(Path(folder).iterdir()))
    return (batch for file in files for batch in file.iter_batches(2**20, columns=["y", "g"]))


def in_duckdb(folder):
    import duckdb

    return duckdb.read_parquet(f"{folder}/*.parquet")


def in_polars(folder):
    import polars

    return polars.scan_parquet(f"{folder}/*.parquet")


def measure(source, folder):
    """The time, the peak memory of the whole process, and F."""
    data, start = source(folder), time.perf_counter()
    r = pandas_anova.loneway(data, "y", "g", progress=False).r
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return time.perf_counter() - start, int(peak[1]) / 1000, r["F"]


def through_dask(folder):
    import dask.dataframe as dd  # here, so that the stream's process does not load it

    ddf, found = dd.read_parquet(folder), []
    calls = {
        "ours": lambda: found.append(ddf.anova.loneway("y", "g", progress=False).r["F"]),
        "dask": lambda: ddf.groupby("g")["y"].agg(["count", "mean", "var"]).compute(),
    }
    return best_times(calls, budget=20, most=3), found[0]


if __name__ == "__main__":
    print_machine("pandas", "pyarrow", "dask")
    print_header("groups", "Dask, beside its groupby", "stream", "DuckDB", "Polars", "F differs by")
    for groups in (1000, 10**6):
        with TemporaryDirectory() as folder:
            for number in range(FILES):
                rows(ROWS, groups, number).to_parquet(Path(folder, f"{number:02}.parquet"))
            (times, f), others = through_dask(folder), []
            for source in stream, in_duckdb, in_polars:
                with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                    others.append(fresh.submit(measure, source, folder).result())
        print_row(
            f"{groups:,}",
            f"{seconds(times['ours'])}, {times['dask'] / times['ours']:.1f}× as fast",
            *(f"{seconds(took)}, {peak:,.0f} MB" for took, peak, _ in others),
            f"{max(abs(other / f - 1) for *_, other in others):.0e}",
        )
