"""The sources' published figures, each measured in a co-simulation of the generated Verilog."""
