"""A result as plain data, which is what its pickle holds."""
