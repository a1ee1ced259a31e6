"""``oneway``: the analysis, and the tests and comparisons that it can add."""
