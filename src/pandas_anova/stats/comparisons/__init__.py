"""Which group means differ: pairs, contrasts, and the adjustment for their number."""
