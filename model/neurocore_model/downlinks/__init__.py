"""The links that carry commands to the chip without a wire."""
