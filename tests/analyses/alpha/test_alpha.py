import numpy as np
import pandas as pd
import pytest

from pandas_anova import AnovaError, AnovaWarning, datasets
from tests.helpers import assert_same, close, expects, noted, warned

ITEMS = list("abcd")


def three():
    return pd.DataFrame({"a": [1, 2, 3, 4, 5], "b": [2, 2, 4, 4, 5], "c": [5, 4, 2, 3, 1]})


def gappy(seed=0):
    rng = np.random.default_rng(seed)
    values = (rng.normal(size=(60, 1)) + rng.normal(size=(60, 4))) * [1, 2, 3, 1]
    return pd.DataFrame(values, np.arange(60) * 10, ITEMS).mask(rng.random((60, 4)) < 0.2)


def test_reversal_is_always_reported():
    auto, manual, as_is = (
        three().anova.alpha(list("abc"), reverse=r) for r in ("auto", ["c"], None)
    )
    assert [x.r["alpha"] for x in (auto, manual, as_is)] == close(
        [0.971503, 0.971503, -2.934783], abs=5e-7
    )
    assert auto.notes == ("Reversed automatically: c.",)
    assert manual.notes == ("Reversed as asked: c.",)
    assert noted(as_is, "against", ": c.")
    assert auto.scores.tolist() == close(three().mul([1, 1, -1]).mean(axis=1))


def test_alpha_is_the_consistency_icc():
    wide = datasets.judges().pivot(index="target", columns="judge", values="rating")
    r = wide.anova.alpha(wide.columns).r
    assert [r["alpha"], r["lb"], r["ub"]] == close([0.9093155, 0.6756747, 0.9858917], abs=5e-8)


@pytest.mark.parametrize("std", [False, True])
def test_pairwise_rows_weighted_by_their_count(std):
    df = gappy()
    result, apart = df.anova.alpha(ITEMS, std=std), ~np.eye(4, dtype=bool)
    matrix, counts = (df.corr() if std else df.cov()), df.notna().T.astype(int) @ df.notna()
    c = np.average(matrix.to_numpy()[apart], weights=counts.to_numpy()[apart])
    v = np.average(np.diag(matrix), weights=np.diag(counts))
    assert [result.r["alpha"], result.r["rho" if std else "cov"]] == close([4 * c / (v + 3 * c), c])
    pd.testing.assert_frame_equal(result.matrix, matrix, check_names=False)

    items = (df - df.mean()) / df.std() if std else df
    pd.testing.assert_series_equal(result.scores, items.mean(axis=1), check_names=False)
    for item, found in zip(ITEMS, result.itertuples(), strict=True):
        rest = items.drop(columns=item)
        assert found.item_test == close(items[item].corr(items.mean(axis=1)))
        assert found.item_rest == close(items[item].corr(rest.mean(axis=1)))
        assert found.alpha_if_dropped == close(df.anova.alpha(rest.columns, std=std).r["alpha"])


@pytest.mark.parametrize(("options", "least"), [({"casewise": True}, 4), ({"min_items": 3}, 3)])
def test_rows_with_too_few_answers(options, least):
    df = gappy()
    result, kept = df.anova.alpha(ITEMS, **options), df.dropna(thresh=least)
    assert_same(result, kept.anova.alpha(ITEMS))
    assert result.scores.dropna().index.equals(kept.index)
    assert noted(result, f"Dropped {len(df) - len(kept)} rows")


@pytest.mark.parametrize(("factor", "shift"), [(1, 1e12), (2.0**-500, 0), (1e150, 0)])
def test_extreme_scales(factor, shift):
    columns = ["item_test", "item_rest", "alpha_if_dropped"]
    moved = (three() * factor + shift).anova.alpha(list("abc"))
    assert_same(moved[columns], three().anova.alpha(list("abc"))[columns])


def test_squares_beyond_doubles():
    with pytest.raises(AnovaError, match="Rescale"):
        (three() * 1e200).anova.alpha(list("abc"))


def test_a_constant_item_is_left_out():
    with pytest.warns(AnovaWarning, match="constant or unanswered: d"):
        result = three().assign(d=0.1).anova.alpha(ITEMS)
    assert [result.r["alpha"], result.r["k"]] == close([0.971503, 3], abs=5e-7)
    assert result["sign"].tolist() == [1, 1, -1, 0]


@expects("weak evidence")
def test_signs_without_complete_rows():
    df = gappy().mask(np.arange(60)[:, None] % 4 == np.arange(4)).mul([1, -1, 1, 1])
    result = df.anova.alpha(ITEMS)
    assert result["sign"].tolist() == [1, -1, 1, 1]
    assert noted(result, "Too few rows are complete")


