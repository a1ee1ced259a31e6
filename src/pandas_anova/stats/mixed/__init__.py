"""Random effects by maximum likelihood and REML.

`solver` and `intervals` serve every design, one analysis at a time; `nested` and `crossed` give
them its likelihood. The plain one-way model has a search of its own, which takes all strata at
once.
"""
