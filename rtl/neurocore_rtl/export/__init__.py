"""Turns a design into the Verilog that is delivered."""
