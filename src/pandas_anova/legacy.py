"""Open the pickles of 0.1.0, which name the modules of that release."""

import importlib
import sys

MOVED = {
    "results.base": "results.result",
    "results.record": "results.state",
    "data.words": "data.columns.coded_column",
    "data.keys": "data.studies.index",
    "data.grid": "data.aggregate.grid",
    "data.study": "data.studies.study",
    "stats.moments": "stats.anova.moments",
    "stats.arrays": "stats.numerics.arrays",
}
for old, new in MOVED.items():
    sys.modules[f"pandas_anova.{old}"] = importlib.import_module(f"pandas_anova.{new}")
