"""The checks and notes that several analyses have in common."""
