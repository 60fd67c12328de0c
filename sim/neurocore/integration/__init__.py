"""Outputs for other tool flows: Verilog, SPI commands, the C header and SystemRDL."""
