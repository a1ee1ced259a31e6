import html
import re

import numpy as np
import pandas as pd
import pytest

from pandas_anova import datasets
from tests.examples import HOSTILE, hostile
from tests.helpers import frame, unbalanced


def lines(report):
    return [" ".join(line.split()) for line in report.splitlines()]


def visible(markup):
    return html.unescape(re.sub(r"<style>.*</style>|<[^>]*>", " ", markup, flags=re.S))


def apple(**options):
    return datasets.apple().anova.oneway("weight", "treatment", **options)


def test_the_figures_are_those_of_statas_manual():
    report = lines(str(apple(compare="bonferroni", tabulate=True)))
    for line in [
        "1 111.9 6.7535176 3",
        "Total 80.62 25.362124 10",
        "Source SS df MS F Prob > F",
        "Between groups 5295.54433 3 1765.18144 21.46 0.0013",
        "Within groups 493.591667 6 82.2652778",
        "Bartlett's equal-variances test: chi2(3) = 1.3900, Prob>chi2 = 0.708",
        "Row Mean - Col Mean | 1 2 3",
        "4 | -34.4 24.7667 -1.15",
        "| 0.036 0.146 1.000",
    ]:
        assert line in report


@pytest.mark.parametrize(
    ("switches", "header"),
    [
        ({}, None),
        ({"freq": False}, None),
        ({"tabulate": True}, "treatment Mean Std. dev. Freq."),
        ({"tabulate": True, "freq": False}, "treatment Mean Std. dev."),
        ({"tabulate": True, "means": False, "standard": False}, "treatment Freq."),
        ({"means": True}, "treatment Mean"),
        ({"tabulate": True, "standard": True, "obs": True}, "treatment Std. dev. Obs"),
    ],
)
def test_the_switches(switches, header):
    found = [line for line in lines(apple().report(**switches)) if line.startswith("treatment")]
    assert found == ([header] if header else [])


def test_weights_add_obs():
    assert "g Mean Std. dev. Freq. Obs" in lines(
        str(unbalanced().anova.oneway("y", "g", aweights="w", tabulate=True))
    )


def test_noanova():
    result = apple(anova=False, tabulate=True)
    assert "Between" not in str(result) + result._repr_html_()
    assert "Between" in result.report(anova=True)


def test_wrap():
    result = unbalanced(sizes=[3] * 15).anova.oneway("y", "g", compare="sidak")
    assert max(len(line) for line in result.report().splitlines() if "|" in line) < 80
    assert result.report().count("Row Mean") > result.report(wrap=True).count("Row Mean") == 1


def test_p_is_never_zero():
    result = frame(a=[0, 1, 2], b=[1e9, 1e9 + 1, 1e9 + 2]).anova.oneway("y", "g", compare="holm")
    assert "<0.0001" in str(result)
    assert "<0.001" in str(result)
    assert not re.search(r"(?<!chi2\(1\) =) 0\.000+\s", str(result))
    assert "< .001" in visible(result._repr_html_())


def test_large_means_show_their_differences():
    assert "1000000000002" in frame(a=[1, 3], b=[4, 6]).eval("y = y + 1e12").anova.oneway(
        "y", "g"
    ).report(means=True)


def test_digits():
    report = lines(apple(tabulate=True).report(digits=1))
    assert "1 111.9 6.8 3" in report
    assert "Between groups 5295.5 3 1765.2 21.46 0.0013" in report


def test_labels_stay_text():
    markup = (
        hostile().anova.oneway("=y_$^$", "<i>$g$", tabulate=True, compare="tukey")._repr_html_()
    )
    assert all(html.escape(label) in markup for label in HOSTILE)
    assert "<i>" not in markup
    assert "<script" not in markup


def test_long_reports_are_abridged():
    rng = np.random.default_rng(0)
    df = pd.DataFrame(
        {"g": np.arange(60_000) // 2, "s": np.arange(60_000) // 20, "y": rng.normal(size=60_000)}
    )
    groups = df.anova.oneway("y", "g", tabulate=True, compare="holm", control=0)
    strata = df.anova.loneway("y", "g", by="s")
    assert "29,980 more groups" in str(groups)
    assert "2,980 more analyses" in str(strata)
    for result in (groups, strata):
        assert len(str(result).splitlines()) < 100
        assert len(result._repr_html_()) < 20_000


def test_several_analyses_have_an_overview_unless_more_is_asked_for():
    def headings(report):
        return [line for line in report.splitlines() if line.startswith("->")]

    anova = pd.concat([unbalanced(1), unbalanced(2)], keys=list("pq"), names=["s"]).anova
    result = anova.loneway("y", "g", by="s")
    assert headings(str(result)) == []
    assert headings(result.report(detail=True)) == ["-> s = p", "-> s = q"]
    assert headings(str(anova.oneway("y", "g", by="s", compare="holm"))) == ["-> s = p", "-> s = q"]


def test_float_labels_are_shown_as_they_were_typed():
    df = pd.DataFrame({"g": np.float32([0.1, 0.1, 2, 2]), "y": [1, 2, 3, 5]})
    assert {"0.1 1.5", "2 4"} < set(lines(df.anova.oneway("y", "g").report(means=True)))
