"""Reduce rows to the sums of cells, merge those of chunks, and arrange them into analyses."""
