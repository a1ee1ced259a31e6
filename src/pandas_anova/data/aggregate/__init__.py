"""Reduce checked rows to the sums of their cells, and merge the sums of chunks."""
