"""Adjusted and clustered means against lm, lmerTest and emmeans, as run by group_models.R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import close, row

R = json.loads(Path(__file__).with_name("group_models.json").read_text(encoding="utf-8"))
OPTIONS = {
    "ancova": {"adjust": ["x", "f", "z"], "tests": ["slopes", "shapiro"]},
    "ancova_weighted": {"adjust": ["x", "f", "z"], "aweights": "w", "tests": "slopes"},
    "within": {"adjust": ["x", "f"], "cluster": "c"},
    "within_weighted": {"adjust": ["x", "f"], "cluster": "c", "aweights": "w"},
    "spanning": {"adjust": ["x", "f"], "cluster": "c"},
    "repeated": {"adjust": "x", "cluster": "c"},
}


@pytest.mark.parametrize("name", OPTIONS)
def test_every_number(name):
    r, rel = (
        R[name],
        2e-5 if "cluster" in OPTIONS[name] else 1e-8,
    )  # lmerTest differentiates numerically
    df = pd.DataFrame(r["rows"])
    trend = np.arange(df["g"].nunique()) - (df["g"].nunique() - 1) / 2
    result = df.anova.oneway(
        "y", "g", compare=["tukey", "dunnett"], contrasts={"trend": trend}, **OPTIONS[name]
    )
    assert [result.r[key] for key in ("F", "df_m", "df_r")] == close(r["test"], rel)
    for ours, theirs in ("estimate", "emmean"), ("se", "SE"), ("df", "df"):
        assert result.means[ours].tolist() == close(r["means"][theirs], rel)
    assert result.letters["mean"].tolist() == close(r["means"]["emmean"], rel)

    pairs = result.comparisons.query("method == 'tukey'")
    for ours, theirs in ("diff", "estimate"), ("se", "SE"), ("df", "df"), ("ci_high", "upper.CL"):
        assert pairs[ours].tolist() == close(r["pairs"][theirs], max(rel, 1e-5), abs=1e-4)
    assert pairs["p"].tolist() == close(r["pairs"]["p.value"], abs=1e-4)
    contrast = [r["trend"][column][0] for column in ("estimate", "SE", "df", "p.value")]
    assert result.contrasts[["estimate", "se", "df", "p"]].iloc[0].tolist() == close(
        contrast, 10 * rel
    )
    slope = row(result.coefficients, term="x")
    assert [slope["estimate"], slope["se"]] == close(r["slope"], rel)

    if "cluster" in OPTIONS[name]:
        assert result.r["icc"] == close(r["icc"], rel)
    else:  # R integrates by simulation, and would round fractional df down
        assert result.comparisons.query("method == 'dunnett'")["p"].tolist() == close(
            r["dunnett"], abs=1e-3
        )
        slopes = row(result.tests, test="slopes")
        assert [slopes["statistic"], slopes["df1"], slopes["df2"]] == close(r["slopes"], rel)
    if name == "ancova":
        assert row(result.tests, test="shapiro")["statistic"] == close(r["shapiro"], 1e-6)
