"""Input that gives a right number for another question than the one meant."""

import io

import numpy as np
import pandas as pd
import pytest

import pandas_anova
from pandas_anova import AnovaError, AnovaWarning, datasets, plan
from tests.helpers import base, close, expects, frame, noted, row, unbalanced, warned


def with_labels(df, **values):
    df.attrs["variable_value_labels"] = values
    return df


class TestCodesAsSlopes:
    df = unbalanced(0, [12] * 6).sort_values("g").assign(x=np.tile(np.arange(1, 13), 6))

    @pytest.mark.parametrize("name", ["block", "SiteID", "trial_arm", "x"])
    @pytest.mark.parametrize("analysis", ["loneway", "components"])
    def test_blocks(self, name, analysis):
        df = self.df.rename(columns={"x": name})
        call = getattr(pandas_anova, analysis)
        warned(lambda: call(df, "y", "g", adjust=name), repr(name), '.astype("category")')
        df[name] = df[name].astype("category")
        assert noted(call(df, "y", "g", adjust=name), "as a factor")

    @pytest.mark.parametrize("name", ["age", "dose_group", "litter_size", "week", "block size"])
    def test_quantities_are_silent(self, name):
        result = self.df.rename(columns={"x": name}).anova.loneway("y", "g", adjust=name)
        assert not noted(result, "category")

    def test_value_labels(self):
        df = self.df.assign(dose=self.df["x"] % 3 + 1.0, sex=self.df["x"] % 2)
        df = with_labels(df, dose={1: "A", 2: "B", 3: "C"}, sex={0: "f", 1: "m"}, f={1: "low"})
        for data in df, [df[:30], df[30:]]:
            call = lambda: pandas_anova.loneway(data, "y", "g", adjust="dose")  # noqa: B023, E731
            warned(call, "'dose'", "value labels")
        assert not noted(df.anova.loneway("y", "g", adjust=["sex", "f"]), "value labels")


class TestCodesThatTheFileCallsMissing:
    def answers(self):
        df = datasets.survey().replace(-9, np.nan)[["calm", "rested"]].assign(g=np.arange(150) % 3)
        df.loc[:6, "calm"] = 6
        return df

    @pytest.mark.parametrize("text", ["Don't know", "6. REFUSED", "DK/NA", "Not applicable", None])
    def test_every_analysis_warns(self, text):
        df = with_labels(self.answers(), calm={1: "Never", 5: "Always", 6: text})
        df.attrs["missing_ranges"] = {} if text else {"calm": [{"lo": 6.0, "hi": 9.0}]}
        for call in (
            lambda: df.anova.alpha(["calm", "rested"]),
            lambda: df.anova.icc(["calm", "rested"]),
            lambda: df.anova.oneway("calm", "g"),
            lambda: df.anova.oneway("rested", "calm"),
            lambda: df.anova.loneway("rested", "g", adjust="calm"),
        ):
            warned(call, "'calm'", "code for missing", ".replace([6], np.nan)")
        assert not noted(df.replace([6], np.nan).anova.oneway("calm", "g"), "code for missing")

    def test_real_answers_are_silent(self):
        df = self.answers().assign(offer=np.arange(150) % 2)
        midpoint = {1: "Agree", 3: "Don't know", 6: "Disagree"}
        df = with_labels(df, calm=midpoint, offer={0: "Accepted", 1: "Refused"})
        assert not noted(df.anova.oneway(["calm", "offer"], "g"), "code for missing")

    def test_an_ordered_category(self):
        order = ["Low", "High", "Don't know"]
        df = base().assign(y=pd.Categorical(order * 3, order, ordered=True))
        warned(lambda: df.anova.oneway("y", "g", tests="kruskal"), "Don't know", "remove_categ")


