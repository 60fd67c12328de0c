"""The logic of each uplink, as `LOGIC` in the module of its name. The wire needs no logic."""
