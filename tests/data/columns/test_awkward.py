"""Awkward input gives the clean result, or a message that names the cause."""

import io
import unicodedata
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from pandas_anova import AnovaError, AnovaWarning
from tests.helpers import base, close, frame, noted

WEIGHTS = [1, 2, 1, 3, 1, 1, 1, 1, 2]


def assert_base(df, response="y", group="g"):
    r = df.anova.oneway(response, group).r
    assert [r["mss"], r["rss"], r["F"], r["df_m"], r["df_r"]] == close([56, 12, 14, 2, 6], 1e-13)
    assert r["chi2bart"] == close(1.134241, abs=5e-7)
    assert df.anova.loneway(response, group).r["rho"] == close(0.8125, 1e-13)


def refused(df, *words, response="y", group="g", **options):
    for analysis in (df.anova.oneway, df.anova.loneway):
        with pytest.raises(AnovaError) as error:
            analysis(response, group, **options)
        assert [word for word in words if word not in str(error.value)] == [], error.value


class TestDegenerateData:
    def test_constant_response(self):
        result = frame(a=[0.1] * 3, b=[0.1] * 4, c=[0.1] * 7).anova.oneway("y", "g")
        found = [result.r[key] for key in ("mss", "rss", "F", "p")]
        assert found == close([0, 0, np.nan, np.nan], nan_at=[2, 3])
        assert noted(result, "constant")

    def test_constant_groups(self):
        df = frame(a=[0.1] * 3, b=[0.7] * 4, c=[1.3] * 2)
        result = df.anova.loneway("y", "g", exact=True)
        assert [result.r[key] for key in ("rss", "F", "p", "rho", "lb", "ub")] == [
            0,
            np.inf,
            0,
            1,
            1,
            1,
        ]
        assert noted(result, "constant within")

    @pytest.mark.parametrize(("factor", "shift"), [(1, 1e15), (2.0**-500, 0), (1e150, 0)])
    def test_extreme_scales(self, factor, shift):
        df = base().assign(y=lambda df: df["y"] * factor + shift)
        assert df.anova.oneway("y", "g").r["F"] == close(14, 1e-13)

    @pytest.mark.parametrize("factor", [1e200, 1e-200])
    def test_squares_beyond_doubles(self, factor):
        refused(base().assign(y=lambda df: df["y"] * factor), "'y'", "Rescale")

    def test_bartlett_is_never_negative(self):
        for step in np.linspace(0.1, 3, 30):
            df = frame(**{g: 0.37 * i + step * np.arange(5) for i, g in enumerate("abcd")})
            assert 0 <= df.anova.oneway("y", "g").r["chi2bart"] < 1e-12

    def test_single_row_group(self):
        result = base().drop([1, 2]).anova.oneway("y", "g")
        assert [result.r[key] for key in ("F", "df_r", "df_bart")] == close([9.085714, 4, 1], 1e-7)
        assert noted(result, "Bartlett", "single row: a")

    def test_too_little_data(self):
        refused(base().iloc[::3], "one row per group")
        refused(base().iloc[:3], "only one group")
        refused(base().iloc[:0], "no rows")
        refused(base().assign(y=np.nan), "no rows", "9 rows with missing 'y'")
        refused(base().assign(g=None), "no rows", "9 rows with missing 'g'")

    def test_one_failed_analysis_leaves_the_others(self):
        parts = {"fine": base(), "lone": base().iloc[:3], "void": base().assign(y=np.nan)}
        df = pd.concat(parts, names=["s"])
        for result in (
            df.anova.oneway(
                "y", "g", by="s", compare=["tukey", "dunnett"], tests=["welch", "levene", "kruskal"]
            ),
            df.anova.loneway("y", "g", by="s", exact=True),
            df.anova.components("y", "g", by="s", method=["moments", "reml", "bayes"], seed=1),
        ):
            assert result.r["F"].to_numpy() == close([14, np.nan, np.nan], nan_at=[1, 2])
            assert result.query("s != 'fine'").select_dtypes("number").isna().all(axis=None)
            assert noted(result, "s = lone", "only one group")
            assert noted(result, "s = void", "no rows")
            assert "s = void" in result.report(tabulate=True)


