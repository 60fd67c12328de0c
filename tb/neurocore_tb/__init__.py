"""The board round the chip: harness, drivers, monitors and scoreboards."""
