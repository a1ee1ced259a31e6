"""What a result holds: its options, tables and state, and their stored form."""
