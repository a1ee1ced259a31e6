"""Every result that Stata, R or a paper printed, from cases.json in the reference folder."""

import json
import math
import os
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import expects

FOLDER = os.environ.get("PANDAS_ANOVA_REFERENCE")
CASES = json.loads(Path(FOLDER, "cases.json").read_text()) if FOLDER else [{"id": "all"}]


def look_up(result, entry):
    if entry["in"] in ("r", "scores"):
        return getattr(result, entry["in"])[entry["column"]]
    table = result if entry["in"] == "frame" else getattr(result, entry["in"])
    for column, value in entry["where"].items():
        table = table[table[column] == value]
    return table[entry["column"]].item()


def tolerance(entry):
    half_unit = 10.0 ** Decimal(entry["value"]).as_tuple().exponent / 2
    return entry.get("tolerance", max(half_unit, 1e-9 * abs(float(entry["value"]))))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
@expects("incomplete target|on weak evidence|These scores count")
def test_case(reference, case):
    path = reference / "data" / case["data"]
    is_stata = path.suffix == ".dta"
    data = pd.read_stata(path, convert_categoricals=False) if is_stata else pd.read_csv(path)
    if "query" in case:
        data = data.query(case["query"])
    result = getattr(data.anova, case["call"])(*case["args"], **case["options"])
    for entry in case["expected"]:
        found = look_up(result, entry)
        if entry["value"] is None:
            assert math.isnan(found), entry
        else:
            assert found == pytest.approx(float(entry["value"]), abs=tolerance(entry)), entry
    assert "nan" not in str(result).split()
    assert "<table>" in result._repr_html_()
