"""Packs symbols into packets, buffers the packets, and sends them a bit at a time."""
