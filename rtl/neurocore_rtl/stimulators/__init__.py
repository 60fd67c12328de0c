"""The output stage of each stimulator, as `LOGIC` in the module of its name."""
