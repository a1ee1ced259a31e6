import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pandas_anova import AnovaError, datasets, plan
from tests.helpers import base, close, expects, frame, noted, row, unbalanced

BOUNDS = ["ci_low", "ci_high"]


def negative():
    return frame(a=[1, 9], b=[2, 7], c=[4, 8])


def test_the_first_batches_of_suess_trumbo_and_jiang():
    result = datasets.batches1().anova.loneway("y", "batch", exact=True)
    assert row(result, term="icc")[["estimate", *BOUNDS]].tolist() == close(
        [0.737, 0.61, 0.845], abs=5e-4
    )
    assert row(result, term="mean")[BOUNDS].tolist() == close([993.88, 1012.63], abs=5e-3)
    assert row(result, term="sd_within")[BOUNDS].tolist() == close([12.87, 16.59], abs=5e-3)


def test_smiths_error_for_equal_groups_is_fishers():
    r = base().anova.loneway("y", "g").r
    rho, n, k = 0.8125, 3, 3
    se = (1 - rho) * (1 + (n - 1) * rho) / n * np.sqrt(2 / (k * (n - 1)) + 2 / (k - 1))
    assert [r["se"], r["ub"], r["rho_t"]] == close([se, rho + stats.norm.ppf(0.975) * se, 13 / 14])
    assert noted(base().anova.loneway("y", "g"), "passes 1", "exact=True")


def test_truncation():
    cut, kept = (negative().anova.loneway("y", "g", truncate=on) for on in (True, False))
    assert [cut.r["rho"], cut.r["lb"], cut.r["sd_b"], kept.r["rho"]] == close(
        [0, 0, np.nan, -0.875], nan_at=[2]
    )
    assert row(cut, term="var_between")["estimate"] == close((7 / 6 - 17.5) / 2)
    assert noted(cut, "truncated")
    assert not noted(kept, "truncated")


@pytest.mark.parametrize("k", [2, 5, 11, 59])
@pytest.mark.parametrize("n", [3, 7, 33, 300])
def test_one_event_in_equal_groups_leaves_no_variance_between_them(k, n):
    # Both mean squares are 1/(kn), in exact arithmetic.
    df = pd.DataFrame({"g": np.repeat(range(k), n), "y": np.arange(k * n) == n + 1})
    result = df.anova.loneway("y", "g", interval="binary")
    assert [result.r[key] for key in ("F", "rho", "sd_b")] == [1, 0, 0]
    assert np.isnan(row(result, term="sd_between")["se"])
    assert not noted(result, "negative")


@pytest.mark.parametrize("k", [4, 12, 56])
@pytest.mark.parametrize("n", [3, 7, 33, 300])
def test_one_event_in_two_equal_arms_leaves_no_adjusted_variance_between_groups(k, n):
    # Within arms SSB is (k - 2)/(kn), on k - 2 df, so both mean squares are again 1/(kn).
    df = pd.DataFrame({"g": np.repeat(range(k), n), "y": np.arange(k * n) == n + 1})
    result = df.assign(arm=df["g"] % 2 == 0).anova.loneway("y", "g", adjust="arm")
    assert [result.r[key] for key in ("F", "rho", "sd_b")] == [1, 0, 0]


@pytest.mark.parametrize(("center", "f0"), [("mean", 6 / 4), ("median", stats.f.median(2, 6))])
def test_centres(center, f0):
    result = base().anova.loneway("y", "g", center=center, exact=True)
    points = f0 * np.array([1, *stats.f.ppf([0.975, 0.025], 2, 6)])
    assert [result.r[key] for key in ("rho", "lb", "ub")] == close(
        np.maximum((14 - points) / (14 + 2 * points), 0)
    )
    assert np.isnan(result.r["se"])
    assert noted(result, "no standard error")


def test_a_constant_weight_counts_measurements():
    df = unbalanced().assign(w=100)
    plain, heavy = df.anova.loneway("y", "g").r, df.anova.loneway("y", "g", aweights="w")
    factors = {"F": 1, "mss": 1, "sd_b": 1, "rho_t": 1, "sd_w": 10, "g": 100}
    assert [heavy.r[key] for key in factors] == close(
        [plain[key] * x for key, x in factors.items()]
    )
    assert noted(heavy, "mean weight is 100", "normalize_weights")
    normalized = df.anova.loneway("y", "g", aweights="w", normalize_weights=True)
    assert normalized.r["rho"] == close(plain["rho"])
    assert normalized.groups["freq"].sum() == 3300


def test_small_weights_cannot_turn_a_negative_estimate_positive():
    assert negative().assign(w=0.01).anova.loneway("y", "g", aweights="w").r["rho"] == 0


def test_average_group_size():
    r = unbalanced().anova.loneway("y", "g", group_size="average").r
    assert [r["g"], r["rho"]] == close([33 / 5, (r["F"] - 1) / (r["F"] + 33 / 5 - 1)])


