"""Contrasts, trend, one-sided and unadjusted comparisons, Dunn's test, and the residuals."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pandas_anova import AnovaError, datasets, from_summary
from tests.helpers import assert_same, base, close, noted, repeated, row, split, unbalanced


def test_a_contrast_by_hand():
    """The means are 2, 4 and 8, of 3 rows each, and MSW is 2."""
    contrasts = {"listed": [1, 1, -2], "by label": {"c": -2, "a": 1, "b": 1}}
    result = base().eval("y = y + 1e9").anova.oneway("y", "g", contrasts=contrasts)
    margin = 2 * stats.t.ppf(0.975, 6)
    for _, found in result.contrasts.iterrows():
        expected = [-10, 2, -5, 6, 2 * stats.t.sf(5, 6), -10 - margin, -10 + margin]
        assert found["estimate":].tolist() == close(expected, rel=1e-9)
    stored = pickle.loads(pickle.dumps(result))
    assert stored.options["contrasts"] == result.options["contrasts"]
    assert_same(stored.contrasts, result.contrasts)


def test_a_contrast_is_nan_in_a_stratum_that_lacks_one_of_its_groups():
    df = pd.concat([base(), base().iloc[3:]], keys=["p", "q"], names=["s"])
    result = df.anova.oneway("y", "g", by="s", contrasts={"ab": [-1, 1, 0], "bc": [0, -1, 1]})
    assert result.contrasts["estimate"].tolist() == close([2, 4, np.nan, 4], nan_at=[2])
    assert noted(result, "s = q", "'ab' is NaN")


@pytest.mark.parametrize("labels", [[0, 10, 100, 1000], ["0", "10", "100", "1000"], "days"])
def test_a_trend_is_spaced_by_its_labels(labels):
    doses, df = np.array([0, 10, 100, 1000]), unbalanced(sizes=[3, 4, 5, 6])
    q, r = np.linalg.qr(np.vander(doses - doses.mean(), increasing=True))
    expected = df.groupby("g")["y"].mean().to_numpy() @ (q * np.sign(r.diagonal()))[:, 1:]
    labels = pd.to_timedelta(doses, "D") if labels == "days" else pd.Index(labels)
    found = df.assign(g=labels[df["g"]]).anova.oneway("y", "g", contrasts="trend").contrasts
    assert found["contrast"].tolist() == ["linear", "quadratic", "cubic"]
    assert found["estimate"].tolist() == close(expected)


def test_a_trend_over_names_states_its_order_and_works_from_a_summary():
    paper = pd.DataFrame({"group": list("abc"), "n": 3, "mean": [2, 4, 8], "sd": [1, 2, 1]})
    result = from_summary(paper).oneway(contrasts="trend")
    assert result.contrasts["estimate"].tolist() == close([6 / 2**0.5, 2 / 6**0.5])
    assert noted(result, "equal steps", "a, b, c")


def test_lsd_and_cohens_d():
    pair = row(base().anova.oneway("y", "g", compare="lsd").comparisons, group="c", versus="a")
    assert [pair["p"], pair["p_raw"]] == close([2 * stats.t.sf(6 / (4 / 3) ** 0.5, 6)] * 2)
    assert pair["cohen_d"] == close(6 / 2**0.5)


def test_cohens_d_does_not_depend_on_the_scale_of_the_weights():
    df = unbalanced()
    one, other = (df.anova.oneway("y", "g", aweights=df["w"] * x, compare="lsd") for x in (1, 50))
    assert_same(one.comparisons, other.comparisons)


def test_dunn_with_ties_and_frequency_weights():
    df = unbalanced().round({"y": 0})
    rows = repeated(df)
    n, ties = len(rows), rows["y"].value_counts()
    ranks = rows.assign(rank=rows["y"].rank()).groupby("g")["rank"].agg(["mean", "size"])
    variance = n * (n + 1) / 12 - (ties**3 - ties).sum() / (12 * (n - 1))  # Dunn (1964)
    result = df.anova.oneway("y", "g", fweights="f", compare="dunn")
    group, versus = (
        ranks.loc[result.comparisons[side]].to_numpy().T for side in ("group", "versus")
    )
    z = (group[0] - versus[0]) / np.sqrt(variance * (1 / group[1] + 1 / versus[1]))
    assert result.comparisons["statistic"].tolist() == close(z)
    assert result.comparisons["p_raw"].tolist() == close(2 * stats.norm.sf(abs(z)))
    assert result.ranks["mean_rank"].tolist() == close(ranks["mean"])


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_one_sided_dunnett_is_scipys(alternative):
    df = unbalanced(spread=0.6)
    ours = df.anova.oneway("y", "g", compare="dunnett", alternative=alternative).comparisons
    control, *others = split(df)
    theirs = stats.dunnett(*others, control=control, alternative=alternative, random_state=0)
    bounds = theirs.confidence_interval()
    assert ours["p"].tolist() == close(theirs.pvalue, abs=5e-4)
    assert ours["ci_low"].tolist() == close(bounds.low, abs=5e-3)
    assert ours["ci_high"].tolist() == close(bounds.high, abs=5e-3)


def test_one_sided_dunnett_at_a_difference_of_zero():
    """In equal groups, no other mean passes the control's with the probability 1/k."""
    df = pd.DataFrame({"g": np.arange(12) // 3, "y": [1, 2, 3] * 4})
    result = df.anova.oneway("y", "g", compare="dunnett", alternative="greater")
    assert result.comparisons["p"].tolist() == close([3 / 4] * 3, rel=1e-8)


def test_one_sided_bonferroni_and_contrasts():
    options = {"control": "a", "alternative": "less", "contrasts": {"c": [-1, 0, 1]}}
    result = base().eval("y = -y").anova.oneway("y", "g", compare="bonferroni", **options)
    se, pair, contrast = (4 / 3) ** 0.5, result.comparisons.iloc[1], result.contrasts.iloc[0]
    assert [pair["p"] / 2, contrast["p"]] == close([stats.t.sf(6 / se, 6)] * 2)
    assert pair[["ci_low", "ci_high"]].tolist() == close([-np.inf, -6 + se * 2.446912], rel=1e-6)
    assert contrast["ci_high"] == close(-6 + se * 1.943180, rel=1e-6)
    assert "one-sided" in result.report()


def test_shapiro_is_of_the_residuals():
    df = unbalanced()
    rows = repeated(df)
    expected = stats.shapiro(rows["y"] - rows.groupby("g")["y"].transform("mean"))
    tests = df.eval("y = y + 1e6").anova.oneway("y", "g", fweights="f", tests="shapiro").tests
    assert row(tests, test="shapiro")[["statistic", "p"]].tolist() == close(expected, rel=1e-4)


def ordinal():
    df = unbalanced().assign(y=lambda df: pd.qcut(df["y"], 4, labels=False).astype(float))
    df.loc[0, "y"] = np.nan
    answers = pd.Categorical.from_codes(
        df["y"].fillna(-1).astype(int), ["none", "mild", "bad", "awful"]
    )
    return df.assign(pain=answers.as_ordered())


def test_rank_methods_take_ordered_categories():
    result = ordinal().anova.oneway("pain", "g", compare="dunn")
    h, p = stats.kruskal(*split(ordinal().dropna()))
    assert row(result.tests, test="kruskal")[["statistic", "p"]].tolist() == close([h, p])
    assert noted(result, "none < mild < bad < awful")
    assert f"H(4) = {h:.2f}" in result.sentence()
    assert "F(" not in result.sentence()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "tests='kruskal'"),
        ({"tests": "kruskal", "compare": "tukey"}, "compare='tukey' needs numbers"),
    ],
)
def test_methods_of_means_refuse_ordered_categories(options, message):
    with pytest.raises(AnovaError, match=message):
        ordinal().anova.oneway("pain", "g", **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contrasts": {"c": [1, -0.33, -0.33, -0.33]}}, "sum to 0.01"),
        ({"contrasts": {"c": [1, -1]}}, "2 weights, and 'treatment' has 4 groups"),
        ({"contrasts": {"c": {1: 1, 7: -1}}}, "7, in the contrast 'c', is not a group"),
        ({"contrasts": {"c": [0, 0, 0, 0]}}, "not all 0"),
        ({"contrasts": [1, -1, 0, 0]}, "map names to weights"),
        ({"contrasts": "linear"}, "Did you mean 'trend'"),
        ({"alternative": "greater", "compare": "holm"}, "needs a direction"),
        ({"alternative": "less", "compare": "tukey", "control": 1}, "no one-sided form"),
        ({"compare": "dunn", "aweights": np.ones(10)}, "analytic weights"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(AnovaError, match=message):
        datasets.apple().anova.oneway("weight", "treatment", **options)
