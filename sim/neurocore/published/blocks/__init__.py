"""A module for each block, named after its topic. Each has a `BLOCK`, and is found by itself."""
