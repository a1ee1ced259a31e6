"""``icc``: the intraclass correlations of ratings."""
