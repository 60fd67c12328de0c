"""The buck converter: its circuit, the reference of its logic, and the loop that joins them."""
