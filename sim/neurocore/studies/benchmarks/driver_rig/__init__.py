"""Runs the C library on this machine and on emulated processors, for its benchmark and tests."""
