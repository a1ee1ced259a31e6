"""``components``: the variance components, by each method."""
