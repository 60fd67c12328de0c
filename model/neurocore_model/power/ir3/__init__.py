"""The IR³ rectifier: its circuit, and the reference of its logic."""