class TestValueLabels:
    def labelled(self):
        df = base().assign(g=np.repeat([1.0, 2, 3], 3))
        return with_labels(df, g={1: "Farming", 2: "Manufacturing", 3: "Trade"})

    def test_they_name_a_control_and_a_contrast_s_groups(self):
        result = self.labelled().anova.oneway(
            "y", "g", compare="lsd", control="Manufacturing", contrasts={"c": {"Trade": 1, 1: -1}}
        )
        assert result.comparisons["diff"].tolist() == close([-2, 4])
        assert result.contrasts["estimate"].item() == close(6)
        with pytest.raises(AnovaError, match=r"'Farming' \(1\)"):
            self.labelled().anova.oneway("y", "g", compare="lsd", control="Mining")

    def test_they_survive_parquet(self, tmp_path):
        self.labelled().to_parquet(tmp_path / "jobs.parquet")
        result = pd.read_parquet(tmp_path / "jobs.parquet").anova.oneway("y", "g", tabulate=True)
        assert "Manufacturing" in str(result)

    @pytest.mark.parametrize(
        ("text", "encoding"), [("5–10, Don’t", None), ("Нет", "cp1251"), ("Ja, ähm", "utf-8")]
    )
    def test_old_stata_files(self, text, encoding):
        raw, file = text.encode(encoding or "cp1252").decode("latin-1"), io.BytesIO()
        labels = {"value_labels": {"g": {1: raw}}, "variable_labels": {"g": raw}}
        pd.DataFrame({"g": [1, 2], "s": [raw, "x"]}).to_stata(file, version=114, **labels)
        df = pandas_anova.read_stata(io.BytesIO(file.getvalue()), encoding=encoding)
        assert df.attrs["variable_value_labels"] == {"g": {1: text}}
        assert df.attrs["column_names_to_labels"] == {"g": text}
        assert df["s"].tolist() == [text, "x"]


class TestOrderOfText:
    def trend(self, labels, contrasts="trend"):
        df = pd.DataFrame({"dose": labels.repeat(2), "y": np.arange(2.0 * len(labels))})
        return df.anova.oneway("y", "dose", contrasts=contrasts)

    @pytest.mark.parametrize("dtype", [object, "category"])
    @pytest.mark.parametrize("contrasts", ["trend", {"c": [-3, -1, 1, 3]}])
    def test_numbers_out_of_order(self, dtype, contrasts):
        doses = pd.Index(["0 mg", "5 mg", "10 mg", "20 mg"]).astype(dtype)
        warned(lambda: self.trend(doses, contrasts), "'dose'", "out of order")

    def test_uneven_dates(self):
        dates = pd.Index(["2024-01-01", "2024-01-02", "2024-03-01"])
        warned(lambda: self.trend(dates), "pd.to_datetime")

    def test_other_labels_are_silent(self):
        doses = ["20 mg", "10 mg", "5 mg"]
        declared = pd.CategoricalIndex(doses, doses, ordered=True)
        for labels in declared, pd.Index(["A1", "A2", "B1"]), pd.Index(["1-4", "5-9", "none"]):
            assert noted(self.trend(labels), "equal steps")


