"""Nested and crossed models against lme4 and lmerTest. mixed_models.R made the results."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import close, row

R = json.loads(Path(__file__).with_name("mixed_models.json").read_text())


@pytest.mark.parametrize("name", [name for name in R if "crossed" not in name])
def test_nested(name):
    r, df = R[name], pd.DataFrame(R[name]["rows"])
    *within, group = sorted(r["variances"].keys() - {"Residual"})
    method = "reml" if r["reml"] else "ml"
    result = df.anova.components(
        "y", group, within=within, adjust=["x", "arm"], aweights="w", method=method
    )
    assert result.fit["loglik"].item() == close(r["loglik"], abs=1e-7)
    found = result.query("term in ['var_between', 'var_within']")["estimate"]
    expected = [r["variances"][factor] for factor in [*within, group, "Residual"]]
    assert found.tolist() == close(expected, 2e-4, 1e-9)
    assert result.fit["boundary"].item() == (min(expected) < 1e-9)

    coefficients, theirs = result.coefficients, np.array(r["coefficients"])
    assert coefficients["term"].tolist() == ["intercept", "x", "arm"]
    assert coefficients[["estimate", "se"]].to_numpy() == close(theirs[:, :2], 1e-4)
    assert coefficients["df"].tolist() == close(theirs[:, 2], 5e-3)

    # A shrunken mean is a row's prediction, moved to the covariates' means.
    x = df[["x"]].assign(arm=df["arm"] == "usual").astype(float)
    moved = r["predicted"] - (x - np.average(x, axis=0, weights=df["w"])) @ theirs[1:, 0]
    assert result.group_effects["estimate"].tolist() == close(
        moved.groupby(df[group]).first(), 1e-5, 1e-4
    )
    if r["sd_bounds"]:
        sds = [row(result, term="sd_between", factor=factor) for factor in "ba"] + [
            row(result, term="sd_within")
        ]
        assert [[sd["ci_low"], sd["ci_high"]] for sd in sds] == close(r["sd_bounds"], 5e-4, 1e-6)


@pytest.mark.parametrize("name", [name for name in R if "crossed" in name])
def test_crossed(name):
    variances = R[name]["variances"]
    result = pd.DataFrame(R[name]["rows"]).anova.icc("y", "a", "b", method="reml")
    expected = [variances[term] for term in ("a", "b", "Residual", "a:b") if term in variances]
    assert result.variances["estimate"].tolist() == close(expected, 1e-4, 1e-9)
