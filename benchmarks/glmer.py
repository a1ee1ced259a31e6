"""The logistic model beside R's glmer: python benchmarks/glmer.py [agreement] [speed].

Needs Rscript with lme4 (Debian: r-cran-lme4).
"""

import subprocess
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy import special
from timing import best_times, print_header, print_row, seconds

import pandas_anova  # noqa: F401

DESIGNS, POINTS = 100, 25
VARIANCES = [0, 0.05, 0.3, 1, 3, 10]


def glmer(jobs, repeats=1):
    """The estimates (β, then σ) and the time of each job: name -> (rows, covariates)."""
    with TemporaryDirectory() as folder:
        table = []
        for name, (df, adjust) in jobs.items():
            df.to_csv(Path(folder, f"{name}.csv"), index=False)
            table.append((name, "y ~ " + " + ".join([*adjust, "(1 | g)"]), POINTS, repeats))
        columns = ["name", "formula", "points", "repeats"]
        pd.DataFrame(table, columns=columns).to_csv(Path(folder, "jobs.csv"), index=False)
        subprocess.run(["Rscript", Path(__file__).with_name("glmer.R"), folder], check=True)
        return pd.read_csv(Path(folder, "fits.csv"), index_col="name")


def simulate(rng, sizes, variance, intercept=-1.0):
    """`x` varies within groups, and `arm` between them."""
    g = np.repeat(np.arange(len(sizes)), sizes)
    x, arm = rng.normal(size=len(g)), g % 2
    eta = intercept + rng.normal(0, variance**0.5, len(sizes))[g] + 0.5 * x + 0.5 * arm
    y = (rng.random(len(g)) < special.expit(eta)).astype(int)
    return pd.DataFrame({"g": g, "x": x, "arm": arm, "y": y})


def log_likelihood(df, adjust, estimates):
    """By a plain sum over a fine grid, which shares nothing with either program's quadrature."""
    z, (intercept, *slopes, sd) = np.linspace(-8, 8, 3201), estimates
    density = np.log(z[1] - z[0]) - (z**2 + np.log(2 * np.pi)) / 2
    total = 0
    for _, rows in df.groupby("g"):
        counts = rows.value_counts(["y", *adjust]).reset_index()
        eta = (intercept + counts[adjust].to_numpy(float) @ slopes)[:, None] + sd * z
        terms = special.log_expit((2 * counts["y"].to_numpy()[:, None] - 1) * eta)
        total += special.logsumexp(counts["count"].to_numpy() @ terms + density)
    return total


def agreement():
    """Groups of 1 to 10,000 rows. Both programs' estimates are judged by the same exact sum."""
    jobs, ours, without, seed = {}, {}, [], 0
    while len(jobs) < DESIGNS:
        rng = np.random.default_rng(seed := seed + 1)
        most = rng.choice([3, 10, 60, 10_000], p=[0.3, 0.3, 0.3, 0.1])
        groups = rng.choice([6, 12] if most > 60 else [10, 30, 100])
        sizes = np.exp(rng.uniform(0, np.log(most), groups)).round().astype(int)
        sizes[0] = most
        df = simulate(rng, sizes, rng.choice(VARIANCES), rng.uniform(-3, 0))
        adjust = [[], ["arm"], ["x", "arm"]][rng.integers(2 if most > 60 else 3)]
        if df["y"].nunique() < 2:
            continue
        result = df.anova.components("y", "g", link="logit", adjust=adjust)
        if np.isnan(result.r["icc_ml"]):
            without += [note.split(",")[0][:32] for note in result.notes if "are NaN" in note]
            continue
        jobs[f"design{seed}"], ours[f"design{seed}"] = (df, adjust), result
    gain, error = {}, {}
    for name, theirs in glmer(jobs)["estimates"].dropna().items():
        result, loglik = ours[name], ours[name].fit["loglik"].item()
        estimates = [*result.coefficients["estimate"], result.r["sd_between_ml"]]
        error[name] = abs(loglik - log_likelihood(*jobs[name], estimates))
        gain[name] = loglik - log_likelihood(*jobs[name], [*map(float, theirs.split())])
    gain = pd.Series(gain)
    print_header(
        "designs",
        "glmer failed",
        "our greatest quadrature error",
        "our greatest shortfall",
        "glmer lower by over 0.001",
    )
    figures = f"{max(error.values()):.1e}", f"{-gain.min():.1e}", (gain > 1e-3).sum()
    print_row(len(jobs), len(jobs) - len(gain), *figures)
    print("\nPassed over, having no estimate:", pd.Series(without).value_counts().to_dict())
    if not (gain > -1e-6).all():
        raise SystemExit(f"Our likelihood is the lower in:\n{gain[~(gain > -1e-6)]}")


def speed():
    rng, adjust = np.random.default_rng(0), ["x", "arm"]
    shapes = {"500 groups of 2": [2] * 500, "30 groups of 20": [20] * 30}
    shapes |= {"200 groups of 100": [100] * 200, "5,000 groups of 4": [4] * 5000}
    jobs = {name: (simulate(rng, sizes, 1.0), adjust) for name, sizes in shapes.items()}
    theirs = glmer(jobs, repeats=2)["seconds"]
    print_header("design", "ours, with intervals", "beside")
    for name, (df, _) in jobs.items():
        call = lambda df=df: df.anova.components("y", "g", link="logit", adjust=adjust)  # noqa: E731
        ours = best_times({name: call}, budget=2, most=10)[name]
        ratio = f"{theirs[name] / ours:.1f}× as fast as glmer's fit with {POINTS} points"
        print_row(f"{name}, two covariates", seconds(ours), ratio)

    g = rng.integers(0, 10**5, 10**7)
    risk = special.expit(rng.normal(-1, 1, 10**5))
    large = pd.DataFrame({"g": g, "y": (rng.random(len(g)) < risk[g]).astype(float)})
    calls = {
        "logit": lambda: large.anova.components("y", "g", link="logit"),
        "loneway": lambda: large.anova.loneway("y", "g"),
    }
    ours = best_times(calls, budget=3, most=10)
    ratio = f"{ours['logit'] / ours['loneway']:.1f}× loneway's time"
    print_row("10M rows in 100,000 groups", seconds(ours["logit"]), ratio)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in agreement, speed:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
