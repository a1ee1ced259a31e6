"""The moments of groups, and the ANOVA table that follows from them."""
