"""The logic of each downlink, in a module with the name of its description."""
