"""Stata's example files, read with plain ``pd.read_stata``."""

import pandas as pd
import pytest
from scipy import stats

from tests.helpers import close, noted, warned


@pytest.mark.parametrize("group", ["occupation", "race"])
def test_nlsw88(reference, group):
    df = pd.read_stata(reference / "data" / "nlsw88.dta")
    parts = [part.to_numpy(float) for _, part in df.groupby(group, observed=True)["wage"]]
    result = df.anova.oneway("wage", group, tabulate=True)
    assert result.r["F"] == close(stats.f_oneway(*parts).statistic)
    assert result.groups["group"].tolist() == df[group].cat.categories.tolist()
    assert noted(df.anova.loneway("wage", group, aweights="hours"), "4 rows", "hours")


def test_auto(reference):
    df = pd.read_stata(reference / "data" / "auto.dta")
    result = df.anova.oneway("mpg", "rep78", missing=True, tabulate=True)
    assert result.groups["n"].tolist() == [2, 8, 30, 18, 11, 5]
    assert "(missing)" in str(result)
    result = warned(lambda: df.anova.oneway("foreign", "rep78"), "two labels", "swap")
    assert result.overall["mean"].item() == close(21 / 69)
