"""The engines that simulate a board with the Verilog: harness, builds and simulators."""
