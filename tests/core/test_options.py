"""A result knows how it was made, and every report and export says so."""

import json

import numpy as np
import pandas as pd
import pytest

import pandas_anova
from pandas_anova import Prior, datasets
from tests.examples import EXAMPLES, judges_wide
from tests.helpers import assert_same, unbalanced

DATA = {
    "oneway": datasets.apple,
    "loneway": datasets.batches1,
    "components": datasets.batches2,
    "icc": datasets.judges,
    "alpha": judges_wide,
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_options_repeat_the_call(name):
    result = EXAMPLES[name]()
    options = result.options
    assert_same(getattr(pandas_anova, name)(DATA[name](), **options), result, rtol=0, atol=0)
    with pytest.raises(TypeError):
        result.options["level"] = 0.5


def test_the_prior_and_the_seed_are_kept(tmp_path):
    prior, anova = Prior(shape=2, rate=3, mean_variance=np.inf), unbalanced().anova
    result = anova.components("y", "g", method="bayes", prior=prior, draws=2000)
    assert result.options["prior"] == prior
    assert_same(anova.components(**result.options), result, rtol=0, atol=0)
    result.export(tmp_path / "r.json")
    stored = json.loads((tmp_path / "r.json").read_text("utf-8"))["options"]
    assert [stored["prior"]["rate"], stored["seed"]] == [3, result.options["seed"]]

    first = anova.components("y", "g", method="bayes", seed=np.random.default_rng(5))
    rng = np.random.default_rng()
    rng.bit_generator.state = first.options["seed"]
    assert_same(anova.components("y", "g", method="bayes", seed=rng), first, rtol=0, atol=0)


@pytest.mark.parametrize("suffix", [".txt", ".html", ".md", ".tex", ".csv", ".json", ".xlsx"])
def test_every_format_states_the_method(suffix, tmp_path):
    df = unbalanced().assign(site="x").rename(columns={"g": "ward", "w": "readings"})
    result = df.anova.loneway("y", "ward", by="site", aweights="readings", exact=True, level=0.83)
    path = tmp_path / f"r{suffix}"
    if suffix == ".txt":
        text = str(result)
    else:
        result.export(path)
        is_book = suffix == ".xlsx"
        text = pd.read_excel(path, "options").to_csv() if is_book else path.read_text("utf-8")
    assert all(word in text for word in ("ward", "site", "readings", "exact"))
    assert any(level in text for level in ("83%", r"83\%", "0.83"))
