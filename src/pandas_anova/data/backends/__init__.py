"""A module for each source of data. Each reduces its source to cell sums, and does no more."""
