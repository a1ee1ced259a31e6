"""Sheets as people type them draw a warning, and honest data draws none."""

import numpy as np
import pandas as pd
import pytest

import pandas_anova
from pandas_anova import AnovaError, AnovaWarning, datasets
from tests.helpers import base, close, exact_f, frame, noted, warned

RETEST = pd.DataFrame(
    {"day1": [60, 62, 62, 65, 65, 70, 74, 80], "day2": [65, 66, 67, 70, 70, 75, 78, 85]}
)


def weights():
    return frame(a=[4.2, 5.6, 5.2, 6.1], b=[4.8, 4.2, 4.4, 3.6], c=[6.3, 5.1, 5.5, 5.5])


def chunks(df, rows=5):
    return (df.iloc[start : start + rows] for start in range(0, len(df), rows))


class TestSecondRating:
    @pytest.mark.parametrize("analysis", ["icc", "loneway", "components"])
    def test_it_is_named_with_the_wide_call(self, analysis):
        call = getattr(RETEST.anova, analysis)
        warned(lambda: call("day1", "day2"), "second rating", 'icc(["day1", "day2"])')
        assert RETEST.anova.icc(["day1", "day2"]).r["icc2"] == close(0.807, abs=5e-4)

    def test_on_a_short_scale(self):
        rng = np.random.default_rng(1)
        ratings = (rng.normal(3, 1, (80, 1)) + rng.normal(0, 0.5, (80, 2))).round().clip(1, 5)
        df = pd.DataFrame(ratings, columns=["a", "b"])
        warned(lambda: df.anova.icc("a", "b"), "second rating")
        assert not noted(df.anova.oneway("a", "b"), "second rating")

    def test_with_no_ties(self):
        with pytest.raises(AnovaError, match=r'icc\(\["day1", "day2"\]\)'):
            (RETEST + np.arange(8)[:, None] / 10).anova.icc("day1", "day2")

    def test_ids_that_rise_with_the_rating(self):
        df = pd.DataFrame({"g": np.arange(20) // 2, "y": np.arange(20) // 2 + np.arange(20) % 3})
        assert df.anova.icc("y", "g").notes == ()

    def test_an_id_in_a_wide_call(self):
        df = RETEST.assign(patient=range(8))
        with pytest.raises(AnovaError, match="leave the id 'patient' out"):
            df.anova.icc(["day1", "day2"], "patient")
        warned(lambda: df.anova.icc(["patient", "day1", "day2"]), "'patient'", "an id")


class TestMissingCodes:
    @pytest.mark.parametrize("code", [-9, -99, -999, 99, 888, 999, 9999, 99.9])
    def test_in_every_analysis_and_source(self, code):
        df = weights()
        df.loc[2, "y"] = code
        words = "'y'", f"{code} in 1 row", "code for missing"
        assert warned(lambda: df.anova.oneway("y", "g"), *words).r["F"] == close(exact_f(df))
        warned(lambda: df.anova.components("y", "g"), *words)
        warned(lambda: df.anova.icc("y", "g"), *words)
        for rows in 1, 5:
            warned(lambda rows=rows: pandas_anova.loneway(chunks(df, rows), "y", "g"), *words)
        wide = df.assign(x=weights()["y"] + np.arange(12) % 2)
        warned(lambda: wide.anova.icc(["x", "y"]), *words)
        warned(lambda: wide.anova.alpha(["x", "y"], reverse=None), *words)

    def test_several_codes(self):
        df = pd.concat([weights(), frame(a=[-99, 998, 999, 999])])
        warned(lambda: df.anova.oneway("y", "g"), "[-99, 998, 999]", "3.6 to 6.3")

    def test_a_nine_on_a_five_point_scale(self):
        df = frame(a=[1, 2, 3, 4, 5] * 2, b=[2, 3, 4, 5, 9] * 2)
        warned(lambda: df.anova.oneway("y", "g"), "9 in 2 rows")

    @pytest.mark.parametrize(
        "values",
        [
            [99, 101, 103, 100, 104, 102],
            [88, 91, 93, 95, 99, 90],
            [3, 12, 45, 160, 420, 999],
            [1, 2, 3, 5, 8, 40_000],
            [-9, -4, 0, 3, 7, 2],
        ],
    )
    def test_honest_values(self, values):
        assert not noted(frame(a=values[:3], b=values[3:]).anova.loneway("y", "g"), "code")

    def test_rows_that_are_not_analysed(self):
        extra = pd.DataFrame({"g": ["a", None], "y": [-99, 999], "w": [0, 1]})
        df = pd.concat([weights().assign(w=1), extra])
        assert not noted(df.anova.oneway("y", "g", fweights="w"), "code")

    def test_many_columns_give_one_warning(self):
        df = pd.concat([weights(), frame(a=[-99])])
        df = df.assign(**{f"y{i}": df["y"] for i in range(10)})
        with pytest.warns(AnovaWarning, match="10 columns") as caught:
            result = df.anova.loneway([f"y{i}" for i in range(10)], "g")
        assert len(caught) == 1
        assert sum("-99 in 1 row" in note for note in result.notes) == 10


class TestLabels:
    @pytest.mark.parametrize(
        "labels",
        [
            [1, 2, 3, -99],
            [1.0, 2.0, 3.0, 999.0],
            ["1", "2", "3", "99"],
            ["low", "mid", "high", "-99"],
            [1.0, 2.0, 3.0, "a"],
            *(
                ["Control", "Low", "High", odd]
                for odd in ["Mean", "Sum", "Overall", "All", "Control Total", "Missing", "?"]
            ),
            ["Control", "Drug A", "Drug B", "Average"],
            ["Poor", "Fair", "Good", "Average"],
        ],
    )
    def test_false_groups(self, labels):
        df = pd.DataFrame({"g": pd.Series(labels).repeat([3, 3, 3, 1]), "y": [*base()["y"], 5]})
        shown = repr(labels[3]).removesuffix(".0")
        warned(lambda: df.anova.oneway("y", "g"), "'g'", shown, "drop them")
        warned(lambda: pandas_anova.loneway(chunks(df), "y", "g"), "'g'", shown)
        strata = df.assign(h=np.arange(10) % 2).astype({"g": "category"})
        warned(lambda: strata.anova.oneway("y", "h", by="g"), "'g'", shown)

    @pytest.mark.parametrize(
        "labels",
        [
            [101, 520, 999],
            [97, 98, 99],
            ["Good", "Average", "Poor"],
            ["None", "Some", "All"],
            ["ALL", "AML", "CML"],
            ["ND", "SD", "MN"],
            ["AA", "Aa", "aa"],
            ["A+", "A", "A-"],
            ["1-12", "11-2", "112"],
            ["-5", "5", "0"],
            ["1", "2", "X"],
        ],
    )
    def test_honest_labels(self, labels):
        assert base().assign(g=np.repeat(labels, 3)).anova.oneway("y", "g").notes == ()

    @pytest.mark.parametrize(
        "twin", ["Low-dose", "Low_dose", "Low\tdose", "Low\ndose", "Low–dose", "Löw dose"]
    )
    def test_lookalikes(self, twin):
        df = base().assign(g=np.repeat(["Low dose", twin, "High"], 3))
        assert warned(lambda: df.anova.oneway("y", "g"), "look alike", repr(twin)).r["k"] == 3

    def test_padded_numbers(self):
        df = base().assign(g=np.repeat(["01", "1", "2"], 3))
        warned(lambda: df.anova.oneway("y", "g"), "look alike", "'01'")

    def test_two_cells_in_one(self):
        df = base().assign(g=np.repeat(["a", "b", "c\t4.5"], 3))
        warned(lambda: df.anova.oneway("y", "g"), "tab or a line break")


class TestMergedCells:
    def test_groups(self):
        df = base().assign(g=lambda df: df["g"].mask(df["g"].duplicated()))
        for data in df, chunks(df, 4):
            with pytest.raises(AnovaError, match=r"merged cells.*\.ffill\(\)") as error:
                pandas_anova.oneway(data, "y", "g")
            assert "swapped" not in str(error.value)
        warned(lambda: df.anova.oneway("y", "g", missing=True), "merged cells")

    def test_labels_that_come_again(self):
        df = pd.concat([weights()] * 6).assign(
            g=lambda df: df["g"].mask(df["g"] == df["g"].shift())
        )
        warned(lambda: df.anova.loneway("y", "g"), "merged cells")

    def test_strata_and_raters(self):
        df = datasets.judges().sort_values("judge")
        df["judge"] = df["judge"].mask(df["judge"].duplicated())
        warned(lambda: df.anova.icc("rating", "target", "judge"), "'judge'", ".ffill()")
        warned(lambda: df.anova.oneway("rating", "target", by="judge"), "'judge'", ".ffill()")

    def test_a_question_that_few_were_asked(self):
        rng = np.random.default_rng(0)
        for share in 0.05, 0.3:
            g = pd.Series(rng.integers(0, 3, 2000)).where(rng.random(2000) < share)
            result = pd.DataFrame({"g": g, "y": rng.normal(size=2000)}).anova.oneway("y", "g")
            assert not noted(result, "merged")


class TestWideSheets:
    @pytest.mark.parametrize("labelled", [False, True])
    @pytest.mark.parametrize("decimals", [1, 2, 12])
    @pytest.mark.parametrize("summaries", [["mean"], ["mean", "std"], ["sum"], ["count", "mean"]])
    def test_summary_rows(self, summaries, decimals, labelled):
        below = RETEST.agg(summaries).round(decimals)
        df = pd.concat([RETEST, below], ignore_index=not labelled)
        words = "summary of those above", repr(summaries[-1] if labelled else len(df) - 1)
        warned(lambda: df.anova.icc(["day1", "day2"]), *words)
        warned(lambda: df.anova.alpha(["day1", "day2"]), *words)

    def test_summary_rows_that_were_melted(self):
        df = pd.concat([RETEST, RETEST.agg(["mean", "std"])], ignore_index=True)
        long = df.melt(ignore_index=False).reset_index()
        warned(lambda: long.anova.icc("value", "index", "variable"), "targets (8, 9)")

    def test_a_summary_label_in_the_index(self):
        df = pd.concat([RETEST, pd.DataFrame({"day1": [61], "day2": [77]}, index=["Mean"])])
        warned(lambda: df.anova.icc(["day1", "day2"]), "'Mean' in the index")

    @pytest.mark.parametrize("scale", [1, 10])
    def test_ordinary_last_rows(self, scale):
        rng = np.random.default_rng(2)
        for _ in range(200):
            values = (scale * (rng.normal(3, 1, (12, 1)) + rng.normal(0, 0.4, (12, 3)))).round()
            assert not noted(pd.DataFrame(values).anova.icc([0, 1, 2]), "summary")

    @pytest.mark.parametrize(("how", "word"), [("sum", "total"), ("mean", "mean")])
    def test_a_summary_column(self, how, word):
        df = RETEST.assign(both=RETEST.agg(how, axis=1))
        warned(lambda: df.anova.alpha(df.columns), "'both'", f"others' {word}")


def test_every_column_with_text_is_named():
    df = pd.DataFrame(np.arange(9.0)[:, None] + np.arange(200)).add_prefix("y").astype(object)
    df.loc[4, ["y3", "y77", "y150"]] = "<5"
    for call in df.anova.alpha, df.anova.icc, lambda y: df.anova.oneway(y, base()["g"]):
        with pytest.raises(AnovaError, match=r"3 columns.*'y3', 'y77', 'y150'"):
            call(df.columns)


def test_many_notes_of_a_kind_print_as_one():
    rng = np.random.default_rng(0)
    df = pd.DataFrame(rng.normal(size=(60, 200))).mask(rng.random((60, 200)) < 0.07)
    result = df.anova.loneway(df.columns, np.arange(60) % 3)
    assert sum("Dropped" in note for note in result.notes) == df.isna().any().sum()
    assert str(result).count("Dropped") == result._repr_html_().count("Dropped") == 1
