"""The Bayesian one-way model: its priors, its two samplers and their diagnostics."""
