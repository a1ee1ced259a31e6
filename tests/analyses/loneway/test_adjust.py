"""adjust=, against least squares on the rows with an indicator for each group."""

import io
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pandas_anova
from pandas_anova import AnovaError, datasets, from_summary
from tests.helpers import assert_same, close, noted, repeated, row, unbalanced, warned

COLUMNS = ["arm", "age", "sex", "beds"]


def wards(seed=0, sizes=(3, 5, 8, 13, 4, 1, 6, 7, 9)):
    df, rng = unbalanced(seed, sizes), np.random.default_rng(seed + 100)
    df["arm"], df["beds"] = np.where(df["g"] % 2, "new", "usual"), df["g"] * 7 % 5 / 10
    df["age"], df["sex"] = rng.normal(df["g"], 3).round(), rng.choice([*"fmx"], len(df))
    return df.assign(y=df["y"] + df["age"] / 2 + (df["sex"] == "m"))


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("adjust", [["arm"], ["age"], ["sex"], COLUMNS, ["contrary"]])
def test_hendersons_method_on_the_rows(adjust, weights):
    df = wards()
    # Its slope within groups is 1, but its group means lie far apart for reasons of their own.
    df["contrary"] = df["y"] + df["f"] + 100 * df["beds"]
    root = np.sqrt(df[weights] if weights else np.ones(len(df)))
    x = pd.get_dummies(df[adjust], drop_first=True).assign(one=1).mul(root, axis=0).to_numpy(float)
    z, y = pd.get_dummies(df["g"]).mul(root, axis=0).to_numpy(float), (df["y"] * root).to_numpy()

    def residual(design, theta=0.0):
        whiten = np.linalg.inv(np.linalg.cholesky(np.eye(len(y)) + theta * z @ z.T))
        beta = np.linalg.lstsq(whiten @ design, whiten @ y, rcond=None)[0]
        return ((whiten @ (y - design @ beta)) ** 2).sum()

    rank = np.linalg.matrix_rank(np.hstack([x, z]))
    df_m, df_r, ssw = rank - x.shape[1], len(y) - rank, residual(np.hstack([x, z]))
    f = (residual(x) - ssw) / df_m / (ssw / df_r)
    g = np.trace(z.T @ (z - x @ np.linalg.pinv(x) @ z)) / df_m

    r = df.anova.loneway("y", "g", adjust=adjust, aweights=weights, truncate=False).r
    expected = [f, df_m, df_r, g, (f - 1) / (f - 1 + g), np.sqrt(ssw / df_r)]
    assert [r[key] for key in ("F", "df_m", "df_r", "g", "rho", "sd_w")] == close(expected, 1e-9)
    for bound, tail in (r["lb"], 0.025), (r["ub"], 0.975):
        pivot = (residual(x, bound / (1 - bound)) - ssw) / df_m / (ssw / df_r)
        assert stats.f.sf(pivot, df_m, df_r) == close(tail, 1e-7)


@pytest.mark.parametrize("interval", ["asymptotic", "exact", "robust"])
def test_a_constant_covariate_changes_nothing(interval):
    df = wards().assign(c=1e9 + 0.1)
    result = df.anova.loneway("y", "g", adjust="c", interval=interval)
    assert_same(result, df.anova.loneway("y", "g", interval=interval), rtol=1e-9)
    assert noted(result, "collinear", "'c'")


def test_offsets_scales_and_collinear_columns():
    df = wards()
    expected = df.anova.loneway("y", "g", adjust=COLUMNS, interval="robust")
    moved = df.assign(
        age=df["age"] + 1e15, beds=df["beds"] * 1e-9, twice=df["age"] / 3, male=df["sex"] == "m"
    )
    result = moved.anova.loneway("y", "g", adjust=[*COLUMNS, "twice", "male"], interval="robust")
    assert_same(result, expected, rtol=1e-9)
    assert noted(result, "collinear", "'twice', 'male' = True")


def test_outliers_of_little_weight_cost_no_digits():
    """Each group begins and ends with one. The sums of squares are in rational arithmetic."""
    df = wards(sizes=(6, 7, 9))[["g", "age", "y", "w"]]
    far = pd.DataFrame({"g": range(3), "age": 1e6 / 3, "y": -1e6 / 7, "w": 1e-12})
    df = pd.concat([far, df, far], ignore_index=True)
    products = 0
    for _, rows in df.groupby("g"):
        exact = rows[["w", "age", "y"]].map(Fraction).to_numpy()
        w, values = exact[:, 0], exact[:, 1:]
        deviations = values - w @ values / w.sum()
        products += w * deviations.T @ deviations
    (xx, xy), (_, yy) = products
    r = df.anova.loneway("y", "g", adjust="age", aweights="w", normalize_weights=True).r
    assert r["rss"] == close(float(yy - xy**2 / xx) / df["w"].mean(), 1e-11)


def test_weights():
    df, options = wards(), {"adjust": COLUMNS, "interval": "robust"}
    expected = repeated(df).anova.loneway("y", "g", **options)
    assert_same(df.anova.loneway("y", "g", fweights="f", **options), expected, rtol=1e-9)
    relative = df.anova.loneway("y", "g", aweights=df["w"] * 50, normalize_weights=True, **options)
    assert_same(
        relative,
        df.anova.loneway("y", "g", aweights=df["w"] / df["w"].mean(), **options),
        rtol=1e-9,
    )


