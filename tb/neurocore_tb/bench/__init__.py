"""The benches that drive one block, or the control side of the core."""
