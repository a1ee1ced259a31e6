"""``alpha``: the reliability of a scale."""
