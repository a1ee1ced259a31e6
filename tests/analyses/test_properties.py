"""What must not change a result."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pandas_anova
from tests.helpers import assert_same, close, repeated, unbalanced

frames = st.builds(
    unbalanced, st.integers(0, 10**6), st.lists(st.integers(2, 9), min_size=2, max_size=7)
)
EVERYTHING = {
    "compare": ["bonferroni", "scheffe", "sidak", "holm", "tukey", "games-howell"],
    "tests": ["welch", "brown-forsythe", "levene", "levene-mean", "kruskal"],
}
CALLS = {
    "oneway": (EVERYTHING, ["tests", "comparisons", "letters", "effects", "groups"]),
    "loneway": ({"exact": True, "truncate": False}, ["stats", "table"]),
    "components": ({"method": ["moments", "ml", "reml"]}, ["fit", "group_effects"]),
}


def unitless(df):
    r = df.anova.loneway("y", "g", aweights="w", exact=True).r
    return [r["F"], r["p"], r["rho"], r["lb"], r["ub"], df.anova.oneway("y", "g").r["chi2bart"]]


@given(frames, st.integers(-(2**30), 2**30), st.integers(-400, 400), st.sampled_from([-1, 1]))
def test_shift_and_scale(df, shift, exponent, sign):
    df["y"] = (df["y"] * 2**20).round() / 2**20  # so that the shift is exact
    moved = df.assign(y=(df["y"] + shift) * sign * 2.0**exponent)
    assert unitless(moved) == close(unitless(df), 1e-9, abs=1e-12)


@given(frames, st.integers(0, 1000))
def test_row_order_and_labels(df, seed):
    names = np.random.default_rng(seed).permutation(list("pqrstuv"))
    other = df.sample(frac=1, random_state=seed).assign(g=lambda df: names[df["g"]])
    assert unitless(other) == close(unitless(df), 1e-9, abs=1e-12)


@given(frames, st.integers(1, 20))
def test_merged_moments_equal_those_of_one_piece(df, length):
    chunks = (df.iloc[start : start + length] for start in range(0, len(df), length))
    merged = pandas_anova.oneway(chunks, "y", "g", aweights="w")
    assert_same(merged.groups, df.anova.oneway("y", "g", aweights="w").groups)


@given(st.lists(frames, min_size=2, max_size=4))
def test_by_equals_separate_calls(parts):
    together = pd.concat(parts, keys=range(len(parts)), names=["s"]).anova.loneway(
        "y", "g", by="s", exact=True
    )
    apart = pd.concat([part.anova.loneway("y", "g", exact=True) for part in parts])
    assert_same(together.drop(columns="s"), apart, atol=1e-11)


@pytest.mark.parametrize("analysis", CALLS)
def test_strata_and_responses_equal_separate_calls(analysis):
    call, (options, tables) = getattr(pandas_anova, analysis), CALLS[analysis]
    parts = [unbalanced(1), unbalanced(2, (4, 6, 5)), unbalanced(3, spread=0)]
    parts = [part.assign(z=part["y"].pow(2).where(part.index > 1)) for part in parts]
    df = pd.concat(parts, keys=list("pqr"), names=["s"])
    together = call(df, ["y", "z"], "g", by="s", fweights="f", **options)
    apart = [call(part, y, "g", fweights="f", **options) for part in parts for y in "yz"]
    assert_same(together.drop(columns="s"), pd.concat(apart), 1e-8, 1e-10)
    for table in tables:
        expected = pd.concat([getattr(each, table) for each in apart])
        assert_same(getattr(together, table).drop(columns="s"), expected, 1e-8, 1e-10)


@pytest.mark.parametrize("analysis", CALLS)
def test_frequency_weights_are_repeated_rows(analysis):
    call, (options, tables) = getattr(pandas_anova, analysis), CALLS[analysis]
    df = unbalanced().round({"y": 1})  # with ties
    weighted, long = (
        call(df, "y", "g", fweights="f", **options),
        call(repeated(df), "y", "g", **options),
    )
    assert_same(weighted, long, 1e-9)
    for table in tables:
        assert_same(getattr(weighted, table), getattr(long, table), 1e-9)


@pytest.mark.parametrize("analysis", CALLS)
@pytest.mark.parametrize("scale", [2.0**-500, 1e150])
def test_no_statistic_overflows(analysis, scale):
    call, (options, _) = getattr(pandas_anova, analysis), CALLS[analysis]
    df = unbalanced()
    plain, scaled = (
        call(df, "y", "g", **options),
        call(df.assign(y=df["y"] * scale), "y", "g", **options),
    )
    if analysis == "oneway":
        assert_same(scaled.tests, plain.tests)
        assert_same(scaled.comparisons[["statistic", "p"]], plain.comparisons[["statistic", "p"]])
        assert_same(scaled.effects, plain.effects)
    else:
        power = plain["term"].str[:2].map({"sd": 1, "me": 1, "va": 2}).fillna(0).to_numpy()
        numbers = ["estimate", "se", "ci_low", "ci_high"]
        assert_same(scaled[numbers].div(scale**power, axis=0), plain[numbers], 1e-9)
