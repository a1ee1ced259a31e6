"""F has 12 correct digits, against rational arithmetic on the same doubles."""

from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.helpers import base, close, exact_f, frame


@pytest.fixture(params=["numpy", "numba"], autouse=True)
def _each_pass(request):
    if request.param == "numba":
        pytest.importorskip("numba")
    with pd.option_context("compute.use_numba", request.param == "numba"):
        yield


# The digits of the certified F that survive the rounding of the data to doubles.
NIST = {"SiRstv": 12, "AtmWtAg": 9}
NIST |= {f"SmLs0{i + 1}": digits for i, digits in enumerate([13] * 3 + [9] * 3 + [3] * 3)}


@pytest.mark.parametrize("name", NIST)
def test_nist(name):
    path = files("scipy") / "stats" / "tests" / "data" / "nist_anova" / f"{name}.dat"
    if not path.is_file():
        pytest.skip("this SciPy was packaged without its test data")
    lines = path.read_text().splitlines()
    certified = float(next(line for line in lines if line.startswith("Between")).split()[-1])
    df = pd.DataFrame([map(float, x.split()) for x in lines[60:] if x.strip()], columns=["g", "y"])
    f = df.anova.oneway("y", "g").r["F"]
    assert f == close(exact_f(df), 1e-12)
    assert f == close(certified, 10.0 ** -NIST[name])


def hard(kind, rows, groups):
    rng = np.random.default_rng(rows + groups)
    g = rng.integers(0, groups, rows)
    y = rng.integers(-30, 30, rows) / 10  # few distinct values make rounding errors add up
    if kind == "far apart":
        y += 1e11 * g
    elif kind == "offset":
        y += 1e12
    elif kind == "sorted":
        y, g = np.sort(y) + 1e6, np.sort(g)
    elif kind == "outlier":
        y[0] = 1e15
    elif kind == "two values":
        y = np.where(y > 0, 0.1, 0.7)
    elif kind == "one large group":
        y, g = np.where(y > 0, 0.1, 0.7), np.where(rng.random(rows) < 0.9, 0, g)
    return pd.DataFrame({"g": g, "y": y, "w": rng.choice([0.3, 1.7], rows)})


@pytest.mark.parametrize(("rows", "groups"), [(500, 7), (600_000, 3), (60_000, 2500)])
@pytest.mark.parametrize(
    "kind", ["far apart", "offset", "sorted", "outlier", "two values", "one large group"]
)
def test_hard_data(kind, rows, groups):
    df = hard(kind, rows, groups)
    assert df.anova.oneway("y", "g").r["F"] == close(exact_f(df), 1e-12)
    if groups < 10:
        assert df.anova.oneway("y", "g", aweights="w").r["F"] == close(exact_f(df, "w"), 1e-12)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(("rows", "groups"), [(50, 4), (100_000, 40), (100_000, 20_000)])
def test_constant_groups_have_no_sum_of_squares(rows, groups, weights):
    df = hard("", rows, groups).assign(y=lambda df: 0.1 + df["g"] ** 3 / 7)
    assert df.anova.oneway("y", "g", aweights=weights).r["rss"] == 0
    r = df.assign(y=0.1).anova.oneway("y", "g", aweights=weights).r
    assert r["mss"] == r["rss"] == 0


@pytest.mark.parametrize("groups", [30, 5000])
def test_missing_values_in_a_long_sweep(groups):
    df = hard("", 600_000, groups).astype({"y": "float32"})
    df.loc[::7, "y"], df.loc[::11, "w"], df.loc[::13, "w"] = np.nan, np.nan, 0
    kept = df[df["y"].notna() & (df["w"] > 0)].astype({"y": float})
    result = df.anova.oneway("y", "g", aweights="w")
    means = (kept["y"] * kept["w"]).groupby(kept["g"]).sum() / kept.groupby("g")["w"].sum()
    assert result.groups["mean"].to_numpy() == close(means, abs=1e-13)
    dropped = [int(n.split()[1].replace(",", "")) for n in result.notes if n.startswith("Dropped")]
    assert (sum(dropped), result.r["N"]) == (len(df) - len(kept), len(kept))


@pytest.mark.parametrize(
    "relabel",
    [
        lambda g: g * 10**12,
        lambda g: g - 10**9,
        lambda g: g / 2,
        lambda g: "x" + (g + 100).astype(str),
    ],
)
def test_long_columns_of_any_labels(relabel):
    df = hard("", 600_000, 40)
    result = df.assign(g=relabel(df["g"])).anova.oneway("y", "g")
    assert result.groups["group"].tolist() == relabel(pd.Series(range(40))).tolist()
    assert result.groups["n"].tolist() == np.bincount(df["g"]).tolist()


def test_differences_of_large_means_keep_their_digits():
    df = frame(a=[1, 2, 4], b=[2, 4, 7]).assign(y=lambda df: df["y"] + 1e15)
    assert df.anova.oneway("y", "g", compare="sidak").comparisons["diff"].item() == close(2, 1e-14)


def test_tails_keep_their_digits():
    df = base().assign(y=lambda df: df["y"] + 3000 * (df["g"] == "c"))
    result = df.anova.oneway("y", "g", compare="sidak")
    assert result.r["p"] == close((1 + result.r["F"] / 3) ** -3)  # F(2, 6), in closed form
    pair = result.comparisons.iloc[1]
    assert 0 < pair["p"] < 1e-18
    assert pair["p"] == close(3 * 2 * stats.t.sf(pair["statistic"], 6))


@pytest.mark.parametrize("dtype", [bool, "uint8", "int64", "float32"])
def test_long_responses_of_any_dtype(dtype):
    df = hard("", 600_000, 2).assign(y=lambda df: (df["y"] > 2.5).astype(int))
    assert df.astype({"y": dtype}).anova.oneway("y", "g").r["F"] == close(exact_f(df), 1e-12)


def test_millions_of_integer_labels():
    df = hard("offset", 2_200_000, 5).assign(g=lambda df: df["g"] - 2)
    assert df.anova.oneway("y", "g").r["F"] == close(exact_f(df), 1e-12)
