"""The logic of each uplink, in a module with the name of its description."""
