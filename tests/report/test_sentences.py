"""A sentence states whatever changes the meaning of its numbers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pandas_anova as pa
from pandas_anova import datasets


def with_p(p, **options):
    """Two groups of 10 with an SD of 1, as far apart as gives this p by the t test."""
    apart = stats.t.isf(p / 2, 18) * np.sqrt(2 / 10)
    table = pd.DataFrame({"group": ["a", "b"], "n": 10, "mean": [0, apart], "sd": 1.0})
    return pa.from_summary(table).oneway(compare="bonferroni", **options)


@pytest.mark.parametrize(
    ("p", "level", "in_a_journal", "printed"),
    [
        (0.0496, 0.95, "= .0496", "0.0496"),
        (0.0504, 0.95, "= .0504", "0.0504"),
        (0.049996, 0.95, "= .049996", "0.049996"),
        (0.0496, 0.9, "= .050", "0.0496"),
        (0.10004, 0.9, "= .10004", "0.10004"),
        (0.0004, 0.95, "< .001", "0.0004"),
        (0.0004, 0.9999, "= .0004", "0.0004"),
        (0.00008, 0.9999, "< .0001", "<0.0001"),
    ],
)
def test_p_has_the_digits_that_tell_it_from_the_threshold(p, level, in_a_journal, printed):
    result = with_p(p, level=level)
    assert f"p {in_a_journal}" in result.sentence()
    assert ("did not differ" in result.sentence()) == (p > 1 - level)
    assert result._repr_html_().count(in_a_journal[2:]) >= 3  # the headline, and two tables
    assert printed in result.report()


def test_any_level_but_95_percent_is_stated():
    assert "level" not in with_p(0.08).sentence()
    assert "The significance level was .10." in with_p(0.08, level=0.9).sentence()
    assert "The significance level was .025." in with_p(0.08, level=0.975).sentence()
    assert "90% CI" in datasets.apple().anova.loneway("weight", "treatment", level=0.9).sentence()


@pytest.mark.parametrize("analysis", ["oneway", "loneway", "components"])
def test_weights_are_stated(analysis):
    run = getattr(datasets.apple().assign(trees=[1, 2] * 5).anova, analysis)
    assert "weights" not in run("weight", "treatment").sentence()
    said = run("weight", "treatment", fweights="trees").sentence()
    assert "Frequency weights were given by trees." in said
