"""Bit-exact references of the RTL blocks, written from the specification in docs/."""
