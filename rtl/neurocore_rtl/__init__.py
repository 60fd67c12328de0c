"""The digital core in Amaranth."""
