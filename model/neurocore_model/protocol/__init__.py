"""The chip's interfaces, each defined once and shared by the RTL, the models and the host."""
