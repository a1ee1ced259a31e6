"""Groups as fixed effects: tests, effect sizes and comparisons of means."""
