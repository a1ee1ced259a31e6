"""Arrays in runs, distributions, and searches in one dimension."""
