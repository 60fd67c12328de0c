"""Parses and words what people type and read: quantities, channel lists and counts."""
