"""Time whole calls beside their peers: python benchmarks/speed.py [core] [methods] [scaling]."""

import subprocess
import sys
import tracemalloc
import warnings

import duckdb
import numpy as np
import pandas as pd
import pingouin
import polars as pl
from scipy import stats
from statsmodels.regression.mixed_linear_model import MixedLM
from timing import best_times, print_header, print_machine, print_row, rows, seconds

from pandas_anova import plan
from pandas_anova.stats.comparisons import studentized


def scipy_split(df, response="y"):
    return stats.f_oneway(
        *(part.to_numpy() for _, part in df.groupby("g", observed=True)[response])
    )


def aggregations(df, keys=("g",), responses=("y",)):
    """The bare count, mean and variance of each group, each engine on data that it has loaded."""
    keys, responses = list(keys), list(responses)
    polars = pl.from_pandas(df)
    columns = pl.col(responses)
    parts = columns.count().name.suffix("n"), columns.mean().name.suffix("m"), columns.var()
    database = duckdb.connect()
    database.from_df(df).create("t")
    sums = ", ".join(f"count({y}), avg({y}), var_samp({y})" for y in responses)
    query = f"select {', '.join(keys)}, {sums} from t group by all"
    return {
        "pandas": lambda: df.groupby(keys, observed=True)[responses].agg(["count", "mean", "var"]),
        "DuckDB": lambda: database.execute(query).fetchnumpy(),
        "Polars": lambda: polars.group_by(keys).agg(*parts),
    }


def compare(shape, ours, peers, targets):
    times = best_times({"ours": ours, **peers})
    ratios = []
    for name in peers:
        ratio, target = times[name] / times["ours"], targets.get(name)
        verdict = "" if target is None else f" ({'' if ratio >= target else 'MISSES '}{target}×)"
        ratios.append(f"{name} {ratio:,.1f}×{verdict}")
    print_row(shape, seconds(times["ours"]), ", ".join(ratios))


def one_analysis(shape, df, targets):
    peers = aggregations(df)
    if "SciPy" in targets:
        peers["SciPy"] = lambda: scipy_split(df)
    if "pingouin" in targets:
        peers["pingouin"] = lambda: pingouin.anova(df, dv="y", between="g")
    compare(shape, lambda: df.anova.loneway("y", "g").r["rho"], peers, targets)


def core():
    print_header("rows, groups", "ours", "times as fast as (target)")
    categorical = rows(10**7, 10).astype({"g": "category"})
    one_analysis("10M, 10, categorical", categorical, {"SciPy": 5, "pingouin": 25})
    one_analysis("10M, 1,000, integer", rows(10**7, 1000), {"pandas": 3})
    one_analysis("10M, 1M, integer", rows(10**7, 10**6), {"pandas": 4})
    strings = rows(10**6, 50).assign(g=lambda df: "site " + df["g"].astype(str))
    one_analysis("1M, 50, strings", strings, {"pandas": 1})
    one_analysis("100, 4", rows(100, 4), {"SciPy": 1})

    df = rows(10**6, 4).assign(s=np.arange(10**6) // 100)
    peers = aggregations(df, keys=["s", "g"])
    peers["SciPy loop"] = lambda: [scipy_split(part) for _, part in df.groupby("s")]
    compare(
        "10,000 strata of 100 rows",
        lambda: df.anova.loneway("y", "g", by="s").r["rho"],
        peers,
        {"SciPy loop": 50},
    )

    names = [f"y{i}" for i in range(1000)]
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(1000, 1000)), columns=names)
    wide["g"] = np.arange(1000) % 4
    peers = aggregations(wide, responses=names)
    peers["SciPy loop"] = lambda: [scipy_split(wide, name) for name in names]
    compare(
        "1,000 responses of 1,000 rows",
        lambda: wide.anova.loneway(names, "g").r["rho"],
        peers,
        {"SciPy loop": 10},
    )


def methods():
    print_header("task", "ours", "times as fast as (target)")
    df = rows(10**5, 1000)
    mixed = {"MixedLM": lambda: MixedLM.from_formula("y ~ 1", df, groups="g").fit()}
    compare(
        "REML, 100,000 rows, 1,000 groups",
        lambda: df.anova.components("y", "g"),
        mixed,
        {"MixedLM": 100},
    )

    big = rows(10**7, 10**6)
    own = {"loneway": lambda: big.anova.loneway("y", "g")}
    compare(
        "REML, 10M rows, 1M groups", lambda: big.anova.components("y", "g"), own, {"loneway": 0.1}
    )

    small = rows(250, 25)
    samples = [part.to_numpy() for _, part in small.groupby("g")["y"]]

    def tukey():
        studentized.all_pairs.cache_clear()
        return small.anova.oneway("y", "g", compare="tukey").comparisons

    compare(
        "Tukey, 25 groups",
        tukey,
        {"SciPy": lambda: stats.tukey_hsd(*samples).pvalue},
        {"SciPy": 20},
    )

    target, rater = np.divmod(np.arange(240_000), 4)
    ratings = rows(240_000, 2).assign(t=target, r=rater)
    peer = {"pingouin": lambda: pingouin.intraclass_corr(ratings, "t", "r", "y")}
    compare(
        "icc, 60,000 targets, 4 raters",
        lambda: ratings.anova.icc("y", "t", "r"),
        peer,
        {"pingouin": 3},
    )

    strata, batches = rows(120_000, 6).assign(s=np.arange(120_000) // 30), rows(150, 30)
    alone = {
        "Exact intervals, 4,000 strata": lambda: strata.anova.loneway("y", "g", by="s", exact=True),
        "Default Bayes, 30 groups": lambda: batches.anova.components("y", "g", method="bayes"),
        "simulate, 100,000 replicates of 30 sizes": lambda: plan.simulate(
            0.2, range(1, 31), reps=10**5
        ),
    }
    for task, took in best_times(alone).items():
        print_row(task, seconds(took), "(about 1 s)")


def scaling():
    print_header("rows, in 1,000 groups", "time", "per row", "extra memory", "of the two columns")
    for count, dtype in (10**6, int), (10**7, int), (10**7, "category"), (10**8, int):
        df = rows(count, 1000).astype({"g": dtype})
        took = best_times({"ours": lambda df=df: df.anova.loneway("y", "g")})["ours"]
        tracemalloc.start()
        df.anova.loneway("y", "g")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        memory = f"{peak / 1e6:.0f} MB", f"{peak / df.memory_usage().sum():.0%}"
        print_row(
            f"{count:,}, {df['g'].dtype}", seconds(took), f"{took / count * 1e9:.1f} ns", *memory
        )

    script = "import time, pandas; t = time.time(); import pandas_anova; print(time.time() - t)"
    took = min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(5))
    print(f"\nimport pandas_anova, after pandas: {seconds(took)} (target 0.5 s)")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_machine("numpy", "pandas", "scipy", "duckdb", "polars", "pingouin", "statsmodels")
    for part in (core, methods, scaling):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
