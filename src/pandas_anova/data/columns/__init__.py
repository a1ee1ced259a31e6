"""Find the columns of a frame, check their values and code their labels."""
