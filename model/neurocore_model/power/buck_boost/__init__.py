"""The buck-boost rectifier: its circuit, and the reference of its logic."""
