"""Sum rows by slot, quickly and without losing digits."""
