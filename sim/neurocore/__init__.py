"""neurocore: a bidirectional neural interface core and its mixed-signal testbench."""
