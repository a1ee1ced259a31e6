"""Random effects by maximum likelihood and REML."""
