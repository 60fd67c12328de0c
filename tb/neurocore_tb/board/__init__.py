"""The board round the chip in a system run: host, analog parts, monitors and scoreboards."""
