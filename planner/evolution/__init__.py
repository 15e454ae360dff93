"""State evolution: what a table does to the first two moments of the source."""
