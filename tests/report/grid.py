"""A grid of calls of every analysis, with the options and the data that change a report."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import pandas_anova as pa
from pandas_anova import datasets
from tests.examples import judges_wide
from tests.helpers import base, frame, unbalanced


def trial():
    return datasets.trial().assign(
        rows=lambda df: 1 + df["age"] % 2, half=lambda df: df["age"] > 60
    )


def survey():
    return datasets.survey().select_dtypes("number").iloc[:, -5:].replace(-9, np.nan)


def summary():
    return pa.from_summary(
        pd.DataFrame({"group": list("abc"), "n": 3, "mean": [2, 4, 8], "sd": [1, 2, 1]})
    )


def lopsided():
    """The F test finds a difference, and Welch's does not."""
    return frame(a=[-4, 1, 4, 11], b=[-1, 0, 1] * 10)


def graded():
    grades = pd.cut(trial()["sbp"], 3, labels=["low", "middle", "high"])
    return trial().assign(grade=grades)


def oneway(response="sbp", **options):
    return lambda: trial().anova.oneway(response, "arm", **options)


def loneway(response="sbp", **options):
    return lambda: trial().anova.loneway(response, "clinic", **options)


def components(response="sbp", **options):
    return lambda: trial().anova.components(response, "clinic", **options)


def icc(data=datasets.judges, rater="judge", **options):
    return lambda: data().anova.icc("rating", "target", rater, **options)


def alpha(**options):
    return lambda: survey().anova.alpha(survey().columns, **options)


CALLS = {
    "oneway": oneway(),
    "oneway, compared": lambda: base().anova.oneway("y", "g", compare=["holm", "dunnett"]),
    "oneway, 90%": oneway(level=0.9, fweights="rows"),
    "oneway, proportion": oneway("controlled"),
    "oneway, strata": oneway(by="half"),
    "oneway, two columns": lambda: trial().anova.oneway("sbp", ["arm", "half"]),
    "oneway, adjusted": oneway(adjust=["age", "half"]),
    "oneway, clusters": oneway(cluster="clinic"),
    "oneway, clusters of events": oneway("controlled", cluster="clinic", adjust="age"),
    "oneway, clusters and responses": oneway(["sbp", "age"], cluster="clinic", fdr=True),
    "oneway, unequal variances": lambda: lopsided().anova.oneway("y", "g", equal_var=False),
    "oneway, Welch": lambda: lopsided().anova.oneway("y", "g", tests=["levene", "welch"]),
    "oneway, Welch in strata": oneway(by="half", tests="welch"),
    "oneway, false discovery rate": oneway(["sbp", "age"], fdr=True),
    "oneway, ranks": oneway(tests="kruskal", compare="dunn"),
    "oneway, ordered": lambda: graded().anova.oneway("grade", "arm", tests="kruskal"),
    "oneway, ordered in strata": lambda: graded().anova.oneway(
        "grade", "arm", by="half", tests="kruskal"
    ),
    "oneway, summary": lambda: summary().oneway(),
    "oneway, a constant group": lambda: frame(a=[1, 1], b=[2, 4], c=[3, 9]).anova.oneway(
        "y", "g", tests=["welch", "levene"]
    ),
    "oneway, code for missing": lambda: (
        unbalanced().replace({"y": {unbalanced()["y"][0]: -99}}).anova.oneway("y", "g")
    ),
    "loneway": loneway(),
    "loneway, exact": loneway(exact=True, level=0.9),
    "loneway, adjusted": loneway(adjust=["arm", "age"], interval="robust"),
    "loneway, proportion": loneway("controlled"),
    "loneway, proportion by arm": loneway("controlled", by="arm", interval="binary"),
    "loneway, weighted": loneway(aweights="age"),
    "loneway, centred": loneway(center="median", normalize_weights=True),
    "loneway, truncated": lambda: datasets.batches2().anova.loneway("y", "batch"),
    "loneway, past 1": lambda: datasets.apple().anova.loneway("weight", "treatment"),
    "loneway, responses": loneway(["sbp", "age"]),
    "loneway, summary": lambda: summary().loneway(),
    "components": components(),
    "components, methods": components(method=["moments", "ml", "reml"], seed=1),
    "components, boundary": lambda: datasets.batches2().anova.components(
        "y", "batch", method=["moments", "reml", "bayes"], draws=400, seed=1
    ),
    "components, Bayes": components(method="bayes", prior="uniform-icc", draws=400, seed=1),
    "components, adjusted": components(adjust=["arm", "age"]),
    "components, nested": lambda: datasets.pupils().anova.components(
        "score", "class", within="school"
    ),
    "components, proportion": components("controlled", adjust="arm"),
    "components, logistic": components("controlled", link="logit", adjust="arm"),
    "components, strata": components(by="arm"),
    "icc": icc(),
    "icc, one-way": icc(rater=None, level=0.9),
    "icc, against a floor": icc(null=0.2, interval="robust"),
    "icc, repeated": icc(
        lambda: pd.concat(
            [datasets.judges(), datasets.judges().eval("rating = rating + target % 2")]
        ),
        method="reml",
    ),
    "icc, centred": icc(center="mean"),
    "icc, gaps": icc(datasets.gaps, "rater"),
    "icc, gaps by REML": icc(datasets.gaps, "rater", method="reml"),
    "icc, one left out": icc(lambda: datasets.judges().iloc[1:]),
    "icc, two raters": lambda: judges_wide().anova.icc(["judge 1", "judge 4"]),
    "icc, yes or no": icc(lambda: datasets.judges().eval("rating = rating > 4")),
    "alpha": alpha(),
    "alpha, standardized": alpha(std=True, casewise=True, level=0.9),
    "alpha, two items": lambda: judges_wide().anova.alpha(["judge 1", "judge 2"]),
    "alpha, a constant item": lambda: (
        judges_wide().assign(same=1).anova.alpha([*judges_wide(), "same"])
    ),
    "alpha, not reversed": alpha(reverse=None),
}


@cache
def result_of(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pa.AnovaWarning)
        return CALLS[name]()
