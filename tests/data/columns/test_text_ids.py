"""Many text labels are sorted and screened at once. The outcome must be that of plain Python."""

import sys

import numpy as np
import pandas as pd
import pytest

from pandas_anova.data.checks.labels import are_clean_ids
from pandas_anova.data.columns import coding
from tests.helpers import warned

NUMBERS = np.random.default_rng(0).permutation(3000).tolist()
IDS = {
    "padded": [f"P{i:06}" for i in NUMBERS],
    "ragged": [f"patient_{i}" for i in NUMBERS],
    "digits": [str(i + 1) for i in NUMBERS],
    "two parts": [f"{i // 30}-{i % 30}" for i in NUMBERS],
    "long": [f"site{i % 3}/household/{i * 2654435761 % 2**32:x}/member" for i in NUMBERS],
    "accents": [f"é{i}" for i in NUMBERS],
    "scripts": [f"{'患Ж😀z'[i % 4]}{i}x" for i in NUMBERS],
    "addresses": [f"user.{i}@example.org" for i in NUMBERS],
}


@pytest.fixture(params=[object, "string[python]", "string[pyarrow]"])
def dtype(request):
    if "arrow" in str(request.param):
        pytest.importorskip("pyarrow")
    return request.param


@pytest.mark.parametrize("blank", [[], [None], ["", " ", "\u3000"]])
@pytest.mark.parametrize("kind", IDS)
def test_ids_keep_their_rows_and_are_sorted(kind, blank, dtype, monkeypatch):
    monkeypatch.setattr(coding, "BLOCK", 2500)
    monkeypatch.setattr(coding, "SAMPLE", 100)
    ids = IDS[kind]
    df = pd.DataFrame({"g": pd.array(ids * 2 + blank, dtype), "y": NUMBERS * 2 + [0] * len(blank)})
    groups = df.anova.loneway("y", "g").groups
    assert list(zip(groups["group"], groups["mean"], strict=True)) == sorted(
        zip(ids, NUMBERS, strict=True)
    )


@pytest.mark.parametrize("without_arrow", [False, True])
@pytest.mark.parametrize("odd", ["z", "\ud800"])
def test_objects_are_sorted_where_arrow_cannot(odd, without_arrow, monkeypatch):
    ids = [*IDS["scripts"], odd, odd]
    series = pd.Series([*ids, None, " "], dtype=object)
    if without_arrow:
        monkeypatch.setitem(sys.modules, "pyarrow", None)
    coded = coding.code(series)
    assert coded.labels.tolist() == sorted(set(ids))
    assert [[None, *coded.labels.tolist()][slot] for slot in coded.slots()[-9:]] == [
        *ids[-7:],
        None,
        None,
    ]


@pytest.mark.parametrize("kind", IDS)
def test_ordinary_ids_pass_the_screen(kind, dtype):
    assert are_clean_ids(pd.Index(sorted(IDS[kind]), dtype))


@pytest.mark.parametrize(
    ("kind", "stray"),
    [
        ("padded", "p000017"),
        ("padded", "P000017 "),
        ("padded", "P-000017"),
        ("padded", "P000017."),
        ("padded", "Total"),
        ("padded", "N/A"),
        ("ragged", "patient-17"),
        ("ragged", "patient17"),
        ("ragged", "Patient_17"),
        ("ragged", "missing"),
        ("ragged", "patient_17 mean"),
        ("digits", "017"),
        ("digits", "17.0"),
        ("digits", "-99"),
        ("digits", "999999"),
        ("digits", "a"),
        ("padded", "999"),
        ("padded", "<b>P000017</b>"),
        ("padded", "Ｐ000017"),
        ("padded", "?"),
        ("accents", "E17"),
        ("accents", "é–17"),
        ("accents", "Total é17"),
        ("addresses", "User.17@example.org"),
    ],
)
def test_one_stray_among_thousands_is_found(kind, stray, dtype):
    ids = pd.array([*IDS[kind], stray] * 2, dtype)
    df = pd.DataFrame({"g": ids, "y": np.arange(len(ids)) % 7})
    assert warned(lambda: df.anova.loneway("y", "g"), repr(stray)).r["k"] == 3001
