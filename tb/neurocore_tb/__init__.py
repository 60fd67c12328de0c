"""The testbench around the chip: harness, drivers, monitors and scoreboards."""