@pytest.mark.parametrize("sizes", [(3, 5, 8, 13, 4), [1, 2, 3, 4] * 30])
@pytest.mark.parametrize("weights", [None, "w", "f"])
def test_exact_bounds_solve_walds_equation(weights, sizes):
    df = unbalanced(1, sizes)
    r = df.anova.loneway("y", "g", aweights=weights, exact=True, truncate=False, level=0.9).r
    w = df[weights] if weights else pd.Series(1.0, df.index)
    total = w.groupby(df["g"]).sum()
    means = (w * df["y"]).groupby(df["g"]).sum() / total
    ms_within = (w * (df["y"] - df["g"].map(means)) ** 2).sum() / r["df_r"]
    for rho, tail in (r["lb"], 0.05), (r["ub"], 0.95):
        u = total / (1 + total * rho / (1 - rho))
        f = u @ (means - np.average(means, weights=u)) ** 2 / r["df_m"] / ms_within
        assert stats.f.sf(f, r["df_m"], r["df_r"]) == close(tail, 1e-9)


def test_a_bound_without_a_root():
    df = frame(a=[1, 9], b=[2, 7, 5], c=[4, 8, 0, 3, 9, 6])
    result = df.anova.loneway("y", "g", exact=True, truncate=False)
    assert result.r["lb"] == close(-1 / 5)
    assert noted(result, "least ICC")


def test_the_between_interval_is_the_modified_large_sample_one():
    # The formula of Ting et al. (1990), for MSB = 28, MSW = 2 and groups of 3.
    f = stats.f.ppf([0.975, 0.025], 2, 6)
    g1, h1 = 1 - 2 / stats.chi2.ppf(0.975, 2), 2 / stats.chi2.ppf(0.025, 2) - 1
    g2, h2 = 1 - 6 / stats.chi2.ppf(0.975, 6), 6 / stats.chi2.ppf(0.025, 6) - 1
    g12 = ((f[0] - 1) ** 2 - g1**2 * f[0] ** 2 - h2**2) / f[0]
    h12 = ((1 - f[1]) ** 2 - h1**2 * f[1] ** 2 - g2**2) / f[1]
    low = 26 - np.sqrt((28 * g1) ** 2 + (2 * h2) ** 2 + 56 * g12)
    high = 26 + np.sqrt((28 * h1) ** 2 + (2 * g2) ** 2 + 56 * h12)
    between = row(base().anova.loneway("y", "g"), term="var_between")
    assert between[BOUNDS].tolist() == close([low / 3, high / 3])
    assert between["se"] == close(np.sqrt(2 * 28**2 / 2 + 2 * 2**2 / 6) / 3)


def test_an_estimate_outside_its_interval_is_noted():
    df = frame(a=[-1, 1] * 100, b=[-1, 1] * 100, c=[9], d=[-9], e=[8], f=[-8])
    result = df.anova.loneway("y", "g", exact=True)
    assert result.r["rho"] < result.r["lb"]
    assert noted(result, "outside its interval", "REML")


@expects("heritability of")
def test_what_follows_from_the_icc():
    result = unbalanced().anova.loneway("y", "g", exact=True, se="swiger")
    r, values = result.r, ["estimate", *BOUNDS]
    rho = np.array([r["rho"], r["lb"], r["ub"]])
    assert r["se"] == close(plan.icc_se(r["rho"], [3, 5, 8, 13, 4], method="swiger"))
    assert result.heritability().iloc[0][[*values, "se"]].tolist() == close(
        [*(4 * rho), 4 * r["se"]]
    )
    assert result.reliability([1, 10]).iloc[1][values].tolist() == close(10 * rho / (1 + 9 * rho))
    effect = result.design_effect().iloc[0]
    assert effect["size"] == close((9 + 25 + 64 + 169 + 16) / 33)
    assert effect[values].tolist() == close(1 + (effect["size"] - 1) * rho)
    with pytest.raises(AnovaError, match="positive"):
        result.reliability(0)


@pytest.mark.parametrize(("size", "spread", "preferred"), [(3, 0.3, "dropped"), (20, 1, "kept")])
def test_singletons(size, spread, preferred):
    sizes = [size] * 60 + [1] * 15
    df = unbalanced(2, sizes, spread)
    result = df.anova.loneway("y", "g")
    table, rho = result.singletons(), result.r["rho"]
    assert table["se"].tolist() == close(
        [plan.icc_se(rho, s, method="swiger") for s in (sizes, sizes[:60])]
    )
    assert table["estimate"][1] == close(df.query("g < 60").anova.loneway("y", "g").r["rho"])
    assert table.query("preferred")["singletons"].tolist() == [preferred]


def test_the_intervals_cover_with_one_dominant_group():
    rng, g = np.random.default_rng(0), np.repeat(np.arange(5), [2, 2, 2, 2, 100])
    y = rng.normal(0, 1 / 3, (4000, 5))[:, g] + rng.normal(size=(4000, len(g)))
    df = pd.DataFrame(y.T).assign(g=g)
    result = df.anova.loneway(range(4000), "g", exact=True)
    for term, truth in {"icc": 0.1, "var_between": 1 / 9, "var_within": 1, "mean": 0}.items():
        rows = result[result["term"] == term]
        assert ((rows["ci_low"] <= truth) & (truth <= rows["ci_high"])).mean() > 0.935


def test_the_average_size_is_named_for_what_it_is():
    anova = unbalanced().anova
    assert "(sum of weights)/k" in str(anova.loneway("y", "g", aweights="w", group_size="average"))
    assert "N/k=6.60" in str(anova.loneway("y", "g", group_size="average"))
