"""Variable and value labels, from real Stata and SPSS files."""

import json
import pickle

import pandas as pd
import pytest

import pandas_anova
from pandas_anova import AnovaError
from tests.helpers import base

VARIABLES = {"y": "Pain <score>", "g": "Arm", "sex": "Sex"}
VALUES = {"g": {1: "Placebo", 2: "Low & slow", 3: "=High"}, "sex": {0: "Men"}, "y": {9: "Worst"}}


def coded():
    return base().assign(g=[1, 1, 1, 2, 2, 2, 3, 3, 3], sex=0, y=lambda df: df["y"].astype(int))


@pytest.fixture(params=["dta", "sav"])
def labelled(request, tmp_path):
    path = tmp_path / f"pain.{request.param}"
    if request.param == "dta":
        coded().to_stata(path, write_index=False, variable_labels=VARIABLES, value_labels=VALUES)
        return pandas_anova.read_stata(path)
    write = pytest.importorskip("pyreadstat").write_sav
    write(coded(), str(path), column_labels=VARIABLES, variable_value_labels=VALUES)
    return pd.read_spss(path, convert_categoricals=False)


def test_reports_show_labels_and_tables_keep_codes(labelled):
    result = labelled.anova.oneway("y", "g", by="sex", compare="tukey", tabulate=True)
    assert result.r["F"].item() == pytest.approx(14)
    assert result.groups["group"].tolist() == [1, 2, 3]
    assert result.sentence().startswith("For Sex = Men, mean Pain <score> differed")
    assert "Low &amp; slow − Placebo" in result._repr_html_()
    assert all(word in result.report() for word in ("Placebo", "Pain <score> by Arm"))
    assert not any(word in result.report(nolabel=True) for word in ("Placebo", "Pain", "Men"))
    assert pickle.loads(pickle.dumps(result)).report() == result.report()


def test_only_rounded_exports_show_labels(labelled, tmp_path):
    result = labelled.groupby("sex").anova.oneway("y", "g")
    for suffix in "md", "tex", "html", "csv", "json":
        result.export(tmp_path / f"r.{suffix}")
        found = "Placebo" in (tmp_path / f"r.{suffix}").read_text("utf-8")
        assert found == (suffix not in ("csv", "json"))
    assert json.loads((tmp_path / "r.json").read_text("utf-8"))["title"].endswith("of y by g")


def test_charts_show_labels(labelled):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    ax = labelled.anova.oneway("y", "g").chart("box", data=labelled)
    assert [text.get_text() for text in ax.get_yticklabels()] == list(VALUES["g"].values())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Pain <score>", "Arm")
    pyplot.close(ax.figure)


def test_a_result_keeps_its_own_copy(labelled):
    result = labelled.anova.oneway("y", "g", tabulate=True)
    labelled.attrs["variable_value_labels"]["g"][1] = "Changed"
    assert "Placebo" in result.report()


def test_shared_blank_and_malformed_labels():
    df = coded()
    df.attrs = {
        "column_names_to_labels": {"y": None, "g": " "},
        "variable_value_labels": {"g": {1: "Other", 2: "Other"}, "y": "not a mapping"},
    }
    report = df.anova.oneway("y", "g").report(means=True)
    assert all(word in report for word in ("of y by g", "Other (1)", "Other (2)", "\n3 "))


def test_label_sets_are_matched_to_their_variables(reference):
    df = pandas_anova.read_stata(reference / "data" / "auto.dta", columns=["foreign", "mpg"])
    assert df.attrs == {
        "column_names_to_labels": {"mpg": "Mileage (mpg)", "foreign": "Car origin"},
        "variable_value_labels": {"foreign": {0: "Domestic", 1: "Foreign"}},  # the set "origin"
    }


def test_read_stata_refuses_to_convert():
    with pytest.raises(AnovaError, match=r"pd\.read_stata"):
        pandas_anova.read_stata("any.dta", convert_categoricals=True)
