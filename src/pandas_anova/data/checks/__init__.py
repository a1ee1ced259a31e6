"""Input that is legal, but probably not what was meant. A check never changes a number."""
