"""The logic of each bridge, in a module with the name of its description."""
