"""A module for each source of data. Each reduces its source to the sums of cells."""
