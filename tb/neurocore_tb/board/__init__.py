"""The board around the chip in a system run: host, analog parts, monitors and scoreboards."""