def test_every_source_strata_and_responses():
    parts = [wards(seed).assign(s=seed, z=lambda df: df["y"] ** 2) for seed in range(2)]
    for part in parts:
        part.loc[3, "age"], part.loc[4, "z"], part.loc[20:35, "sex"] = np.nan, np.nan, None
    df, options = pd.concat(parts, ignore_index=True), {"adjust": COLUMNS, "interval": "robust"}
    apart = [p.dropna(subset=COLUMNS).anova.loneway(y, "g", **options) for p in parts for y in "yz"]
    sources = [df, pd.read_csv(io.StringIO(df.to_csv()), chunksize=7, float_precision="round_trip")]
    sources += [pytest.importorskip("dask.dataframe").from_pandas(df, 11)]
    sources += [pytest.importorskip("pyarrow").Table.from_pandas(df)]
    for data in sources:
        result = pandas_anova.loneway(data, ["y", "z"], "g", by="s", **options)
        assert_same(result.drop(columns="s"), pd.concat(apart), rtol=1e-8)
        assert noted(result, "Dropped 34 rows with missing 'arm' or 'age'")


def test_many_rows_and_groups():
    rng = np.random.default_rng(0)
    g, x = rng.integers(0, 5000, 600_000), rng.normal(size=600_000)
    df = pd.DataFrame(
        {"g": g, "x": x + 1e6, "y": x + rng.normal(size=5000)[g] + rng.normal(size=len(g))}
    )
    df.loc[300_000, "y"], df.loc[::1000, "x"] = 1e2, np.nan
    within = df.dropna()[["x", "y"]] - [1e6, 0]
    within -= within.groupby(df["g"]).transform("mean")
    (xx, xy), (_, yy) = within.T.to_numpy() @ within.to_numpy()
    r = df.anova.loneway("y", "g", adjust="x").r
    assert r["rss"] == close(yy - xy**2 / xx, 1e-11)
    # With equal groups and no covariate the bounds would follow from F; these are nearly so.
    f = r["F"] / stats.f.ppf([0.975, 0.025], r["df_m"], r["df_r"])
    assert [r["lb"], r["ub"]] == close((f - 1) / (f - 1 + r["g"]), 0.05)


def test_the_arm_no_longer_inflates_the_icc():
    df = datasets.trial()
    shifted = df.assign(sbp=df["sbp"] + 15 * (df["arm"] == "usual"))
    assert shifted.anova.loneway("sbp", "clinic").r["rho"] > 0.3
    result = shifted.anova.loneway("sbp", "clinic", adjust="arm")
    assert row(result, term="icc")["estimate"] == close(0.02243678433, 1e-9)  # R
    assert "Adjusted for: arm" in str(result)


@pytest.mark.parametrize(
    ("adjust", "message"),
    [
        ("g", "as group and as adjust"),
        ("ward", "explain every difference"),
        ("id", "'id' has a category for every row"),
        ("day", "'day' has a category for every row"),
        ("endless", "infinite"),
    ],
)
def test_refusals(adjust, message):
    df = wards().assign(
        ward=lambda df: df["g"].astype(str), id=lambda df: "p" + df.index.astype(str)
    )
    df = df.assign(
        day=pd.date_range("2020", periods=len(df)),
        endless=lambda df: df["age"].replace(df["age"][0], np.inf),
    )
    with pytest.raises(AnovaError, match=message):
        df.anova.loneway("y", "g", adjust=adjust)


def test_a_summary_cannot_be_adjusted():
    table = pd.DataFrame({"group": [1, 2], "n": 3, "mean": [1, 2], "sd": 1, "arm": [0, 1]})
    with pytest.raises(AnovaError, match="needs the rows"):
        from_summary(table).loneway(adjust="arm")


def test_doubtful_covariates():
    df = wards()
    warned(lambda: df.astype({"age": str}).anova.loneway("y", "g", adjust="age"), "numbers as text")
    warned(lambda: df.assign(c=2 * df["y"]).anova.loneway("y", "g", adjust="c"), "exactly")
    df.loc[0, "age"] = -999
    warned(lambda: df.anova.loneway("y", "g", adjust="age"), "'age'", "code for missing")


def test_an_adjusted_result_shows_adjusted_means():
    # Each yield is its variety's effect plus its block's, and c grew only in the good block.
    df = pd.DataFrame({"variety": [*"aabbc"] * 2, "block": [*"pqpqq"] * 2})
    effects = df["variety"].map({"a": 5, "b": 3, "c": 1}) + 10 * (df["block"] == "q")
    result = df.assign(y=effects + np.repeat([-1, 1], 5)).anova.loneway(
        "y", "variety", adjust="block"
    )
    assert result.means["estimate"].tolist() == close([11, 9, 7])
    assert "Adjusted mean" in result.report(detail=True)
    pyplot = pytest.importorskip("matplotlib.pyplot")
    assert [label.get_text() for label in result.chart().get_yticklabels()] == [*"abc"]
    pyplot.close("all")


def test_shrunken_means_solve_hendersons_equations():
    df = unbalanced(spread=2).assign(x=lambda df: df["w"] + df["g"] % 2)
    result = df.anova.loneway("y", "g", adjust="x")
    between, within = result.r["sd_b"] ** 2, result.r["sd_w"] ** 2
    columns = np.column_stack([np.ones(len(df)), df["x"] - df["x"].mean(), np.eye(5)[df["g"]]])
    inverse = np.linalg.inv(columns.T @ columns + np.diag([0, 0, *[within / between] * 5]))
    wanted = np.column_stack([np.ones(5), np.zeros(5), np.eye(5)])
    assert result.group_effects["estimate"].tolist() == close(
        wanted @ inverse @ columns.T @ df["y"]
    )
    assert result.group_effects["se"].tolist() == close(
        np.sqrt(within * np.diag(wanted @ inverse @ wanted.T))
    )
