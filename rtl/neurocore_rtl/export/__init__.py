"""Turns a design into the Verilog that is delivered.

The export walks Amaranth's syntax trees, which still have the source's names and structure.
Amaranth keeps those classes private, so pyproject.toml pins its version. The sign-off proves the
result equal to what Amaranth's own back end makes of the same trees.
"""
