"""Find the offset of the antenna under test: a global search, and one module for each of the four methods."""