class TestRatings:
    def devices(self):
        first = np.array([60, 100, 140, 70, 110, 150, 65, 95, 135, 75, 115, 160])
        second = first + np.array([1, -1, 2, 0, -2, 1, -1, 1, 0, 2, -1, -2])
        wide = pd.DataFrame({"id": np.arange(12) // 3, "occasion": np.arange(12) % 3})
        return wide.assign(a=first, b=second).melt(["id", "occasion"], var_name="device")

    @pytest.mark.parametrize("shuffle", [False, True])
    def test_repeats_that_are_pairs(self, shuffle):
        df = self.devices().sample(frac=1, random_state=1) if shuffle else self.devices()
        result = warned(lambda: df.anova.icc("value", "id", "device"), "rise and fall together")
        assert noted(result, "true value does not change")
        # The differences have the mean 0 and the variance 2.
        bias = df.anova.icc("value", ["id", "occasion"], "device").bias
        assert row(bias, term="loa_high")["estimate"] == close(1.959964 * np.sqrt(2), 1e-6)

    def test_independent_repeats_are_silent(self):
        for seed in range(5):
            noise = np.random.default_rng(seed).normal(size=24)
            df = self.devices().assign(value=lambda df, noise=noise: 5 * df["id"] + noise)
            assert not noted(df.anova.icc("value", "id", "device"), "rise and fall")

    @pytest.mark.parametrize("dtype", [object, "category"])
    def test_diagnoses_need_kappa(self, dtype):
        wide = pd.DataFrame({"a": ["flu", "cold", "none"] * 2, "b": ["flu", "flu", "cold"] * 2})
        long = wide.melt(ignore_index=False).reset_index().astype({"value": dtype})
        with pytest.raises(AnovaError, match=r"kappa.*statsmodels"):
            wide.astype(dtype).anova.icc(["a", "b"])
        with pytest.raises(AnovaError, match=r"kappa.*statsmodels"):
            long.anova.icc("value", "index", "variable")

    def test_raters_who_differ_by_constants(self):
        a = np.array([10, 14, 11, 19, 16, 12])
        df = pd.DataFrame({"a": a, "b": a + 2, "c": a + 5})
        result = warned(lambda: df.anova.icc([*"abc"], method="reml"), "no error variance")
        assert result.r["icc2"] == close(172 / 15 / (172 / 15 + 19 / 3))
        assert "= .64" in result.sentence()

    def test_a_failed_fit_gives_no_number(self):
        nan = np.nan  # two separate panels, each without error
        ratings = [[1, 2, nan, nan], [5, 6, nan, nan], [nan, nan, 3, 7], [nan, nan, 8, 12]]
        df = pd.DataFrame([*ratings, [9, 10, nan, nan]])
        result = warned(lambda: df.anova.icc([0, 1, 2, 3], method="reml"), "did not converge")
        assert np.isnan([result.r["icc2"], *result.variances["estimate"]]).all()

    @expects("incomplete target")
    def test_the_cv_is_over_the_mean_of_the_ratings_that_were_used(self):
        df = pd.DataFrame({"a": [10, 14, 12, 90], "b": [12, 14, 16, np.nan]})
        precision = df.anova.icc(["a", "b"]).precision
        # The differences 2, 0 and 4 make the error variance 2, and the six ratings' mean is 13.
        assert row(precision, form="consistency", term="cv")["estimate"] == close(2**0.5 / 13)
        assert row(precision, form="oneway", term="cv")["estimate"] == close((10 / 3) ** 0.5 / 24)

    def test_raters_who_differ_much(self):
        assert noted(datasets.judges().anova.icc("rating", "target", "judge"), 'method="reml"')
        alike = pd.DataFrame({"a": [1, 5, 3, 9], "b": [2, 4, 4, 8]})
        assert not noted(alike.anova.icc(["a", "b"]), "reml")

    @expects("incomplete target")
    def test_the_rows_of_a_wide_sheet_are_no_second_rating(self):
        df = pd.DataFrame({"a": range(1, 9), "b": [2, np.nan, 3, np.nan, 6, np.nan, 7, 9]})
        assert not noted(df.anova.icc(["a", "b"]), "as a list")
        with pytest.raises(AnovaError, match="no rating in 'b'") as error:
            df.assign(b=np.nan).anova.icc(["a", "b"])
        assert "swapped" not in str(error.value)


class TestPlans:
    def test_a_difference_without_its_sd(self):
        with pytest.warns(AnovaWarning, match="5 SDs.*sd="):
            plan.cluster_trial(icc=0.05, size=20, diff=5, power=0.8)
        for sd, clusters in (15, 15), (1, 2):
            found = plan.cluster_trial(icc=0.05, size=20, diff=5, power=0.8, sd=sd)
            assert found["clusters"].item() == clusters

    def test_very_unequal_clusters(self):
        with pytest.warns(AnovaWarning, match="cv=1.6.*too large"):
            plan.cluster_trial(icc=0.05, size=20, diff=0.3, power=0.8, cv=1.6)

    def test_a_heritability_above_one(self):
        result = base().anova.loneway("y", "g")
        with pytest.warns(AnovaWarning, match="1 for clones or inbred lines, 0.5 for full sibs"):
            result.heritability()
        assert result.heritability(0.25)["estimate"].item() == close(3.25)


def test_an_estimate_outside_its_interval_is_explained():
    df = frame(a=[0, 10] * 4, b=[4, 5])
    for result in (
        df.anova.icc("y", "g"),
        df.anova.loneway("y", "g", exact=True, truncate=False),
        df.anova.components("y", "g", method="moments"),
    ):
        for text in result.sentence(), str(result), result._repr_html_():
            assert "outside its interval because the groups are very unequal" in text
    assert "outside" not in df.anova.loneway("y", "g", exact=True).sentence()


def test_a_group_that_was_not_compared_has_no_letter():
    df = frame(a=[17, 18, 19, 18], b=[9, 10, 11, 10], c=[14])
    letters = df.anova.oneway("y", "g", compare="games-howell").letters
    assert letters["letters"].tolist() == ["b", "a", ""]


@pytest.mark.parametrize("pattern", ["at random", "the last visit", "answers at baseline"])
def test_a_sparse_column_is_not_merged_cells(pattern):
    rng, place = np.random.default_rng(1), np.arange(400)
    labels = {
        "at random": pd.Series(place).where((rng.random(400) < 0.1) | (place == 0)),
        "the last visit": pd.Series(place).where(place % 4 == 3),
        "answers at baseline": pd.Series(rng.choice([*"abc"], 400)).where(place % 4 == 0),
    }
    df = pd.DataFrame({"g": labels[pattern], "y": rng.normal(size=400)})
    assert not noted(df.anova.oneway("y", "g", missing=True), "ffill")


@pytest.mark.parametrize("mark", ["\xa0", "\u202f", " ", "'", "."])
def test_the_advice_on_thousands_works(mark):
    text = f"g;y\na;1{mark}210,4\na;980,5\nb;1{mark}300\nb;2{mark}000,5\n"
    with pytest.raises(AnovaError, match="Read the file with") as error:
        pd.read_csv(io.StringIO(text), sep=";").anova.oneway("y", "g")
    advice = str(error.value).partition("Read the file with ")[2].removesuffix(".")
    options = eval(f"dict({advice.replace(' and ', ',').replace('; read_csv then needs ', ',')})")
    df = pd.read_csv(io.StringIO(text), sep=";", **options)
    assert df.anova.oneway("y", "g").groups["mean"].tolist() == close([1095.45, 1650.25])


def test_data_on_a_later_sheet():
    cover = pd.DataFrame({"About this study": ["See the next sheet"]})
    for data in cover, {"About": cover, "Data": base()}:
        with pytest.raises(AnovaError, match="sheet_name="):
            pandas_anova.oneway(data, "y", "g")


def test_the_true_limit_of_fixed_effects():
    place = np.arange(120_000)
    df = pd.DataFrame(
        {"g": place % 2000, "f": pd.Categorical(place // 7 % 900), "y": np.sin(place)}
    )
    cells = len(df.drop_duplicates(["g", "f"]))
    with pytest.raises(AnovaError, match=f"limit is {10**8 // cells}: .* {cells:,} cells"):
        df.anova.loneway("y", "g", adjust="f")


@pytest.mark.parametrize("kind", ["posterior", "trace"])
def test_a_posterior_that_does_not_exist(kind):
    result = frame(a=[1, 1], b=[2, 2], c=[4, 4]).anova.components("y", "g", method="bayes")
    with pytest.raises(AnovaError, match="no draws"):
        result.chart(kind)


def test_a_chart_refuses_rows_whose_moments_only_look_the_same():
    with pytest.raises(AnovaError, match="not those"):
        base().anova.oneway("y", "g").chart("box", data=base().replace({"a": "c", "c": "a"}))
    wide = pd.DataFrame({"a": [1, 5, 3, 9], "b": [2, 7, 4, 8]})
    with pytest.raises(AnovaError, match="not those"):
        wide.anova.icc(["a", "b"]).chart("bland-altman", data=wide.set_axis(["b", "a"], axis=1))
