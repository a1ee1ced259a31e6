"""Input that is legal, but probably not what was meant. A doubt never changes a number."""
