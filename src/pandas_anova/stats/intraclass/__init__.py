"""Groups as random effects, by the method of moments: the ICC and the variance components."""
