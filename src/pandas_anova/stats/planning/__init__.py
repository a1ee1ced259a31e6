"""What a design can be expected to give."""