def test_by():
    parts = [gappy(1), gappy(2), gappy(3).iloc[:1]]
    df = pd.concat(parts, keys=[1, 2, 3], names=["s"])
    result, apart = df.groupby("s").anova.alpha(ITEMS), [p.anova.alpha(ITEMS) for p in parts[:2]]
    assert_same(result.query("s < 3").drop(columns="s"), pd.concat(apart))
    assert_same(result.matrix.loc[2], apart[1].matrix)
    assert result.scores.loc[2].tolist() == close(apart[1].scores)
    assert noted(result, "s = 3", "two items that vary")


@pytest.mark.parametrize(
    ("items", "options", "message"),
    [
        (["a"], {}, "at least two"),
        (["a", "a"], {}, "twice"),
        (["a", "b"], {"reverse": ["c"]}, "not one of the items"),
        (["a", "b"], {"min_items": 3}, "min_items"),
    ],
)
def test_bad_calls(items, options, message):
    with pytest.raises(AnovaError, match=message):
        three().anova.alpha(items, **options)


class TestReversedItemsWithGaps:
    df = pd.DataFrame(
        {
            "a": [5, 5, 4, 3, 2, 1, 1, 2],
            "b": [5, 5, 4, 3, 1, 1, 2, 2],
            "c": [1, np.nan, 2, 3, 4, np.nan, 5, 5],
        }
    )

    @pytest.mark.parametrize("scale", [None, (1, 5), (0, 10)])
    def test_the_item_is_reflected(self, scale):
        result = self.df.anova.alpha(list("abc"), reverse=["c"], scale=scale)
        items = self.df.assign(c=sum(scale or (1, 5)) - self.df["c"])
        assert result["item_test"].tolist() == close(items.corrwith(items.mean(axis=1)))
        assert result["item_rest"][0] == close(items["a"].corr(items[["b", "c"]].mean(axis=1)))
        if scale is None:
            assert result["item_test"][0] == close(0.992, abs=5e-4)  # R's psych

    def test_scores(self):
        with pytest.warns(AnovaWarning, match="scale="):
            scores = self.df.anova.alpha(list("abc"), reverse=["c"]).scores
        assert scores.tolist() == close(np.array([9, 15, 6, 3, -1, 3, -2, -1]) / 3)
        scores = self.df.anova.alpha(list("abc"), reverse=["c"], scale=(1, 5)).scores
        assert scores.tolist() == close([5, 5, 4, 3, 5 / 3, 1, 4 / 3, 5 / 3])

    @pytest.mark.parametrize(
        ("scale", "message"),
        [((1, 4), "'a' has 2 out-of-range"), ((5, 1), "lowest"), (5, "lowest")],
    )
    def test_bad_scales(self, scale, message):
        with pytest.raises(AnovaError, match=message):
            self.df.anova.alpha(list("abc"), scale=scale)


def test_inconsistent_covariances():
    df = pd.DataFrame({"a": [1, 2, 4, 5, 3, 3, 3], "b": [1, 2, 4, 5, *[np.nan] * 3]})
    r = warned(lambda: df.anova.alpha(["a", "b"]), "inconsistent", "casewise=True").r
    assert [r["alpha"], r["lb"], r["ub"]] == close([1.19, np.nan, np.nan], abs=5e-3, nan_at=[1, 2])


@pytest.mark.parametrize("seed", range(10))
def test_signs_chosen_from_noise(seed):
    df = pd.DataFrame(np.random.default_rng(seed).normal(size=(20, 10)))
    warned(lambda: df.anova.alpha(df.columns), "weak evidence", "reverse=")


@pytest.mark.parametrize("options", [{}, {"std": True}, {"reverse": [1], "scale": (-9, 9)}])
@pytest.mark.filterwarnings("ignore::pandas_anova.AnovaWarning")
def test_strata_of_any_size_and_pattern_equal_their_own_calls(options):
    rng, sizes = np.random.default_rng(0), [4, 9, 10, 10, 11, 40, 41]
    values = rng.normal(size=(sum(sizes), 1)) * [1, -1, 1, 1] + rng.normal(size=(sum(sizes), 4))
    df = pd.DataFrame(values).assign(s=np.repeat(range(len(sizes)), sizes))
    df.loc[df["s"] == 2, 3], df.loc[30:90:7, 0] = 1.0, np.nan
    df = df.sample(frac=1, random_state=0)
    together = df.anova.alpha(range(4), by="s", **options)
    for s, part in df.groupby("s"):
        alone = part.anova.alpha(range(4), **options)
        assert_same(together.query(f"s == {s}").drop(columns="s"), alone)
        assert together.scores[part.index].tolist() == close(alone.scores, abs=1e-13)
