"""``loneway``: the ICC by the method of moments."""
