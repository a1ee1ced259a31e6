"""Groups as fixed effects: tests of all groups at once, and effect sizes."""
