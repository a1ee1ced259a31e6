"""A response of two labels is 0 and 1."""

import numpy as np
import pandas as pd
import pytest

import pandas_anova
from pandas_anova import AnovaError, datasets
from tests.helpers import assert_same, close, noted, warned


def chunks(df, rows):
    return (df.iloc[start : start + rows] for start in range(0, len(df), rows))


def outcome(one="yes", zero="no"):
    return pd.DataFrame({"g": np.arange(12) // 4, "y": [one] * 5 + [zero] * 6 + [one]})


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize(("one", "zero"), [("yes", "no"), ("some", "none"), ("dead", "alive")])
def test_the_later_label_is_one(one, zero, dtype):
    df = pd.concat([outcome(one, zero), pd.DataFrame({"g": 0, "y": ["", "NA", None]})]).astype(
        {"y": dtype}
    )
    for data in df, chunks(df, 1), chunks(df, 4):
        result = pandas_anova.loneway(data, "y", "g")
        assert result.groups["mean"].tolist() == close([1, 0.25, 0.25], abs=1e-15)
        assert noted(result, f"1 for {one!r} and 0 for {zero!r}")
        assert noted(result, "Dropped 3 rows")
        assert f"Prevalence of {one} = 0.5000" in str(result)


def test_categories_keep_their_order():
    df = outcome().astype({"y": pd.CategoricalDtype(["yes", "unsure", "no"])})
    for data in df, chunks(df, 2):
        assert pandas_anova.loneway(data, "y", "g").groups["mean"].tolist() == close(
            [0, 0.75, 0.75], abs=1e-15
        )


def test_with_a_covariate_in_chunks():
    df = datasets.trial().sort_values("controlled")
    expected = df.assign(controlled=df["controlled"] == "yes").anova.loneway(
        "controlled", "clinic", adjust="age"
    )
    assert_same(
        pandas_anova.loneway(chunks(df, 100), "controlled", "clinic", adjust="age"),
        expected,
        rtol=1e-9,
    )


def test_oneway_warns_of_a_swap():
    warned(lambda: outcome().anova.oneway("y", "g"), "two labels", "swap")


@pytest.mark.parametrize("rows", [1, 100])
@pytest.mark.parametrize(
    "values",
    [
        ["yes", "no", "maybe"],
        ["yes", "Yes", "yes"],
        ["yes"] * 3,
        ["1,5", "2,5", "1,5"],
        ["1", "no", "1"],
    ],
)
def test_other_text_is_refused(values, rows):
    with pytest.raises(AnovaError, match="'y'"):
        pandas_anova.loneway(chunks(outcome().assign(y=values * 4), rows), "y", "g")


def test_ratings_and_items_share_one_coding():
    numbers = pd.DataFrame({"a": [1, 1, 0, 0, 1, 1], "b": [1, 0, 0, 0, 1, 1], "c": [1] * 6})
    words = numbers.map({0: "no", 1: "yes"}.get)
    assert_same(words.anova.icc([*"abc"]), numbers.anova.icc([*"abc"]))
    without_one = ["interitem", "alpha_if_dropped"]  # of two items, that leaves no pair
    assert_same(words.anova.alpha([*"ab"]), numbers.anova.alpha([*"ab"]), all_nan=without_one)
    with pytest.raises(AnovaError, match="alike"):
        words.assign(c=1).anova.icc([*"abc"])


@pytest.mark.parametrize("analysis", ["oneway", "loneway"])
def test_no_chart_shows_an_impossible_proportion(analysis):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    df = outcome(1, 0)
    bounds = getattr(df.anova, analysis)("y", "g").chart().lines[0].get_xdata()
    # Wilson's interval for 4 of 4 is from n / (n + z²).
    assert [np.nanmax(bounds), bounds[0]] == close([1, 4 / (4 + 3.841459)], 1e-6)
    assert np.nanmin(bounds) > 0
    pyplot.close("all")
