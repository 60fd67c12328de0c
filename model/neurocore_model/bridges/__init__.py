"""The host's side of each bridge, in a module with the name of its description."""
