"""The ICC's intervals on skewed, binary, weighted and adjusted data. Run by intervals.py."""

import itertools

import numpy as np
import pandas as pd
from timing import print_header, print_row

SHAPES = {  # each has the mean 0 and the variance 1
    "normal": lambda rng, n: rng.normal(size=n),
    "uniform": lambda rng, n: rng.uniform(-(3**0.5), 3**0.5, n),
    "t(5)": lambda rng, n: rng.standard_t(5, n) * 0.6**0.5,
    "exponential": lambda rng, n: rng.exponential(size=n) - 1,
    "lognormal(0.5)": lambda rng, n: lognormal(rng, n, 0.5),
}
SIZES = (2, 5, 20, "1 to 50")
ICCS = (0.02, 0.2, 0.8)


def lognormal(rng, n, sigma):
    return (rng.lognormal(-(sigma**2) / 2, sigma, n) - 1) / np.expm1(sigma**2) ** 0.5


def layout(groups, size, reps):
    sizes = np.linspace(1, 50, groups).round().astype(int) if size == "1 to 50" else [size] * groups
    g = np.repeat(np.arange(groups), sizes)
    rep, g = np.arange(reps).repeat(len(g)), np.tile(g, reps)
    return pd.DataFrame({"rep": rep, "g": g}), rep * groups + g


def continuous(rng, shape, groups, size, icc, reps, weighted=False):
    df, cluster = layout(groups, size, reps)
    df["w"] = rng.choice([0.25, 1, 4], len(df)) if weighted else 1
    errors = shape(rng, len(df)) * np.sqrt((1 - icc) / df["w"])
    return df.assign(y=icc**0.5 * shape(rng, groups * reps)[cluster] + errors)


def measure(df, icc, intervals, **options):
    """Coverage and mean width. A replicate with no interval, having no event, is left out."""
    found = {}
    for interval in intervals:
        stats = df.anova.loneway("y", "g", by="rep", interval=interval, **options).stats
        stats = stats.dropna(subset=["F", "lb"])
        hit = (stats["lb"] <= icc) & (icc <= stats["ub"])
        found[interval] = 100 * hit.mean(), (stats["ub"].clip(upper=1) - stats["lb"]).mean()
    return found


def print_summary(title, columns):
    """The worst and the median coverage over each column's cells, and their median width."""
    print_header(title, *map(str, columns))
    for interval in next(iter(columns.values()))[0]:
        cells = [np.array([cell[interval] for cell in column]).T for column in columns.values()]
        print_row(
            interval,
            *(f"{c.min():.1f} / {np.median(c):.1f} ({np.median(w):.2f})" for c, w in cells),
        )


def shapes(rng):
    intervals, columns = ("asymptotic", "exact", "robust"), {}
    for groups in 10, 30, 100, 500:
        reps = 2000 if groups < 500 else 1000
        columns[groups] = [
            measure(continuous(rng, shape, groups, size, icc, reps), icc, intervals)
            for shape, size, icc in itertools.product(SHAPES.values(), SIZES, ICCS)
        ]
    print_summary("groups", columns)
    normal = {groups: cells[: len(SIZES) * len(ICCS)] for groups, cells in columns.items()}
    ratios = (
        np.median([c["robust"][1] / c["exact"][1] for c in cells]) for cells in normal.values()
    )
    print_row("robust width over exact, normal data", *(f"{ratio:.2f}" for ratio in ratios))


def binary(rng):
    """Each group's risk is beta-distributed, which gives any prevalence any ICC."""
    columns = {}
    for prevalence in 0.02, 0.05, 0.2, 0.5:
        cells = columns[prevalence] = []
        for groups, size, icc in itertools.product((10, 30, 100), SIZES, (0.02, 0.1, 0.4)):
            df, cluster = layout(groups, size, 2000)
            total = 1 / icc - 1
            risk = rng.beta(prevalence * total, (1 - prevalence) * total, groups * 2000)
            df["y"] = (rng.random(len(df)) < risk[cluster]).astype(float)
            cells.append(measure(df, icc, ("asymptotic", "exact", "robust", "binary")))
    print_summary("prevalence", columns)


def extensions(rng):
    """30 groups: with analytic weights, adjusted for an arm and a covariate, and very skewed."""
    columns = {"aweights": [], "adjusted": [], "lognormal(1)": []}
    chosen, intervals = (
        [SHAPES[name] for name in ("normal", "t(5)", "exponential")],
        ("exact", "robust"),
    )
    for size, icc in itertools.product((5, "1 to 50"), ICCS):
        for shape in chosen:
            df = continuous(rng, shape, 30, size, icc, 2000, weighted=True)
            columns["aweights"].append(measure(df, icc, intervals, aweights="w"))
            df = continuous(rng, shape, 30, size, icc, 1000)
            df["arm"], df["x"] = df["g"] % 2 == 1, rng.normal(df["g"] % 5 / 2)
            df["y"] += df["arm"] + df["x"]
            columns["adjusted"].append(measure(df, icc, intervals, adjust=["arm", "x"]))
        df = continuous(rng, lambda rng, n: lognormal(rng, n, 1), 30, size, icc, 2000)
        columns["lognormal(1)"].append(measure(df, icc, intervals))
    print_summary("30 groups", columns)
