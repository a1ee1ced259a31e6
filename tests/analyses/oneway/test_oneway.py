import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pandas_anova import AnovaError, datasets
from tests.helpers import base, close, frame, noted, row, split, unbalanced


def test_the_manuals_apple_example():
    result = datasets.apple().anova.oneway(
        "weight", "treatment", compare=["bonferroni", "scheffe", "sidak"]
    )
    assert result["ss"].tolist() == close([5295.54433, 493.591667, 5789.136], 1e-9)
    assert [result.r["chi2bart"], result.r["p"]] == close([1.39, 0.0013], abs=5e-5)
    third = result.comparisons.query("group == 3 and versus == 2")
    assert third["p"].tolist() == close([0.122, 0.101, 0.116], abs=5e-4)


def test_scipy():
    df = unbalanced().round({"y": 1})
    result = df.anova.oneway("y", "g", tests=["levene", "levene-mean", "kruskal"])
    assert [result.r["F"], result.r["p"]] == close(stats.f_oneway(*split(df)))
    expected = [
        stats.bartlett(*split(df)),
        stats.levene(*split(df)),
        stats.levene(*split(df), center="mean"),
        stats.kruskal(*split(df)),
    ]
    assert result.tests[["statistic", "p"]].to_numpy() == close(expected)


def test_groups_and_their_total():
    df = unbalanced()
    result = df.anova.oneway("y", "g", level=90)
    bounds = [stats.ttest_1samp(part, 0).confidence_interval(0.9) for part in split(df)]
    assert result.groups[["ci_low", "ci_high"]].to_numpy() == close(bounds, 1e-8)
    described = df.groupby("g")["y"].agg(["count", "mean", "std", "sem"])
    assert result.groups[["n", "mean", "sd", "se"]].to_numpy() == close(described)
    assert result.overall[["n", "mean", "sd"]].iloc[0].tolist() == close(
        df["y"].agg(["count", "mean", "std"])
    )


def test_the_scale_of_analytic_weights_does_not_matter():
    df, options = unbalanced(), {"tests": ["welch", "brown-forsythe"], "compare": "games-howell"}
    one, other = (df.anova.oneway("y", "g", aweights=df["w"] * c, **options) for c in (1, 1e6))
    assert other["ss"].tolist() == close(one["ss"])
    assert other.tests["p"].tolist() == close(one.tests["p"])
    assert other.comparisons["ci_low"].tolist() == close(one.comparisons["ci_low"])
    assert other.groups["freq"].tolist() == close(df.groupby("g")["w"].sum() * 1e6)


@pytest.mark.parametrize("scale", [1, 2.0**-511])
def test_welch(scale):
    tests = base().assign(y=lambda df: df["y"] * scale).anova.oneway("y", "g", tests="welch").tests
    assert row(tests, test="welch")[["statistic", "df2"]].tolist() == close(
        [23.244094, 3.789474], abs=5e-7
    )


def test_welch_needs_every_variance():
    result = frame(a=[5, 5, 5], b=[2, 4, 6], c=[7, 8, 9]).anova.oneway("y", "g", tests="welch")
    assert result.r["F"] == close(7.8)
    assert np.isnan(row(result.tests, test="welch")["statistic"])
    assert noted(result, "Welch", "a has no variance")


def test_levene_on_groups_of_two_is_not_a_ratio_of_rounding_errors():
    result = frame(a=[0.1, 0.7], b=[0.3, 1.9], c=[2.2, 2.3]).anova.oneway(
        "y", "g", tests="levene-mean"
    )
    assert np.isnan(result.tests["statistic"][1])
    assert noted(result, "levene-mean", "NaN")


@pytest.mark.parametrize("test", ["levene", "levene-mean", "kruskal"])
def test_analytic_weights_are_refused_where_undefined(test):
    with pytest.raises(AnovaError, match="not defined for analytic weights"):
        unbalanced().anova.oneway("y", "g", aweights="w", tests=test)


def test_unequal_variances_in_unequal_groups_point_to_welch():
    result = frame(a=[1, 1.1, 1.2, 1.3], b=[-90, 0, 90]).anova.oneway("y", "g")
    assert noted(result, "Bartlett", "equal_var=False")


def test_effect_sizes():
    effects = base().anova.oneway("y", "g").effects
    assert effects["estimate"].tolist() == close(
        [0.823529, 0.742857, 0.764706, (56 / 12) ** 0.5], 1e-6
    )


@pytest.mark.parametrize("spread", [1, 3, 300])
def test_effect_intervals_invert_the_noncentral_f(spread):
    result = unbalanced(1, spread=spread).anova.oneway("y", "g", level=90)
    r, eta2 = result.r, row(result.effects, term="eta2")
    for bound, probability in (eta2["ci_low"], 0.95), (eta2["ci_high"], 0.05):
        # The noncentral F is a Poisson mixture of beta distributions.
        half = r["N"] * bound / (1 - bound) / 2
        j = np.arange(max(0, int(half - 10 * half**0.5 - 50)), int(half + 10 * half**0.5 + 50))
        below = stats.poisson.pmf(j, half) @ stats.beta.cdf(
            r["r2"], r["df_m"] / 2 + j, r["df_r"] / 2
        )
        assert below == close(probability, 1e-7)


def test_effect_intervals_stop_at_zero():
    effects = frame(a=[1, 9], b=[2, 7], c=[4, 8]).anova.oneway("y", "g").effects
    assert effects["ci_low"].tolist() == [0] * 4


def test_no_limit_on_the_number_of_groups():
    df = pd.DataFrame({"g": np.arange(200_000) // 2, "y": np.arange(200_000) % 7})
    assert df.anova.oneway("y", "g").r["k"] == 100_000
    with pytest.raises(AnovaError, match=r"5,000,000.*control="):
        df.anova.oneway("y", "g", compare="bonferroni")
    assert len(df.anova.oneway("y", "g", compare="dunnett", control=5).comparisons) == 99_999


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"compare": "tuckey"}, "Did you mean 'tukey'"),
        ({"tests": "fligner"}, "Choose from"),
        ({"control": "a"}, "needs a method"),
        ({"compare": "holm", "control": "A"}, "Choose from: 'a', 'b', 'c'"),
        ({"missing": "no"}, "True or False"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(AnovaError, match=message):
        base().anova.oneway("y", "g", **options)


def test_notes_do_not_advise_what_was_asked():
    df = frame(a=[1, 1.1, 1.2, 1.3], b=[0, 10, 20, 30, 40])
    assert not noted(df.anova.oneway("y", "g", equal_var=False), "Bartlett")
    assert not noted(df.anova.oneway("y", "g", tests="welch", compare="games-howell"), "equal_var")
    assert noted(df.anova.oneway("y", "g", tests="welch", compare="tukey"), "equal_var=False")


def test_welch_with_two_constant_groups():
    result = frame(a=[1, 1], b=[2, 2], c=[3, 5]).anova.oneway("y", "g", tests="welch")
    assert noted(result, "a and b have no variance")
