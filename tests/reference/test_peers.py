"""Live comparisons with pingouin and statsmodels, on unbalanced data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.helpers import close, expects, row, split, unbalanced

pingouin = pytest.importorskip("pingouin")
sm_oneway = pytest.importorskip("statsmodels.stats.oneway")
smf = pytest.importorskip("statsmodels.formula.api")
multitest = pytest.importorskip("statsmodels.stats.multitest")
pytestmark = pytest.mark.peer


def test_analytic_weights_are_weighted_least_squares():
    df = unbalanced()
    wls, r = (
        smf.wls("y ~ C(g)", df, weights=df["w"]).fit(),
        df.anova.oneway("y", "g", aweights="w").r,
    )
    assert [r["F"], r["p"], r["r2"]] == close([wls.fvalue, wls.f_pvalue, wls.rsquared])


def test_welch_and_brown_forsythe():
    df = unbalanced()
    tests = df.anova.oneway("y", "g", tests=["welch", "brown-forsythe"]).tests
    columns = ["statistic", "df1", "df2", "p"]
    welch = sm_oneway.anova_oneway(split(df), use_var="unequal")
    assert row(tests, test="welch")[columns].tolist() == close(
        [welch.statistic, *welch.df, welch.pvalue]
    )
    star = sm_oneway.anova_oneway(split(df), use_var="bf")  # df2 and pvalue2 are the 1974 test's
    expected = [star.statistic, *star.df2, star.pvalue2]
    assert row(tests, test="brown-forsythe")[columns].tolist() == close(expected)


def test_games_howell():
    df = unbalanced()
    ours = df.anova.oneway("y", "g", compare="games-howell").comparisons
    ours, theirs = (
        ours.sort_values(["versus", "group"]),
        pingouin.pairwise_gameshowell(df, "y", "g"),
    )
    assert ours[["se", "df"]].to_numpy() == close(theirs[["se", "df"]])
    assert ours["p"].to_numpy() == close(theirs["pval"], abs=1e-8)


def test_holm():
    ours = unbalanced(spread=0.5).anova.oneway("y", "g", compare="holm").comparisons
    raw = 2 * stats.t.sf(ours["statistic"].abs(), ours["df"])
    assert ours["p"].to_numpy() == close(multitest.multipletests(raw, method="holm")[1])


@expects("incomplete target")
def test_icc_with_incomplete_targets():
    rng = np.random.default_rng(3)
    wide = pd.DataFrame(rng.normal(size=(25, 1)) + rng.normal([0, 0.5, 1], 1, (25, 3)))
    long = wide.melt(ignore_index=False).reset_index().drop([3, 31, 60])
    ours = long.anova.icc("value", "index", "variable").set_index("form")
    complete = long[long.groupby("index")["value"].transform("size") == 3]
    theirs = pingouin.intraclass_corr(complete, "index", "variable", "value").set_index("Type")
    forms = ["ICC(A,1)", "ICC(A,k)", "ICC(C,1)", "ICC(C,k)"]
    expected = theirs.loc[forms, ["ICC", "F", "pval"]]
    assert ours.loc[forms, ["estimate", "F", "p"]].to_numpy() == close(expected)


def test_alpha_and_feldts_interval():
    rng = np.random.default_rng(4)
    df = pd.DataFrame(rng.normal(size=(30, 1)) + rng.normal(size=(30, 4)))
    r, (alpha, bounds) = df.anova.alpha(df.columns).r, pingouin.cronbach_alpha(df)
    assert r["alpha"] == close(alpha)
    assert [r["lb"], r["ub"]] == close(bounds, abs=5e-4)  # pingouin rounds them
