"""All that is handed to another flow: Verilog, commands, the C header and SystemRDL."""
