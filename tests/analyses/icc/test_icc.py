import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pandas_anova import AnovaError, datasets
from tests.helpers import assert_same, close, expects, frame, noted, row, unbalanced, warned

NUMBERS = ["estimate", "ci_low", "ci_high"]


def wide():
    return datasets.judges().pivot(index="target", columns="judge", values="rating")


def test_shrout_and_fleiss():
    result = datasets.judges().anova.icc("rating", "target", "judge")
    stata = [
        [0.1657418, -0.1329323, 0.7225601],
        [0.4427971, -0.8844422, 0.9124154],
        [0.2897638, 0.0187865, 0.7610844],
        [0.6200505, 0.0711368, 0.927232],
        [0.7148407, 0.3424648, 0.9458583],
        [0.9093155, 0.6756747, 0.9858917],
    ]
    assert result[NUMBERS].to_numpy() == close(stata, abs=5e-8)
    assert result.twoway["ms"].tolist() == close([11.24, 32.49, 1.02], abs=5e-3)


@expects("incomplete target")
def test_wide_is_long():
    gaps = wide().astype(float).mask(np.arange(24).reshape(6, 4) == 5)
    long = gaps.melt(ignore_index=False, value_name="rating").reset_index()
    result = gaps.anova.icc([1, 2, 3, 4])
    assert_same(result, long.anova.icc("rating", "target", "judge"))
    assert noted(result, "1 incomplete target")
    assert result.groups["group"].tolist() == [1, 2, 3, 4, 5, 6]
    assert_same(result.iloc[2:], gaps.dropna().anova.icc([1, 2, 3, 4]).iloc[2:])


def test_the_one_way_forms_are_loneways():
    df = unbalanced()
    loneway = df.anova.loneway("y", "g", exact=True, truncate=False)
    assert_same(df.anova.icc("y", "g")[NUMBERS], loneway[NUMBERS].iloc[:2])
    assert frame(a=[1, 3], b=[4, 5, 9], c=[8, 10, 11, 15]).anova.icc("y", "g").r["icc1"] == close(
        0.716069, 1e-6
    )


@pytest.mark.parametrize("term", ["icc1", "icc1k", "icc3", "icc3k"])
@expects("incomplete target")
def test_the_test_at_the_lower_bound_has_the_tail_probability(term):
    df = wide().add(2 * np.arange(6), axis=0).mask(np.arange(24).reshape(6, 4) == 5)
    bound = row(df.anova.icc([1, 2, 3, 4], level=0.8), term=term)["ci_low"]
    assert row(df.anova.icc([1, 2, 3, 4], null=bound), term=term)["p"] == close(0.1, 1e-8)


def test_two_columns_with_a_centre():
    result = wide().anova.icc([1, 4], center="median")
    f, f0 = stats.f_oneway(*wide()[[1, 4]].to_numpy()).statistic, stats.f.median(5, 6)
    assert result.r["icc1"] == close((f - f0) / (f + f0))


def test_by():
    parts = [wide(), wide()[[1, 2, 3]] ** 2, wide().iloc[:1]]
    result = pd.concat(parts, keys=list("pqr"), names=["s"]).anova.icc([1, 2, 3, 4], by="s")
    apart = pd.concat([part.anova.icc(part.columns) for part in parts[:2]])
    assert_same(result.query("s != 'r'").drop(columns="s"), apart)
    assert result.query("s == 'r'")["estimate"].isna().all()


def test_perfect_ratings():
    df = pd.DataFrame({"a": [1, 2, 5, 7], "b": [1, 2, 5, 7], "c": [2, 3, 6, 8]})
    assert (df.anova.icc(["a", "b"])[NUMBERS] == 1).all(axis=None)
    assert df.anova.icc(["a", "b"], null=0.5)["p"].tolist() == [0] * 6
    shifted = df.anova.icc(["a", "c"])
    assert shifted.r["icc2"] < shifted.r["icc3"] == 1


def test_raters_who_share_no_targets():
    result = datasets.judges().assign(judge=range(24)).anova.icc("rating", "target", "judge")
    assert result["estimate"].isna().tolist() == [False] * 2 + [True] * 4
    assert noted(result, "two complete targets")


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "wide data"), ({"rater": "judge"}, "target"), ({"target": "target", "null": 1}, "null")],
)
def test_bad_calls(options, message):
    with pytest.raises(AnovaError, match=message):
        datasets.judges().anova.icc("rating", **options)


def test_strong_disagreement_does_not_pass_for_reliability():
    result = pd.DataFrame({"a": [1, 2, 3, 5], "b": [6, 2, 4, 1]}).anova.icc(["a", "b"])
    assert result.r["icc2"] < -1  # where 2ρ / (1 + ρ) would be above 1
    assert result.r["icc2k"] == -np.inf
    assert noted(result, "-inf")


def test_the_headline_says_how_many_targets_it_rests_on():
    n = np.nan
    df = pd.DataFrame(
        {
            "a": [5, 6, 5, 1, 9, n, 2, 8],
            "b": [6, 5, 5, n, 9, 1, 2, n],
            "c": [5, 5, 6, 1, n, 2, n, 9],
        }
    )
    result = warned(lambda: df.anova.icc(list("abc")), "5 incomplete targets of 8")
    assert "3 of 8 targets" in str(result).splitlines()[2]
    assert result.r["icc3k"] == -np.inf


@expects("incomplete target")
def test_raters_are_counted_without_a_complete_target():
    df = pd.DataFrame({"y": [1, 2, 4, 5, 7, 9], "t": [1, 1, 2, 2, 3, 3], "r": [*"abbcca"]})
    assert df.anova.icc("y", "t", "r").r["raters"] == 3


def test_an_estimate_never_lies_outside_its_interval():
    result = pd.DataFrame({"a": [3, 1, 3, 2], "b": [4, 7, 5, 5]}).anova.icc(["a", "b"])
    assert result["ci_low"].isna().tolist() == [False, False, True, True, False, False]
    assert noted(result, "no interval")
