"""What carries a board and the Verilog through time: harness, builds and simulators."""