class TestResponse:
    @pytest.mark.parametrize(
        "dtype",
        ["int8", "uint64", "float16", "float32", "Int64", "Float64", object, "Sparse[float]"],
    )
    def test_dtypes(self, dtype):
        assert_base(base().astype({"y": dtype}))

    @pytest.mark.parametrize("dtype", ["int16", "double", "decimal"])
    def test_arrow(self, dtype):
        pa = pytest.importorskip("pyarrow")
        arrow = pa.decimal128(5, 1) if dtype == "decimal" else pa.type_for_alias(dtype)
        y = pd.arrays.ArrowExtensionArray(pa.array([*base()["y"], None]).cast(arrow))
        assert_base(
            pd.DataFrame({"y": y, "g": pd.array([*"aaabbbccca"], pd.ArrowDtype(pa.string()))})
        )

    def test_decimals(self):
        assert_base(base().assign(y=lambda df: df["y"].map(Decimal)))

    @pytest.mark.parametrize("dtype", [bool, "boolean", object])
    def test_bool(self, dtype):
        df = base().assign(y=lambda df: (df["y"] > 2).astype(dtype))
        assert df.anova.oneway("y", "g").groups["mean"].tolist() == close([1 / 3, 2 / 3, 1])

    @pytest.mark.parametrize("dtype", [object, "string"])
    def test_text(self, dtype):
        y = ["1", " 2 ", "3.0", "2", "4e0", "+6", "7", "8", "9", "", ".", ".a", "NA", "n/a", None]
        df = pd.DataFrame({"y": pd.array(y, dtype), "g": [*"aaabbbccc", *"a" * 6]})
        assert_base(df)
        result = df.anova.oneway("y", "g")
        assert noted(result, "'y'", "text")
        assert noted(result, "6 rows")

    @pytest.mark.parametrize(
        ("text", "cause"),
        [
            ("1,5", 'decimal=","'),
            ("1,234", 'thousands=","'),
            ("1,234,567.5", 'thousands=","'),
            ("1.234,5", 'thousands="."'),
            ("12%", "percent"),
            ("<5", "censored"),
            ("5 kg", "unit"),
            ("1_0", "unit"),
            ("y", "header"),
            ("#DIV/0!", "spreadsheet"),
            ("refused", "na_values"),
        ],
    )
    def test_text_that_is_not_a_number(self, text, cause):
        refused(base().assign(y=[*"1234", text, *"6789"]), "'y'", repr(text), "row 4", cause)

    def test_stata_files(self):
        file = io.BytesIO()
        df = pd.concat([base(), frame(a=[np.nan])], ignore_index=True)
        df.assign(code=[1, 1, 1, 2, 2, 2, 3, 3, 3, np.nan], g=df["g"].astype("category")).to_stata(
            file
        )
        read = pd.read_stata(io.BytesIO(file.getvalue()), convert_missing=True)
        assert_base(read)
        assert_base(read.assign(y=df["y"].fillna(5)), group="code")
        refused(read, "convert_categoricals=False", response="g", group="y")

    @pytest.mark.parametrize("value", [np.inf, -np.inf])
    def test_infinity(self, value):
        df = base().set_axis(list("pqrstuvwx"))
        df.loc[["r", "v"], "y"] = value
        refused(df, "'y'", "2 infinite", "row 'r'")

    def test_integers_that_doubles_cannot_hold(self):
        refused(base().assign(y=lambda df: df["y"].astype(int) + 10**18), "'y'", "subtract")

    def test_dates(self):
        refused(base().assign(y=pd.date_range("2020", periods=9)), "'y'", "datetime64")

    def test_swapped(self):
        refused(base(), "swapped", response="g", group="y")
        refused(base().assign(g=np.arange(9) / 7), "swapped")
        with pytest.warns(AnovaWarning, match="swapped"):
            base().assign(y=base()["y"] / 7, g=np.arange(9) // 3).anova.oneway("g", "y")


class TestGroups:
    def test_categories_keep_their_order(self):
        df = base().astype({"g": pd.CategoricalDtype(list("czab"))})
        result = df.anova.oneway("y", "g", compare="tukey", tabulate=True)
        assert result.groups[["group", "mean"]].to_numpy().tolist() == [
            ["c", 8],
            ["a", 2],
            ["b", 4],
        ]
        assert result.r["df_m"] == 2
        assert "z" not in str(result).split()

    @pytest.mark.parametrize(
        "labels",
        [
            [-5, 0, 70],
            np.array([-128, 0, 127], "int8"),
            [2**63 - 3, 2**63 - 2, 2**63 - 1],
            [-(2**63), 0, 2**63 - 1],
            np.array([1, 2**64 - 2, 2**64 - 1], "uint64"),
            pd.array([1, 5, 6], "Int64"),
            [0.5, 1.5, np.inf],
            pd.date_range("2020", periods=3, tz="UTC"),
            pd.date_range("2020", periods=3).date,
            pd.period_range("2020", periods=3, freq="M"),
            pd.interval_range(0, 3),
            np.array([1, 2.5, "xy"], object),
            np.array([1, pd.Timestamp("2020"), "xy"], object),
            [(1, "a"), (1, "b"), (2, "a")],
        ],
        ids=lambda labels: repr(labels[2]),
    )
    def test_labels_of_any_kind(self, labels):
        df = base().assign(g=pd.Series(labels).repeat(3).array).iloc[::-1]
        assert_base(df)
        result = df.anova.oneway("y", "g", compare="dunnett", control=labels[1], tabulate=True)
        assert result.groups["group"].tolist() == list(labels)
        assert result.comparisons["diff"].tolist() == [-2, 4]
        assert "Dunnett" in str(result)

    @pytest.mark.parametrize("dtype", [object, "string", "category"])
    def test_blank_labels_are_missing(self, dtype):
        extra = pd.DataFrame({"g": ["", "  ", None], "y": [1, 2, 6]})
        df = pd.concat([extra, base()]).astype({"g": dtype})
        assert_base(df)
        assert noted(df.anova.oneway("y", "g"), "3 rows", "'g'")
        groups = df.anova.oneway("y", "g", missing=True).groups
        assert groups["group"].isna().tolist() == [False, False, False, True]
        assert groups["mean"].tolist() == [2, 4, 8, 3]

    @pytest.mark.parametrize(
        "labels",
        [
            ["Control", "control", "Control "],
            ["x", "café", unicodedata.normalize("NFD", "café")],
            [1, "1", 2],
            ["x", "Control.", "Control"],
            ["x", "<b>Control</b>", "**Control**"],
            [0.3, 0.1 + 0.2, 1],
        ],
    )
    def test_lookalikes(self, labels):
        df = base().assign(g=pd.Series(labels).repeat(3).array)
        with pytest.warns(AnovaWarning, match="look alike") as caught:
            result = df.anova.oneway("y", "g")
        assert caught[0].filename == __file__
        assert result.r["k"] == 3
        assert noted(result, repr(labels[1]))

    @pytest.mark.parametrize("label", ["Total", ".", "#N/A"])
    def test_labels_that_are_no_group(self, label):
        with pytest.warns(AnovaWarning, match="totals or missing"):
            pd.concat([base(), frame(**{label: [42]})]).anova.oneway("y", "g")

    def test_ids_that_lost_digits_as_floats(self):
        with pytest.warns(AnovaWarning, match="may have become one"):
            base().assign(g=np.repeat([1e17, 2e17, 3e17], 3)).anova.oneway("y", "g")

    def test_index_level_series_and_combinations(self):
        df = base()
        assert_base(df.set_index("g"))
        assert_base(df[["y"]], group=df["g"].iloc[::-1])
        df = df.assign(low=df["g"] < "c", odd=df["g"] != "b")
        assert_base(df, group=["low", "odd"])
        labels = df.anova.oneway("y", ["low", "odd"]).groups["group"].tolist()
        assert labels == [(False, True), (True, False), (True, True)]

    def test_unhashable_labels(self):
        refused(base().assign(g=[[1]] * 9), "'g'", "astype(str)")


class TestColumns:
    @pytest.mark.parametrize("name", ["dose (mg)", "C", 0, "group", "response", "anova", "mean"])
    def test_any_name(self, name):
        assert_base(base().rename(columns={"y": name}), response=name)
        assert_base(base().rename(columns={"g": name}), group=name)

    def test_multiindex_columns(self):
        df = base().set_axis(pd.MultiIndex.from_tuples([("id", "g"), ("lab", "y")]), axis=1)
        assert_base(df, ("lab", "y"), ("id", "g"))
        assert df.anova.oneway(("lab", "y"), ("id", "g"))["response"][0] == ("lab", "y")
        refused(df, "tuple", response="lab", group=("id", "g"))

    @pytest.mark.parametrize("name", ["source", "response", "group", "F"])
    def test_by_column_that_collides(self, name):
        result = base().assign(**{name: "x"}).anova.oneway("y", "g", by=name)
        for table in (result, result.groups, result.stats, result.effects):
            assert list(table.columns[:2]) == [f"{name}_by", "response"]
            assert table.columns.is_unique

    def test_duplicate_name(self):
        refused(base()[["g", "y", "y"]], "'y'", "duplicated")
        assert_base(base().assign(z=1)[["z", "g", "y", "z"]])

    def test_one_column_in_two_roles(self):
        refused(base(), "'y'", "as response and as group", group="y")
        refused(base(), "'g'", "as group and as by", by="g")

    @pytest.mark.parametrize(
        "actual", ["Weight", " weight ", "\ufeffweight", "ï»¿weight", "wieght"]
    )
    def test_misspelt(self, actual):
        refused(base().rename(columns={"y": actual}), f"Did you mean {actual!r}", response="weight")

    def test_misread_files(self):
        refused(pd.read_csv(io.StringIO(base().to_csv(sep=";", index=False))), "sep=';'")
        refused(pd.read_csv(io.StringIO("Trial 7,\n" + base().to_csv(index=False))), "header")
        refused(pd.read_csv(io.StringIO("Arm,Outcome\n" + base().to_csv(index=False))), "header")


class TestRowsAndWeights:
    def test_shuffled_with_a_repeated_index_and_a_gap(self):
        df = pd.concat([base(), frame(b=[np.nan])]).sample(frac=1, random_state=1)
        assert_base(df)
        assert df.anova.oneway("y", "g").notes == ("Dropped 1 row with missing 'y'.",)

    def test_every_dropped_row_is_counted_once(self):
        extra = {"g": ["a", None, "a", None, "b", None], "y": [None, None, 1, 1, None, 1]}
        extra |= {"w": [1, 1, 0, 1, None, 1], "s": [1, 1, 1, 1, 1, None]}
        df = pd.concat([base().assign(w=1, s=1), pd.DataFrame(extra)])
        assert df.anova.oneway("y", "g", by="s", fweights="w").notes == (
            "Dropped 1 row with a missing weight 'w'.",
            "Dropped 1 row with a zero weight 'w'.",
            "Dropped 2 rows with missing 'y'.",
            "Dropped 1 row with missing 's'.",
            "Dropped 1 row with missing 'g'.",
        )

    def test_the_frame_is_unchanged(self):
        df = base().assign(w=WEIGHTS, text=lambda df: df["y"].astype(str)).astype({"g": "category"})
        before = df.copy(deep=True)
        for _ in range(2):
            df.anova.oneway(["y", "text"], "g", fweights="w", tests="levene", compare="holm")
            df.anova.loneway("y", "g", aweights="w", normalize_weights=True)
        pd.testing.assert_frame_equal(df, before)

    def test_both_kinds_of_weights(self):
        df = base().assign(w=WEIGHTS)
        frequency, analytic = (
            df.anova.oneway("y", "g", fweights="w"),
            df.anova.oneway("y", "g", aweights="w"),
        )
        assert [frequency.r["F"], frequency.r["df_r"]] == close([25.506246, 10], abs=5e-7)
        assert [analytic.r["F"], analytic.r["df_r"]] == close([15.303748, 6], abs=5e-7)
        refused(df, "not both", aweights="w", fweights="w")

    @pytest.mark.parametrize(
        ("kind", "value", "cause"),
        [
            ("aweights", -1, "negative"),
            ("aweights", np.inf, "infinite"),
            ("fweights", 1.5, "fractional"),
        ],
    )
    def test_bad_weights(self, kind, value, cause):
        df = base().assign(w=[1, 1, 1, value, 1, value, 1, 1, 1])
        refused(df, "'w'", f"2 {cause}", "row 3", **{kind: "w"})

    def test_a_series_is_aligned_by_label(self):
        weights = pd.Series(WEIGHTS).iloc[::-1]
        assert base().anova.oneway("y", "g", fweights=weights).r["F"] == close(25.506246, abs=5e-7)
        refused(base(), "aligned", fweights=weights.set_axis(range(5, 14)))
        refused(base(), "repeated", fweights=weights.set_axis([0] * 9))

    @pytest.mark.parametrize("level", [0, 1, 5, 0.05, 100, "95", None, np.nan])
    def test_bad_level(self, level):
        refused(base(), "level=0.95", level=level)
