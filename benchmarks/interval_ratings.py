"""The intervals of icc and alpha on ratings that are not normal. Run by intervals.py."""

import itertools

import numpy as np
import pandas as pd
from interval_mixed import hits
from timing import print_header, print_row

REPS, REML_REPS, MISSING = 2000, 500, 0.25
SHAPES = {  # each turns a standard normal value into a rating
    "normal": lambda z: z,
    "Likert, 55% at the top": lambda z: np.digitize(z, [-1.88, -1.28, -0.75, -0.126]) + 1.0,
    "60% at a ceiling": lambda z: np.minimum(z, -0.253),
    "lognormal(0.5)": lambda z: np.exp(z / 2),
    "lognormal(1)": np.exp,
}
TARGETS, ICCS, RATER = (30, 100), (0.3, 0.6, 0.85), 0.02  # the last two are on the normal scale
INTERVALS = ("normal", "robust")


def true_variances(shape, icc, rater):
    """Those of targets, raters and error, on a fine grid of the three normal effects."""

    def grid(points, variance):
        z = np.linspace(-7, 7, points)
        return z * variance**0.5, np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()

    (t, wt), (r, wr), (e, we) = grid(301, icc), grid(41, rater), grid(401, 1 - icc - rater)
    y = shape(t[:, None, None] + r[:, None] + e)
    y = y - wt @ (y @ we) @ wr
    of_targets, of_raters = wt @ (y @ we @ wr) ** 2, wr @ (wt @ (y @ we)) ** 2
    return of_targets, of_raters, wt @ (y**2 @ we) @ wr - of_targets - of_raters


def sheet(rng, shape, n, k, icc, rater, missing, reps):
    """Wide ratings. Each replicate has raters of its own."""
    z = rng.normal(0, icc**0.5, (reps, n, 1)) + rng.normal(0, rater**0.5, (reps, 1, k))
    y = shape(z + rng.normal(0, (1 - icc - rater) ** 0.5, z.shape))
    y[rng.random(y.shape) < missing] = np.nan
    return pd.DataFrame(y.reshape(-1, k)).assign(rep=np.arange(reps).repeat(n))


def measure(table, truth):
    """The coverage, in which a missing interval is a miss, and the median width."""
    return 100 * hits(table, truth).mean(), (table["ci_high"] - table["ci_low"]).median()


def print_worst(name, found):
    """`found` is (design, interval, column, coverage or width)."""
    coverage, width = np.moveaxis(np.array(found), -1, 0)
    cells = (f"{normal:.1f} → {robust:.1f}" for normal, robust in coverage.min(axis=0).T)
    print_row(name, *cells, f"{np.median(width[:, 1, 0] / width[:, 0, 0]):.2f}")


def two_way(rng, raters, iccs, method, missing, reps):
    print_header("ratings", "ICC(A,1)", "ICC(C,1)", "SEM, agreement", "SEM, consistency", "width")
    for name, shape in SHAPES.items():
        found = []
        for n, k, icc in itertools.product(TARGETS, raters, iccs):
            df = sheet(rng, shape, n, k, icc, RATER, missing, reps)
            target, rater, error = true_variances(shape, icc, RATER)
            found.append([])
            for interval in INTERVALS:
                result = df.anova.icc(range(k), by="rep", method=method, interval=interval)
                sem = result.precision.query("term == 'sem'")
                found[-1].append(
                    [
                        measure(result.query("term == 'icc2'"), target / (target + rater + error)),
                        measure(result.query("term == 'icc3'"), target / (target + error)),
                        measure(sem.query("form == 'agreement'"), (rater + error) ** 0.5),
                        measure(sem.query("form == 'consistency'"), error**0.5),
                    ]
                )
        print_worst(name, found)


def ceilings(rng):
    """By ANOVA, without gaps."""
    two_way(rng, (2, 4), ICCS, "anova", 0, REPS)


def ceilings_reml(rng):
    """By REML, with a quarter of the ratings missing at random."""
    two_way(rng, (2, 4), ICCS[::2], "reml", MISSING, REML_REPS)


def scales(rng):
    """Alpha of 4 and 10 items, and loneway's SD within groups of as many rows."""
    print_header("answers", "alpha", "alpha, with gaps", "SD within groups", "width")
    for name, shape in SHAPES.items():
        found = []
        for n, k, icc in itertools.product(TARGETS, (4, 10), ICCS[:2]):
            sheets = [sheet(rng, shape, n, k, icc, 0, gap, REPS // 2) for gap in (0, MISSING)]
            long = sheets[0].assign(g=sheets[0].index % n).melt(["rep", "g"])
            target, _, error = true_variances(shape, icc, 0)
            found.append([])
            for interval, one_way in zip(INTERVALS, ("exact", "robust"), strict=True):
                cells = []
                for df in sheets:
                    stats = df.anova.alpha(
                        range(k), by="rep", reverse=None, interval=interval
                    ).stats
                    stats = stats.rename(columns={"lb": "ci_low", "ub": "ci_high"})
                    cells.append(measure(stats, target / (target + error / k)))
                result = long.anova.loneway("value", "g", by="rep", interval=one_way)
                found[-1].append([*cells, measure(result.query("term == 'sd_within'"), error**0.5)])
        print_worst(name, found)


def occasions(rng):
    """Two devices read each target on 2 to 6 occasions. All effects are normal.

    Targets have the variance 1, occasions 0.25 and errors 0.1. A device's own error in a target,
    which recurs on every occasion, has the variance 0 or 0.1.
    """
    print_header("targets, recurring error", "bias", "upper limit", "ICC(C,1)", "SEM, consistency")
    for n, recurring in itertools.product((10, 30, 100), (0, 0.1)):
        target = np.arange(n).repeat(2 + np.arange(n) % 5)
        y = rng.normal(size=(REPS, n, 1)) + rng.normal(0, recurring**0.5, (REPS, n, 2))
        y = y[:, target] + rng.normal(0, 0.5, (REPS, len(target), 1))
        y += rng.normal(0, 0.1**0.5, y.shape)
        rep, visit, device = np.indices(y.shape).reshape(3, -1)
        df = pd.DataFrame({"y": y.ravel(), "t": target[visit], "d": device, "visit": visit})
        results = [
            df.assign(rep=rep).anova.icc("y", "t", "d", occasion="visit", by="rep", interval=x)
            for x in INTERVALS
        ]
        error, bias = 0.1 + recurring, results[0].bias
        iccs = (measure(x.query("term == 'icc3'"), 1.25 / (1.25 + error)) for x in results)
        sem = "term == 'sem' and form == 'consistency'"
        sems = (measure(x.precision.query(sem), error**0.5) for x in results)
        limits = {"bias": 0, "loa_high": 1.959964 * (2 * error) ** 0.5}
        print_row(
            f"{n}, {recurring}",
            *(f"{measure(bias[bias['term'] == term], x)[0]:.1f}" for term, x in limits.items()),
            *(" → ".join(f"{coverage:.1f}" for coverage, _ in pair) for pair in (iccs, sems)),
        )
